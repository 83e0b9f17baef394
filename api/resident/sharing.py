"""What the configuration keeps and sends, without any address: those hold secrets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Recipient(NamedTuple):
    name: str
    way: str  # as in "by email"
    kinds: Sequence[str] | None = None  # of alerts; None for all


@dataclass(frozen=True)
class Sharing:
    track_days: int = 90
    recipients: Sequence[Recipient] = ()
    has_home_automation: bool = False
    has_heartbeat: bool = False
