"""The report's verdict and its few sentences."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from typing import Literal

from ..analysis.mobility import RESIDENTS
from ..analysis.mobility_time import day_of
from ..analysis.trend_types import Measure, TrendFlag
from .report_facts import Facts

Tone = Literal["alarm", "unknown", "steady"]
STALE_DAYS = 7  # without a valid day, after which "no decline" would say nothing
LATE_DAYS = 2  # the last finished day is yesterday, or the day before until the night's analysis has run


@dataclass(frozen=True)
class Unit:
    name: str
    per_stored: float
    digits: int

    def number(self, value: float, sign: str = "") -> str:
        return f"{value * self.per_stored:{sign}z.{self.digits}f}".replace("-", "\N{MINUS SIGN}")

    def show(self, value: float, sign: str = "") -> str:
        return f"{self.number(value, sign)}\N{NO-BREAK SPACE}{self.name}"


UNITS: dict[Measure, Unit] = {
    "speed_mps": Unit("m/s", 1, 2),
    "stand_up_s": Unit("s", 1, 2),
    "active_s": Unit("min a day", 1 / 60, 1),
}


def short_date(day: date) -> str:
    return f"{day.day} {day:%b}"


def long_date(day: date) -> str:
    return f"{short_date(day)} {day.year}"


def date_span(first: date, last: date) -> str:
    if first == last:
        return long_date(last)
    return f"{short_date(first) if first.year == last.year else long_date(first)} to {long_date(last)}"


def moment(time_s: float, zone: tzinfo) -> str:
    local = datetime.fromtimestamp(time_s, zone)
    return f"{long_date(local.date())}, {local:%H:%M}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def duration(time_s: float) -> str:
    hours, minutes = divmod(round(time_s / 60), 60)
    return f"{time_s:.0f} s" if 0 < time_s < 60 else f"{hours} h {minutes} min" if hours else f"{minutes} min"


def percent(share: float) -> str:
    """Never 100 % with something missing, nor 0 % with something there."""
    rounded = min(max(round(100 * share), share > 0), 100 if share > 0.9999 else 99)
    return f"{rounded:d}\N{NO-BREAK SPACE}%"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def person_title(facts: Facts, person: str) -> str | None:
    if facts.is_pooled and person == RESIDENTS[0]:
        return "Both residents together"
    is_alone = len(facts.household.people) == len(facts.site.resident_names) == 1
    return facts.site.name_of(person) or (None if is_alone else f"Resident {RESIDENTS.index(person) + 1}")


def standing_flags(facts: Facts) -> dict[Measure, TrendFlag]:
    """For each measure, the last flag that was not made up since. A camera move does not cure anyone."""
    flags = {
        flag.measure: flag
        for flag in facts.trends.flags
        if flag.status == "continuing" or (flag.status == "not_comparable" and flag.raised_on >= facts.first)
    }
    return {measure: flags[measure] for measure in UNITS if measure in flags}


def _open_alerts(facts: Facts) -> list[str]:
    return [
        alert.message
        for alert in facts.alerts
        if alert.kind in ("camera_down", "no_one_seen")
        and (alert.resolved_s is None or day_of(alert.resolved_s, facts.site.zone) > facts.as_of)
    ]


def _long_lies(facts: Facts) -> int:
    return sum(each.kind == "long_lie" for each in facts.incidents)


def _is_stale(facts: Facts) -> bool:
    days = facts.trends.measures["speed_mps"].days
    return bool(days) and (facts.as_of - days[-1][0]).days > STALE_DAYS


def verdict(facts: Facts) -> tuple[Tone, str]:
    speed = facts.trends.measures["speed_mps"]
    tone: Tone = "unknown"
    if flags := standing_flags(facts):
        tone, parts = "alarm", [f"Decline in {_listed([facts.trends.measures[each].label.lower() for each in flags])}"]
    elif not facts.models and not speed.days:
        parts = ["No figures yet"]
    elif _is_stale(facts):
        parts = ["No recent figures"]
    elif speed.change is None:
        parts = ["Too few valid days to judge change"]
    else:
        tone, parts = "steady", ["No decline flagged"]
    if facts.falls or _long_lies(facts):
        on_floor = counted(len(facts.falls), "fall") if facts.falls else "Someone lay on the floor"
        tone, parts = "alarm", [*parts, on_floor] if flags else [on_floor, *parts]
    if _open_alerts(facts):
        tone, parts = "alarm", [*parts, "An alert is still open"]
    return tone, ". ".join(parts) + "."


def _change_sentences(facts: Facts) -> Iterator[str]:
    standing, speed = standing_flags(facts), facts.trends.measures["speed_mps"]
    for measure, flag in standing.items():
        earlier = sum(each.measure == measure and each.status == "continuing" for each in facts.trends.flags) - 1
        if flag.status == "not_comparable":
            yield f"{flag.text} The measuring changed afterwards, so a recovery would not show."
        else:
            yield flag.text + (f" This comes on top of {counted(earlier, 'earlier decline')}." if earlier else "")
    if "speed_mps" not in standing and (facts.models or speed.days):
        yield speed.text
    made_up = [flag for flag in facts.trends.flags if flag.status == "recovered" and flag.raised_on >= facts.first]
    if made_up:
        label = facts.trends.measures[made_up[-1].measure].label.lower()
        yield f"A decline in {label} from {long_date(made_up[-1].since)} has since been made up."


def _fall_sentences(facts: Facts) -> Iterator[str]:
    falls, lies = facts.falls, _long_lies(facts)
    if falls:
        when = moment(falls[-1].time_s, facts.site.zone)
        text = (
            f"A fall was seen on {when}." if len(falls) == 1 else f"{len(falls)} falls were seen, the last on {when}."
        )
        if uncertain := sum(each.whose == "uncertain" for each in falls):
            text += f" {'It' if len(falls) == 1 else f'{uncertain} of them'} may have been someone else's."
        yield text + (f" Someone stayed long on the floor {'once' if lies == 1 else f'{lies} times'}." if lies else "")
    elif lies:
        yield f"No fall was seen, but someone stayed long on the floor {'once' if lies == 1 else f'{lies} times'}."
    elif facts.total("coverage.observed_s"):
        yield "No fall was seen in this room."


def _trust_sentences(facts: Facts) -> Iterator[str]:
    days = facts.trends.measures["speed_mps"].days
    if not facts.models and not days:
        yield "No day has been analysed up to this date. The first figures come after the first night."
        return
    if _is_stale(facts):
        yield f"Walking speed was last measured on {long_date(days[-1][0])}, so this says nothing about the present."
    elif (facts.as_of - facts.last).days > LATE_DAYS:
        yield f"No day has been analysed since {long_date(facts.last)}."
    if any(day >= facts.first for day in facts.coverage):
        valid = sum(day >= facts.first for day, _ in days)
        observed = percent(facts.observed_share(facts.first, facts.last))
        days_used = f"{valid} of {counted(facts.days, 'day')}"
        yield f"The room was observed {observed} of the time, and walking speed rests on {days_used}."
    if facts.household.status != "settled" and facts.models:
        yield facts.household.text


def summary(facts: Facts) -> list[str]:
    return [*_open_alerts(facts), *_change_sentences(facts), *_fall_sentences(facts), *_trust_sentences(facts)]
