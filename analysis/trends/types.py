"""What goes into a trend and what comes out. Values are in the unit that ends their measure's name."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

Measure = Literal["speed_mps", "stand_up_s", "active_s"]
MarkKind = Literal[
    "camera_moved", "analysis_changed", "residents_changed", "new_baseline", "note", "away", "not_observed"
]
FlagKind = Literal["sudden", "slow"]
FlagStatus = Literal["continuing", "recovered", "not_comparable"]


@dataclass(frozen=True)
class TrendDay:
    """One resident's finished day. A day that is left out counts as not observed."""

    day: date
    coverage: float  # the share of the day that was observed, 0 to 1
    walks: int = 0
    speed_mps: float | None = None
    stand_ups: int = 0  # those that were timed
    stand_up_s: float | None = None
    active_s: float | None = None
    analysis_version: str = ""
    camera_moved: bool = False
    nobody_seen: bool = False  # this resident was not seen, though visitors may have been
    residents: str = "one"  # whose figures these are, as in the day's model
    camera_moved_far: bool = False
    starts_baseline: bool = False  # at a clinician's word
    marked_away: bool = False  # for most of the day, at the resident's word


@dataclass(frozen=True)
class Estimate:
    """The mean of the valid days from one day to another, both included, with its 95 % interval."""

    first_day: date
    last_day: date
    valid_days: int
    value: float | None
    low: float | None
    high: float | None
    missing: str | None = None  # why there is no value


@dataclass(frozen=True)
class Period(Estimate):
    """A calendar week, from Monday, or a calendar month."""

    coverage: float = 0.0  # over its days within the series
    mixed: bool = False  # holds days from both sides of a mark that starts a new baseline


@dataclass(frozen=True)
class Difference:
    """A later mean less an earlier one, with its 95 % interval."""

    before: Estimate
    after: Estimate
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Mark:
    """Something that changes or interrupts the measuring, or a clinician's note. It is no finding."""

    kind: MarkKind
    first_day: date
    last_day: date
    text: str
    new_baseline: bool = False  # the days on its two sides are not compared


@dataclass(frozen=True)
class TrendFlag:
    """A change for the worse. Later days change nothing in it but `status`."""

    id: str  # unique for one resident
    measure: Measure
    kind: FlagKind
    since: date
    raised_on: date  # the last day that the decision needed
    change: Difference
    text: str
    status: FlagStatus


@dataclass(frozen=True)
class MeasureTrend:
    """One measure over time."""

    measure: Measure
    label: str
    weeks: list[Period]
    months: list[Period]
    baselines: list[Estimate]  # one for each comparable stretch that is long enough, in order
    baseline: Estimate | None  # that of the present stretch
    change: Difference | None  # the latest days against that baseline
    text: str
    days: list[tuple[date, float]]  # the valid days, from which all of this was made


@dataclass(frozen=True)
class Reference:
    """A published value, shown as context."""

    measure: Measure
    kind: Literal["level", "change"]
    value: float
    text: str
    source: str


@dataclass(frozen=True)
class Trends:
    """All that is known about one resident's change. Marks and flags are in order of time."""

    measures: dict[Measure, MeasureTrend]
    marks: list[Mark]
    flags: list[TrendFlag]
    references: list[Reference]
