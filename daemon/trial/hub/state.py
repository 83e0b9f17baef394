"""What the hub last learned of one home. Everything here came from that home, so it is checked as it is read."""

from datetime import date, timedelta
from typing import Annotated, Any, TypeVar

from pydantic import AliasPath, AwareDatetime, BaseModel, BeforeValidator, ConfigDict, Field, WrapValidator

from ....analysis.mobility.summary import Json
from ..event_tables import MAX_SENTENCE_LENGTH, plain_text
from ..pull import TREND_WEEKS, Pulled

COVERAGE_DAYS = 7
MAX_FLAGS = 50
FALL_KINDS = ("fall", "long_lie")
T = TypeVar("T")


def _or_none(value: Any, check: Any) -> Any:
    try:
        return check(value)
    except ValueError:
        return None


def _text(max_length: int) -> BeforeValidator:
    return BeforeValidator(lambda value: plain_text(value, max_length) if isinstance(value, str) else value)


Maybe = Annotated[T | None, WrapValidator(_or_none)]  # one odd figure must not hide a fall in the same answer
Text = Annotated[str, _text(200)]
Sentence = Annotated[str, _text(MAX_SENTENCE_LENGTH)]
Number = Annotated[float, Field(gt=-1e15, lt=1e15)]


def _at(*path: str | int) -> Any:
    return Field(None, validation_alias=AliasPath(*path))  # type: ignore[arg-type]


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, populate_by_name=True)


class Health(_Model):
    """From the home's status. What an older release does not give is None."""

    version: Maybe[Text] = None
    simulated: Maybe[bool] = None
    time: Maybe[AwareDatetime] = None
    camera: Maybe[Text] = _at("capture", "source")
    capture_state: Maybe[Text] = _at("capture", "state")
    capture_detail: Maybe[Text] = _at("capture", "detail")
    fps: Maybe[Number] = _at("capture", "fps")
    camera_restarts: Maybe[Number] = _at("capture", "camera_restarts")
    temperature_c: Maybe[Number] = None
    free_bytes: Maybe[Number] = _at("storage", "free_bytes")
    database_bytes: Maybe[Number] = _at("storage", "database_bytes")
    last_day: Maybe[date] = _at("analysis", "last_day")
    analysis_failure: Maybe[Text] = _at("analysis", "last_run", "failures", 0)
    fall_would_reach_nobody: Maybe[Text] = _at("alerts", "fall_would_reach_nobody")


class Alert(_Model):
    id: int
    kind: Text
    time: AwareDatetime
    message: Sentence
    acknowledged: Maybe[AwareDatetime] = None
    acknowledged_by: Maybe[Text] = None
    resolved: Maybe[AwareDatetime] = None
    recorded: Maybe[bool] = _at("details", "recorded")
    person: Maybe[Text] = _at("details", "person")
    flag: Maybe[Text] = _at("details", "flag")

    @property
    def is_open(self) -> bool:
        """A fall waits for an answer even once it is over, and a fault stays a fault once it is answered."""
        if self.kind in FALL_KINDS:
            return self.acknowledged is None
        return self.resolved is None and (self.acknowledged is None or self.kind in ("camera_down", "no_one_seen"))


class Episode(_Model):
    id: int
    time: AwareDatetime
    fell: bool
    ending: Text
    on_floor_s: Number
    alert_ids: list[int]


class Pause(_Model):
    cause: Text
    until: Maybe[AwareDatetime] = None


class Overview(_Model):
    """One poll's answer."""

    status: Health
    alerts: list[Alert]
    episodes: Maybe[list[Episode]] = None  # of the last days; an older release knows none
    pause: Maybe[Pause] = None
    days_stamp: Maybe[Text] = None  # differs whenever the days or the trends may have changed


class Flag(_Model):
    person: Text
    id: Text = Field(validation_alias="flag")
    measure: Text
    kind: Text
    since: date
    raised_on: date
    status: Text
    change: Number | None
    text: Sentence


class Resident(_Model):
    """The same figures as at the top of the home's own report."""

    person: Text
    speed_mps: Maybe[Number] = None
    speed_day: Maybe[date] = None  # the last one behind that speed
    change_mps: Maybe[Number] = None  # from the baseline, with its 95 % interval
    change_low_mps: Maybe[Number] = None
    change_high_mps: Maybe[Number] = None
    weekly_speeds_mps: list[Maybe[Number]] = []
    coverage_pct: Maybe[Number] = None  # of the home's last seven finished days


class History(_Model):
    residents: list[Resident] = []
    flags: list[Flag] = []  # those that still stand


class State(_Model):
    last_contact_s: float | None = None
    overview: Overview = Overview(status=Health(), alerts=[])
    history: History = History()

    @property
    def clock_ahead_s(self) -> float:
        """Of the home's clock against the hub's."""
        time = self.overview.status.time
        return time.timestamp() - self.last_contact_s if time and self.last_contact_s else 0.0


def _resident(person: str, trends: Json, pulled: Pulled) -> Resident:
    speed = trends["measures"]["speed_mps"]
    change = speed["change"] or {}
    latest = change.get("after") or speed["baseline"] or {}
    first = max(pulled.days, default=date.max) - timedelta(COVERAGE_DAYS - 1)
    days = min(COVERAGE_DAYS, (max(pulled.days) - min(pulled.days)).days + 1) if pulled.days else 0
    rows = [row for day, rows in pulled.days.items() if day >= first for row in rows if row["person"] == person]
    return Resident(
        person=person,
        speed_mps=latest.get("value"),
        speed_day=latest.get("last_day"),
        change_mps=change.get("value"),
        change_low_mps=change.get("low"),
        change_high_mps=change.get("high"),
        weekly_speeds_mps=[week["value"] for week in speed["weeks"][-TREND_WEEKS:]],
        coverage_pct=round(sum(row["observed_pct"] or 0 for row in rows) / days, 1) if days else None,
    )


def history_of(pulled: Pulled) -> History:
    standing = [Flag.model_validate(row) for row in pulled.flags or () if row["status"] == "continuing"]
    residents = [_resident(person, trends, pulled) for person, trends in pulled.trends.items()]
    return History(residents=residents, flags=standing[-MAX_FLAGS:])
