"""Prints the notices that a command gave rise to: after its output, or on the one line of its error."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ...inputs.errors import InputError, notices


class _Held(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, None] = {}  # once each, in order

    def emit(self, record: logging.LogRecord) -> None:
        is_service = any(getattr(handler, "stream", None) is sys.stderr for handler in logging.getLogger().handlers)
        if not is_service:  # whose log has it at once
            self.lines[record.getMessage()] = None


@contextmanager
def printing_notices() -> Iterator[None]:
    notices.addHandler(held := _Held())
    try:
        yield
    except InputError as error:
        said, held.lines = "".join(f" ({line})" for line in held.lines), {}
        raise InputError(f"{error}{said}") from None
    finally:
        notices.removeHandler(held)
        for line in held.lines:
            print(f"homegait: {line}", file=sys.stderr)
