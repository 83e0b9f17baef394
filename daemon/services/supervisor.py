"""`homegait run`: the services and the nightly schedule. It never opens the database, so no fault there stops it."""

import errno
import json
import logging
import os
import signal
import socket
import sys
import time
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from ...inputs.errors import InputError
from ..capture.sources import SIMULATED
from .child import Child, Service
from .journal import start_logging
from .lifecycle import notify, only_one, stop_requests
from .processes import how_it_ended, python_running, use_one_thread
from .run_plan import RunPlan

log = logging.getLogger(f"{__package__}.supervisor")  # also when it is __main__
TICK_S = 0.5
STOP_S = 4.0
NIGHT_AFTER_MIDNIGHT = timedelta(minutes=30)
NIGHTLY_ALLOWED_S = 6 * 3600.0
FIRST_S = 10.0  # capture and the API start first
RETRY_S = (10.0, 30.0, 30.0, 600.0, 3600.0)
REFRESH_S = (300.0, 3 * 3600.0)  # at first, and at the most
# Of the time, in the end. A refresh reads the whole day so far, and so takes longer by evening.
REFRESH_SHARE = 1 / 600
SIMULATED_REFRESH_S = 15.0  # at first, since the simulated room is there to be watched


def night_of(time_s: float, zone: ZoneInfo) -> date:
    return (datetime.fromtimestamp(time_s, zone) - NIGHT_AFTER_MIDNIGHT).date()


class Schedule:
    """Runs `nightly` once for each date that the clock shows, and between those keeps today's model growing."""

    def __init__(self, data_dir: Path, zone: ZoneInfo, first_pause_s: float) -> None:
        self.child: Child | None = None
        self._first_pause_s, self._is_wanted = first_pause_s, False
        self._command, self._zone = ["nightly", f"--data-dir={data_dir}"], zone
        self._began_s = time.monotonic()
        self._night_s = self._refresh_s = self._began_s + FIRST_S
        self._failures = 0
        self._running: date | None = None  # None during a refresh
        self._done: date | None = None
        with suppress(OSError, ValueError):  # the backup is a night's last step
            self._done = night_of(max(data_dir.glob("backups/*-nightly.db")).stat().st_mtime, zone)

    def refresh_soon(self) -> None:
        self._is_wanted = True

    def tend(self) -> None:
        now_s = time.monotonic()
        if self.child:
            if (status := self.child.poll()) is not None:
                self._ended(status, now_s - self.child.started_s, now_s)
                self.child = None
        elif now_s >= self._night_s and (night := night_of(time.time(), self._zone)) != self._done:
            self._running, self._night_s = night, now_s + RETRY_S[0]
            self.child = Child([*self._command, "--today"], NIGHTLY_ALLOWED_S, is_quiet=True)
        elif now_s >= self._refresh_s or self._is_wanted:
            self._running, self._refresh_s, self._is_wanted = None, now_s + self._first_pause_s, False
            today = datetime.fromtimestamp(time.time(), self._zone).date()
            self.child = Child([*self._command, f"--day={today}"], NIGHTLY_ALLOWED_S, is_quiet=True, is_mute=True)

    def _ended(self, status: int, took_s: float, now_s: float) -> None:
        pause_s = min((now_s - self._began_s) / 4, took_s / REFRESH_SHARE, REFRESH_S[1])
        self._refresh_s = now_s + max(pause_s, self._first_pause_s, took_s)
        if self._running and status == 0:
            log.info("the nightly run of %s is done", self._running, extra={"numbers_matter": True})
            self._done, self._failures = self._running, 0
        elif self._running:
            log.warning("nightly ended (%s), and will be tried again", how_it_ended(status))
            self._night_s = now_s + RETRY_S[min(self._failures, len(RETRY_S) - 1)]
            self._failures += status != -signal.SIGKILL


def _refuse_a_taken_port(host: str, port: int) -> None:
    """Anything else, such as an address that the network has yet to bring, is worth waiting for."""
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        if error.errno in (errno.EADDRINUSE, errno.EACCES):
            cause = "it is in use" if error.errno == errno.EADDRINUSE else "that needs root"
            raise InputError(f"cannot listen on {host}:{port}: {cause}; try another --port") from None


def _stop(children: list[Child]) -> None:
    for how, allowed_s in ((signal.SIGTERM, STOP_S), (signal.SIGKILL, 0.5)):
        for child in children:
            child.send(how)
        deadline_s = time.monotonic() + allowed_s
        while (children := [child for child in children if child.poll() is None]) and time.monotonic() < deadline_s:
            time.sleep(0.02)


def _jobs(data_dir: Path, plan: RunPlan) -> list[Service | Schedule]:
    jobs: list[Service | Schedule] = []
    first_pause_s = SIMULATED_REFRESH_S if plan.source == SIMULATED else REFRESH_S[0]
    schedule = Schedule(data_dir, ZoneInfo(plan.nightly_timezone), first_pause_s) if plan.nightly_timezone else None
    if plan.source:
        with only_one(data_dir, "capture"):
            arguments = ["capture", f"--data-dir={data_dir}", f"--source={plan.source}"]
            jobs.append(Service(arguments, schedule.refresh_soon if schedule else None))
    if plan.address:
        host, port = plan.address
        _refuse_a_taken_port(host, port)
        jobs.append(Service(["serve", f"--data-dir={data_dir}", f"--host={host}", f"--port={port}"]))
    return [*jobs, schedule] if schedule else jobs


def become_supervisor(data_dir: Path, plan: RunPlan) -> None:
    """Go on in this process with a new Python, which is a third of the size without the command line's libraries."""
    with only_one(data_dir, "run"):
        if not _jobs(data_dir, plan):
            log.info("everything is switched off under [services] in config.toml")
            return
    use_one_thread()
    arguments = ["homegait run", str(data_dir.absolute()), json.dumps(plan)]  # the first is for a look with ps
    os.execv(sys.executable, [*python_running("services.supervisor"), *arguments])


def supervise(data_dir: Path, plan: RunPlan) -> None:
    """Until SIGTERM or Ctrl-C."""
    with stop_requests() as stop, only_one(data_dir, "run"):
        jobs = _jobs(data_dir, plan)
        notify("READY=1")
        try:
            while not stop.is_set():
                for job in jobs:
                    try:
                        job.tend()
                    except OSError as error:  # out of memory or of processes, for now
                        log.error("cannot start a process: %s", error)
                stop.wait(TICK_S)
        finally:
            _stop([job.child for job in jobs if job.child])


if __name__ == "__main__":
    start_logging()
    try:
        supervise(Path(sys.argv[2]), RunPlan(*json.loads(sys.argv[3])))
    except InputError as error:
        print(f"homegait: {error}", file=sys.stderr)
        sys.exit(2)
