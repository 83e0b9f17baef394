"""Progress of long work, on stderr."""

import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich.console import Console
from rich.markup import escape
from rich.progress import track

Item = TypeVar("Item")
LOG_EVERY_S = 10.0


def with_progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """Yield the items under a bar on a terminal, or with a line now and then in a log."""
    console = Console(stderr=True)
    if console.is_terminal:
        yield from track(items, escape(label), total, console=console, transient=True)
        return
    told_s = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - told_s > LOG_EVERY_S:
            told_s = time.monotonic()
            console.out(f"{label}: {done} of {total or 'an unknown number'}", highlight=False)
        yield item
