"""The home that is served."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from ..analysis.clinical.result import Sex
from ..analysis.mobility.counting import RESIDENTS
from ..analysis.mobility.periods import day_of
from ..store.clock import now_s
from ..store.database import Store
from ..store.days import modelled_range
from ..store.provenance import is_simulated
from ..store.spool import Spool
from .resident.sharing import Sharing


@dataclass
class Site:
    """What every route, and the report, may use."""

    store: Store
    home_name: str
    zone: ZoneInfo
    resident_names: tuple[str | None, ...] = (None,)  # None where it is not certain which name is whose
    patient_id: str | None = None
    sex: Sex | None = None
    birth_year: int | None = None
    min_valid_day_h: float = 8.0
    morse_high_from: int = 50
    certificate_expires: datetime | None = None
    authority: Path | None = None  # the certificate that clients verify the server with, unless one was supplied
    read_temperature_c: Callable[[], float | None] = lambda: None
    sharing: Sharing = field(default_factory=Sharing)
    why_nobody: Callable[[], str | None] = lambda: None  # would be told of a fall

    @cached_property
    def spool(self) -> Spool:
        return Spool(self.store.data_dir)

    def name_of(self, person: str) -> str | None:
        return dict(zip(RESIDENTS, self.resident_names, strict=False)).get(person)

    def label(self, connection: Connection) -> dict[str, Any]:
        """What every answer and every exported row begins with."""
        return {"home": self.home_name, "simulated": is_simulated(connection)}

    def today(self, connection: Connection) -> date:
        return day_of(now_s(connection), self.zone)

    def last_day(self, connection: Connection) -> date:
        """Where a span ends by default."""
        return modelled_range(connection)[1] or self.today(connection)
