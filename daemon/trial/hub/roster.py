"""The homes that the hub looks after: those on its list, and those that were invited. It follows both files."""

import hashlib
import logging
import re
import time
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ....inputs.errors import InputError
from ....store.alerts import Alert
from ..day_table import Row
from ..homes import Home, read_homes
from .state import State

log = logging.getLogger(__name__)
INVITED_NAME = "invited.csv"


def id_of(name: str) -> str:
    """For addresses and file names: readable in the access log, and the same for as long as the name is."""
    words = re.findall(r"[a-z0-9]+", unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower())
    return "-".join(["-".join(words)[:30].strip("-") or "home", hashlib.sha256(name.encode()).hexdigest()[:10]])


@dataclass(eq=False)
class Watched:
    """One home while the hub runs. Instants are on the monotonic clock."""

    home: Home
    id: str
    state: State
    is_invited: bool = False
    heard_s: float = field(default_factory=time.monotonic)  # its last answer, or else when the hub began to ask
    error: str | None = "not asked yet"
    history_error: str | None = None
    silence: Alert | None = None  # the hub's own alert about it, while that is open
    unsaved_alerts: list[Row] = field(default_factory=list)

    @cached_property
    def sort_name(self) -> str:
        """Flat 2 comes before Flat 10."""
        return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(12), self.home.name.casefold())

    @property
    def is_reachable(self) -> bool:
        return self.error is None

    @property
    def is_awaited(self) -> bool:
        """Invited, and not yet installed."""
        return self.is_invited and self.state.last_contact_s is None


class Roster:
    def __init__(self, listed: Path, data_dir: Path, known: Mapping[str, State]) -> None:
        """`known` is what earlier runs learned, by name. Raises InputError for a list that cannot be read."""
        self._listed, self._invited, self._known = listed, data_dir / INVITED_NAME, dict(known)
        self.homes: dict[str, Watched] = {}  # by id; replaced whole, so that other threads can go through it
        self.problem: str | None = None
        self._read_at = self._stamps()
        self._read()

    def _stamps(self) -> list[tuple[int, int] | None]:
        stamps: list[tuple[int, int] | None] = []
        for path in (self._listed, self._invited):
            try:
                stamps.append((path.stat().st_mtime_ns, path.stat().st_size))
            except OSError:
                stamps.append(None)
        return stamps

    def _read(self) -> None:
        invited = read_homes(self._invited, may_be_empty=True) if self._invited.exists() else []
        listed = (
            [] if self._listed.resolve() == self._invited.resolve() else read_homes(self._listed, may_be_empty=True)
        )
        if both := {home.name.casefold() for home in invited} & {home.name.casefold() for home in listed}:
            raise InputError(f"{min(both)!r} is in both {self._listed} and {self._invited}; remove it from one")
        self._known |= {each.home.name: each.state for each in self.homes.values()}
        homes, invited_names = {}, {home.name for home in invited}
        for home in (*listed, *invited):
            watched = self.homes.get(id_of(home.name))
            if watched is None or watched.home != home:
                state = self._known.get(home.name, State())
                watched = Watched(home, id_of(home.name), state, home.name in invited_names)
            homes[watched.id] = watched
        self.homes = homes

    def follow(self) -> None:
        """Take up a change to either file. A list that cannot be read leaves the homes as they were."""
        if (stamps := self._stamps()) != self._read_at:
            self._read_at = stamps
            try:
                self._read()
                self.problem = None
            except InputError as error:
                self.problem = f"The list of homes was changed, and cannot be used: {error}"
                log.error("%s", self.problem)
