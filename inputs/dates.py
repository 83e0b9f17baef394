"""Dates, times and spans as people write them. A time without an offset is the home's local time."""

import re
import zoneinfo
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, tzinfo
from typing import Literal

from .errors import InputError
from .numbers import clock_s, parse_number
from .text import folded, key, shown

Order = Literal["day first", "month first"]

DAY_YEARS, INSTANT_YEARS = range(1970, 2200), range(2000, 2200)
MAX_LENGTH = 80
NOON = time(12)
CENTURY_TURNS_AT = 69  # a year of two digits is from 1969 to 2068, as in POSIX

_MONTHS = (  # in English, German, French and Spanish; any beginning of three letters that fits one month will do
    "january januar jänner janvier enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_TIME = re.compile(
    r"(?:^|(?<=\d)t|,? (?:at )?)(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:[.,]\d+)?)?)"
    r"(?: ?(?P<half>[ap])\.?m\.?)? ?(?P<offset>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)


def _refusal(text: str, where: str, why: str) -> InputError:
    return InputError(f"{where}{': ' if where else ''}{shown(text)} {why}")


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) > 2 else 2000 if int(digits) < CENTURY_TURNS_AT else 1900)


def _without_time(text: str) -> str:
    return _TIME.sub("", _WEEKDAY.sub("", folded(text[:MAX_LENGTH])))


def _with_month_name(text: str) -> tuple[int, int, int] | None:
    words = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b", "", text))
    numbers, names = [word for word in words if word.isdecimal()], [word for word in words if not word.isdecimal()]
    if len(numbers) != 2 or len(names) != 1 or len(names[0]) < 3:
        return None
    months = [month for month, known in enumerate(_MONTHS, 1) if f" {names[0]}" in f" {known}"]
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return (_year(year), months[0], int(day)) if len(months) == 1 and len(year) in (2, 4) and len(day) < 3 else None


def order_of(texts: Iterable[str]) -> Order | None:
    """The order of day and month in dates that were written alike, if some of them show it and none disagrees."""
    found = [parts for text in set(texts) if (parts := _YEAR_LAST.fullmatch(_without_time(text))) and parts[2] != "."]
    day_first, month_first = (any(int(parts[place]) > 12 for parts in found) for place in (1, 3))
    return None if day_first == month_first else "day first" if day_first else "month first"


def _checked(parts: tuple[int, ...] | None, text: str, where: str) -> date:
    if parts is None:
        raise _refusal(text, where, "is not a date; write it as YYYY-MM-DD")
    try:
        day = date(*parts)
    except ValueError as error:
        raise _refusal(text, where, f"is not a date ({error}); write it as YYYY-MM-DD") from None
    if day.year not in DAY_YEARS:
        raise _refusal(text, where, f"is outside the years {DAY_YEARS[0]} to {DAY_YEARS[-1]}")
    return day


def parse_iso_date(text: str) -> date:
    """YYYY-MM-DD and nothing else, as the API promises to programs."""
    is_iso = re.fullmatch(r"\d{4}-\d\d-\d\d", text, re.ASCII)
    return _checked(tuple(map(int, text.split("-"))) if is_iso else None, text, "")


def parse_date(text: str, where: str, order: Order | None = None) -> date:
    """`2026-12-14`, `14 Dec 2026`, `14.12.2026`, `12/14/2026` and their like. A time after it is passed over."""
    bare = re.sub(r"^(\d{4}[-/]\d\d?[-/]\d\d?)[ t].*", r"\1", _without_time(text))
    if parts := _YEAR_FIRST.fullmatch(bare):
        return _checked(tuple(map(int, filter(None, parts.groups()))), text, where)
    if not (parts := _YEAR_LAST.fullmatch(bare)) or (parts[2] == "-" and len(parts[4]) == 2):  # 26-12-14
        return _checked(_with_month_name(bare), text, where)
    first, second = int(parts[1]), int(parts[3])
    order = "day first" if parts[2] == "." or first == second else order_of([bare]) or order
    if order is None and max(first, second) <= 12:
        raise _refusal(text, where, "could have the day or the month first; write it as YYYY-MM-DD")
    day, month = (second, first) if order == "month first" else (first, second)
    return _checked((_year(parts[4]), month, day), text, where)


