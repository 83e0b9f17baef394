"""What a long-running command owes its supervisor, whether that is systemd or `homegait run`."""

import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ...inputs.errors import InputError
from ...store.errors import StoreError
from ...store.files import is_locked, locked, private_folder

if TYPE_CHECKING:
    from ..config import Config

log = logging.getLogger(__name__)
HANDOVER_S = 3.0  # the last holder may be saving and leaving
LONGEST_START_S = 1800.0
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)


def is_supervised() -> bool:
    return bool(os.environ.get("NOTIFY_SOCKET"))


def notify(message: str) -> None:
    """sd_notify(3). It never blocks, and does nothing without a supervisor."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            name = "\0" + address[1:] if address.startswith("@") else address
            sender.sendto(message.encode(), socket.MSG_DONTWAIT, name)


def is_switched_off(config: "Config", service: str) -> bool:
    is_off = not getattr(config.services, service)
    if is_off:
        log.info("%s is switched off under [services] in config.toml", service)
        notify("READY=1")  # to systemd, a clean exit before readiness is a failure
    return is_off


def lock_of(data_dir: Path, command: str) -> Path:
    """The lock that a command holds for as long as it runs."""
    return data_dir / f"{command}.lock"


def is_running(data_dir: Path, command: str) -> bool:
    try:
        return is_locked(lock_of(data_dir, command))
    except PermissionError:
        raise InputError(f"cannot read {data_dir}: run this as the user who owns it") from None


@contextmanager
def only_one(data_dir: Path, command: str) -> Iterator[None]:
    with ExitStack() as held:
        try:
            held.enter_context(locked(lock_of(private_folder(data_dir), command), timeout_s=HANDOVER_S))
        except StoreError:
            raise InputError(
                f"another `homegait {command}` is already running on {data_dir}; stop it, or give another --data-dir"
            ) from None
        except OSError as error:
            raise InputError(f"cannot use the data folder {data_dir}: {error.strerror}") from None
        yield


@contextmanager
def _on_stop_signals(handler: "signal._HANDLER") -> Iterator[None]:
    before = {each: signal.signal(each, handler) for each in _STOP_SIGNALS}
    try:
        yield
    finally:
        for each, old in before.items():
            signal.signal(each, old)


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """An event that SIGTERM and Ctrl-C set. For the main thread."""
    requested = threading.Event()
    # From a thread, since the handler can interrupt a `wait` that holds the event's lock.
    with _on_stop_signals(lambda *_: threading.Thread(target=requested.set).start()):
        yield requested


@contextmanager
def starting() -> Iterator[None]:
    """For compiling or recovering, which can take minutes and has nothing to save: ask for time, and stop at once."""
    done = threading.Event()

    def ask_for_time() -> None:
        deadline_s = time.monotonic() + LONGEST_START_S
        while time.monotonic() < deadline_s and not done.wait(5.0):
            notify("EXTEND_TIMEOUT_USEC=90000000")

    threading.Thread(target=ask_for_time, daemon=True).start()
    try:
        with _on_stop_signals(lambda *_: os._exit(0)):
            yield
    finally:
        done.set()
