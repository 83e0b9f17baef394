"""The report's verdict and its few sentences."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from typing import Literal

from ...analysis.mobility.counting import RESIDENTS
from ...analysis.mobility.periods import day_of
from ...analysis.trends.types import Measure, MeasureTrend, TrendFlag
from .facts import Facts

Tone = Literal["alarm", "watch", "unknown", "steady"]
STALE_DAYS = 7  # without a valid day, after which "no decline" would say nothing
FRESH_DAYS = 84  # an older flag is no longer news, and a report that is always red is not read
SMALL_CHANGE_MPS = 0.05  # Perera 2006
LATE_DAYS = 2  # the last finished day is yesterday, or the day before until the night's analysis has run


@dataclass(frozen=True)
class Unit:
    name: str
    per_stored: float
    digits: int

    def number(self, value: float, sign: str = "") -> str:
        rounded = round(value * self.per_stored, self.digits)
        return f"{rounded:{sign if rounded else ''}z.{self.digits}f}".replace("-", "\N{MINUS SIGN}")

    def show(self, value: float, sign: str = "") -> str:
        return f"{self.number(value, sign)}\N{NO-BREAK SPACE}{self.name}"


UNITS: dict[Measure, Unit] = {
    "speed_mps": Unit("m/s", 1, 2),
    "stand_up_s": Unit("s", 1, 2),
    "active_s": Unit("min a day", 1 / 60, 1),
}
# "A decline in stand-up time" would read as good news.
WORSE: dict[Measure, str] = {
    "speed_mps": "slower walking",
    "stand_up_s": "slower stand-ups",
    "active_s": "less activity",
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
    if hours >= 48:
        return f"{hours / 24:.1f} days"
    if hours:
        return f"{hours} h {minutes} min" if minutes else f"{hours} h"
    return f"{time_s:.0f} s" if 0 < time_s < 60 else f"{minutes} min"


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


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count} times"


def _is_stale(facts: Facts) -> bool:
    days = facts.trends.measures["speed_mps"].days
    return bool(days) and (facts.as_of - days[-1][0]).days > STALE_DAYS


def verdict(facts: Facts) -> tuple[Tone, str]:
    speed = facts.trends.measures["speed_mps"]
    tone: Tone = "unknown"
    if flags := standing_flags(facts):
        is_fresh = any((facts.last - flag.raised_on).days <= FRESH_DAYS for flag in flags.values())
        tone, what = ("alarm", "Decline") if is_fresh else ("watch", "Earlier decline, not made up")
        parts = [f"{what}: {_listed([WORSE[measure] for measure in flags])}", *["No recent figures"] * _is_stale(facts)]
    elif not facts.models and not speed.days:
        parts = ["No figures yet"]
    elif _is_stale(facts):
        parts = ["No recent figures"]
    elif speed.change is None:
        parts = ["Too few valid days to judge change"]
    elif speed.change.high < 0 and speed.change.value <= -SMALL_CHANGE_MPS:
        tone, parts = "watch", ["No decline flagged, but walking is slower than the baseline"]
    else:
        tone, parts = "steady", ["No decline flagged"]
    if facts.falls or facts.long_lies:
        on_floor = counted(len(facts.falls), "fall") if facts.falls else "Someone lay on the floor"
        tone, parts = "alarm", [*parts, on_floor] if flags else [on_floor, *parts]
    if _open_alerts(facts):
        tone, parts = "alarm", [*parts, "An alert is still open"]
    return tone, ". ".join(parts) + "."


def _at_present(facts: Facts, trend: MeasureTrend) -> str:
    change, show = trend.change, UNITS[trend.measure].show
    if change is None or change.after.value is None:
        return trend.text
    against = f"{show(abs(change.value))} {'above' if change.value > 0 else 'below'}"
    against = "not clearly different from" if change.low <= 0 <= change.high else against
    tense = "is now" if (facts.as_of - change.after.last_day).days <= STALE_DAYS else "was last"
    return f"{trend.label} {tense} {show(change.after.value)}, {against} the baseline."


def _flag_sentences(facts: Facts, flag: TrendFlag) -> str:
    """A flag keeps the size that it had when raised, so the present comes first: by now it may be twice that."""
    trend = facts.trends.measures[flag.measure]
    if flag.status == "not_comparable":
        return f"{flag.text} The measuring changed afterwards, so a recovery would not show."
    if trend.change is None or trend.change.after.first_day < flag.since:
        return flag.text  # the present mean still holds days from before the change
    size = f"{'rise' if flag.change.value > 0 else 'drop'} of {UNITS[flag.measure].show(abs(flag.change.value))}"
    flagged = f"A slow {size} was flagged on {long_date(flag.raised_on)}"
    if flag.kind == "sudden":
        flagged = f"A sudden {size} came around {long_date(flag.since)}"
    first = next(each for each in facts.trends.flags if each.measure == flag.measure and each.status == "continuing")
    if first is not flag:
        flagged += f"; the first flag was on {long_date(first.raised_on)}"
    return f"{_at_present(facts, trend)} {flagged}."


def _change_sentences(facts: Facts) -> Iterator[str]:
    standing, speed = standing_flags(facts), facts.trends.measures["speed_mps"]
    yield from (_flag_sentences(facts, flag) for flag in standing.values())
    if "speed_mps" not in standing and (facts.models or speed.days):
        yield _at_present(facts, speed)
    made_up = [flag for flag in facts.trends.flags if flag.status == "recovered" and flag.raised_on >= facts.first]
    if made_up:
        yield f"A spell of {WORSE[made_up[-1].measure]} from {long_date(made_up[-1].since)} has passed."


def _fall_sentences(facts: Facts) -> Iterator[str]:
    falls, lies = facts.falls, facts.long_lies
    if falls:
        when = moment(falls[-1].time_s, facts.site.zone)
        text = (
            f"A fall was seen on {when}." if len(falls) == 1 else f"{len(falls)} falls were seen, the last on {when}."
        )
        if uncertain := sum(each.whose == "uncertain" for each in falls):
            which = "It" if len(falls) == 1 else "Any of them" if uncertain == len(falls) else f"{uncertain} of them"
            text += f" {which} may have been someone else's."
        yield text + (f" A long time on the floor was seen {_times(lies)}." if lies else "")
    elif lies:
        yield f"No fall was seen, but a long time on the floor was, {_times(lies)}."
    elif facts.incidents:
        yield "Someone was on the floor, but it seems to have been the other resident: see the list of falls."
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
        days_used = f"{valid:,} of {counted(facts.days, 'day')}"
        yield f"The room was observed {observed} of the time, and walking speed rests on {days_used}."
    if facts.household.status != "settled" and facts.models:
        yield facts.household.text


def summary(facts: Facts) -> list[str]:
    return [*_open_alerts(facts), *_change_sentences(facts), *_fall_sentences(facts), *_trust_sentences(facts)]
