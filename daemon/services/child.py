"""A child of `homegait run`, treated as systemd would treat it: restarted, watched, and its log passed on."""

import logging
import math
import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from .processes import end_with_parent, how_it_ended, python_running

log = logging.getLogger(__name__)
WATCHDOG_S = 60.0
START_S = 90.0
BACK_OFF_S = (0.2, 1.0, 2.0, 5.0, 10.0)
HEALTHY_S = 60.0


class Child:
    """One run of a homegait command. `is_quiet` drops its results, and `deadline_s` lasts until it asks for more."""

    def __init__(
        self, arguments: list[str], allowed_s: float, *, is_quiet: bool = False, is_mute: bool = False
    ) -> None:
        self.name = arguments[0]
        self.started_s = time.monotonic()
        self._deadline_s = self.started_s + allowed_s
        self._is_mute, self._unfinished_line = is_mute, b""
        address = f"homegait-{os.urandom(16).hex()}"  # abstract, so that it needs no room on a disk
        self._notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._notices.bind("\0" + address)
        self._notices.setblocking(False)
        self._process = subprocess.Popen(
            [*python_running("cli"), *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL if is_quiet else None,
            stderr=subprocess.PIPE,
            env=os.environ | {"NOTIFY_SOCKET": "@" + address},
            process_group=0,  # Ctrl-C is for the supervisor
            preexec_fn=partial(end_with_parent, os.getpid(), signal.SIGTERM),
        )
        assert self._process.stderr
        self._errors = self._process.stderr
        os.set_blocking(self._errors.fileno(), False)

    def poll(self) -> int | None:
        """Its exit status once it has ended, after which it is not to be used."""
        status = self._process.poll()
        *lines, self._unfinished_line = (self._unfinished_line + (self._errors.read() or b"")).split(b"\n")
        for line in () if self._is_mute else lines:
            log.info("%s: %s", self.name, line.decode(errors="replace"), extra={"numbers_matter": True})
        with suppress(BlockingIOError):
            while notice := self._notices.recv(4096):
                if not notice.startswith(b"STATUS="):
                    self._deadline_s = time.monotonic() + (START_S if notice.startswith(b"EXTEND") else WATCHDOG_S)
        if status is not None:
            self._errors.close()
            self._notices.close()
        elif time.monotonic() > self._deadline_s:
            log.error("%s has stopped making progress, so it is killed", self.name)
            self._deadline_s = math.inf
            self._process.kill()
        return status

    def send(self, how: signal.Signals) -> None:
        self._process.send_signal(how)


class Service:
    """A command that is started again whenever it fails. `when_done` is called at the end of a replay."""

    def __init__(self, arguments: list[str], when_done: Callable[[], None] | None = None) -> None:
        self.child: Child | None = None
        self.is_done = False
        self._arguments, self._when_done = arguments, when_done
        self._failures, self._start_s = 0, -math.inf

    def tend(self) -> None:
        now_s = time.monotonic()
        if self.child is None:
            if now_s >= self._start_s and not self.is_done:
                self._start_s = now_s + BACK_OFF_S[-1]  # in case it cannot even be started
                self.child = Child(self._arguments, START_S)
        elif (status := self.child.poll()) is not None:
            if status == 0 and any(argument.startswith("--source=replay:") for argument in self._arguments):
                self.is_done = True
                if self._when_done:
                    self._when_done()
            else:
                log.warning("%s ended (%s), and is started again", self.child.name, how_it_ended(status))
            if now_s - self.child.started_s > HEALTHY_S or status == -signal.SIGKILL:
                self._failures = 0
            self.child, self._start_s = None, now_s + BACK_OFF_S[min(self._failures, len(BACK_OFF_S) - 1)]
            self._failures += 1