def _time_of(found: re.Match[str], text: str, where: str) -> time:
    hour, offset = int(found["hour"]), found["offset"] or ""
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"] == "p")
    try:
        return time.fromisoformat(f"{hour:02}{found['rest']}{'Z' if offset.isalpha() else offset}")
    except ValueError as error:
        raise _refusal(text, where, f"is not a time ({error})") from None


def _as_written(text: str, where: str, default_day: date | None, default_time: time | None) -> datetime:
    found = _TIME.search(folded(text[:MAX_LENGTH]))
    if not found and len(text.strip()) > len("2026-03-02"):
        with suppress(ValueError):  # ISO 8601's other forms, such as 20260302T1000
            return datetime.fromisoformat(text.strip().upper())
    day = default_day if found and not found.start() else parse_date(text, where)
    has_unread_time = not found and re.match(r"\s*\d{4}[-/]\d\d?[-/]\d\d?[ tT]\S", text)
    clock = _time_of(found, text, where) if found else None if has_unread_time else default_time
    if day is None or clock is None:
        raise _refusal(text, where, "is not a date and time; write it as 2026-03-02T10:00")
    return datetime.combine(day, clock)


def parse_instant(
    text: str, where: str, zone: tzinfo, *, default_day: date | None = None, default_time: time | None = None
) -> datetime:
    """A date with a time of day. Either may be left out if it has a default."""
    instant = _as_written(text, where, default_day, default_time)
    if instant.year not in INSTANT_YEARS:
        raise _refusal(text, where, f"is outside the years {INSTANT_YEARS[0]} to {INSTANT_YEARS[-1]}")
    if instant.tzinfo is None:
        instant = instant.replace(tzinfo=zone)
        if instant.utcoffset() != instant.replace(fold=1).utcoffset():
            raise _refusal(text, where, f"falls in a change of the clocks in {zone}; add the offset, as +01:00")
    return instant


def parse_span(text: str, zone: tzinfo, longest_s: float) -> tuple[float, float] | None:
    """`2026-03-02T10:00/10:05`, or `10:00/10:05` for today. None for text of any other shape, such as a path."""
    first, _, last = (part.strip() for part in text.partition("/"))
    if not all(re.match(r"\d", part) and "/" not in part and _TIME.search(folded(part)) for part in (first, last)):
        return None
    start = parse_instant(first, "the span", zone, default_day=datetime.now(zone).date())
    end = parse_instant(last, "the span", start.tzinfo or zone, default_day=start.date())
    if not 0 < end.timestamp() - start.timestamp() <= longest_s:
        raise InputError(f"the span {text} must end after its start, and within {longest_s / 60:.0f} minutes")
    return start.timestamp(), end.timestamp()


def parse_stamp(text: str, where: str, decimal_mark: str | None) -> float | None:
    """A sample's time stamp: a number in any unit, or the seconds in a time of day or a date and time."""
    if ":" not in text:
        return parse_number(text, where, decimal_mark)
    if (seconds := clock_s(text)) is not None:
        return seconds
    try:
        instant = _as_written(text, where, date(1970, 1, 1), None)
    except InputError:
        raise _refusal(text, where, "is not a time; write seconds, or 10:30:05.120") from None
    return instant.replace(tzinfo=instant.tzinfo or UTC).timestamp()


def zone_name(text: str) -> str | None:
    """The time zone's proper name, from one in any letter case or with spaces for underscores."""
    with suppress(KeyError, ValueError, OSError):
        return zoneinfo.ZoneInfo(text).key
    signs = re.findall(r"[+-](?=\d)", text)  # all that tells Etc/GMT+1 from Etc/GMT-1
    same = (name for name in sorted(zoneinfo.available_timezones()) if key(name) == key(text))
    return next((name for name in same if re.findall(r"[+-](?=\d)", name) == signs), None)
