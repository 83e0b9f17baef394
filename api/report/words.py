"""How the pages write numbers, dates and times."""

from dataclasses import dataclass, replace
from datetime import date, datetime, tzinfo

from ...analysis.trends.types import Difference, Measure, MeasureTrend

WHOLE_MINUTES_FROM_S = 600.0


@dataclass(frozen=True)
class Unit:
    name: str
    per_stored: float
    digits: int

    def rounded(self, value: float) -> float:
        """As it is printed, in the stored unit."""
        return round(value * self.per_stored, self.digits) / self.per_stored

    def number(self, value: float, sign: str = "") -> str:
        rounded = round(value * self.per_stored, self.digits)
        return f"{rounded:{sign if rounded else ''}z.{self.digits}f}".replace("-", "\N{MINUS SIGN}")

    def show(self, value: float, sign: str = "") -> str:
        return f"{self.number(value, sign)}\N{NO-BREAK SPACE}{self.name}"

    def as_printed(self, change: Difference) -> Difference:
        """The difference of the two means as they are printed, so that the three figures add up."""
        value = self.rounded(change.after.value or 0.0) - self.rounded(change.before.value or 0.0)
        return replace(change, value=value, low=min(change.low, value), high=max(change.high, value))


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


def unit_of(trend: MeasureTrend) -> Unit:
    unit = UNITS[trend.measure]
    is_large = trend.measure == "active_s" and trend.baseline and (trend.baseline.value or 0) >= WHOLE_MINUTES_FROM_S
    return replace(unit, digits=0) if is_large else unit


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


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def clock(time_s: float, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(time_s, zone):%H:%M}"


def day_and_time(time_s: float, zone: tzinfo) -> str:
    return moment(time_s, zone).replace(", ", " at ")


def exact_duration(time_s: float) -> str:
    """To the second below ten minutes, where seconds still matter."""
    minutes, seconds = divmod(round(time_s), 60)
    if minutes >= 10:
        return duration(time_s)
    return f"{minutes} min {seconds} s" if minutes and seconds else f"{minutes} min" if minutes else f"{seconds} s"
