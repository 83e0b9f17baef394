"""Logs for a service: one line each on stderr, with journald's priorities, and without repeats."""

import logging
import os
import re
import sys
import time

QUIET_S = 3600.0
MAX_REMEMBERED = 500
_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3, logging.CRITICAL: 2}


class Repeats(logging.Filter):
    """Lets a message through once an hour, whatever numbers it holds, and then says how many were held back."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: dict[str, tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        message, now_s = record.getMessage(), time.monotonic()
        likeness = message if getattr(record, "numbers_matter", False) else re.sub(r"[0-9.]+", "", message)
        told_s, held = self._seen.pop(likeness, (-QUIET_S, 0))
        is_due = now_s - told_s >= QUIET_S
        self._seen[likeness] = (now_s, 0) if is_due else (told_s, held + 1)
        if len(self._seen) > MAX_REMEMBERED:
            del self._seen[next(iter(self._seen))]
        if is_due and held:
            record.msg, record.args = f"{message} (and {held} more like it since it was last logged)", ()
        return is_due


class _ForJournal(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = f"<{_PRIORITIES.get(record.levelno, 6)}>"
        return "\n".join(prefix + line for line in super().format(record).splitlines())


def _goes_to_journal() -> bool:
    if "JOURNAL_STREAM" not in os.environ:
        return False
    stream = os.fstat(sys.stderr.fileno())
    return os.environ["JOURNAL_STREAM"] == f"{stream.st_dev}:{stream.st_ino}"


def start_logging() -> None:
    handler = logging.StreamHandler()
    handler.addFilter(Repeats())
    if _goes_to_journal():
        handler.setFormatter(_ForJournal())
    elif not os.environ.get("NOTIFY_SOCKET"):  # a supervisor adds the time itself
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    logging.getLogger().addHandler(handler)
    logging.getLogger(__name__.partition(".")[0]).setLevel(logging.INFO)
