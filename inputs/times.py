"""Lengths of time and times of day, as people type them."""

import re
from datetime import UTC, date, time

from .dates import parse_instant
from .errors import InputError
from .text import folded, shown

_AMOUNT = r"(\d{1,5}(?:[.,]\d{1,2})?) ?"
_DURATION = re.compile(rf"(?:{_AMOUNT}(?:h|hrs?|hours?))? ?(?:{_AMOUNT}(m|mins?|minutes?)?)?", re.ASCII)
_TIME_OF_DAY = re.compile(r"(\d\d?)(?:[:.h]?(\d\d))? ?(?:([ap])\.?m\.?|h)?", re.ASCII)


def parse_duration_s(text: str, where: str) -> float:
    """`45min`, `2 hours`, `1,5 h` or `1h30`. A bare number could be either, and is refused."""
    found = _DURATION.fullmatch(folded(text[:80]))
    if not found or not (found[1] or found[3]):
        raise InputError(f"{where}: {shown(text)} is not a length of time; write it as 45min or 2h")
    hours, minutes = (float((each or "0").replace(",", ".")) for each in (found[1], found[2]))
    return 3600 * hours + 60 * minutes


def parse_time_of_day(text: str, where: str) -> time:
    """`22:00`, `22.00`, `22` or `10 pm`."""
    found = _TIME_OF_DAY.fullmatch(folded(text[:80]))
    if not found:
        raise InputError(f"{where}: {shown(text)} is not a time of day; write it as 22:00")
    clock = f"{found[1]}:{found[2] or '00'}{f' {found[3]}m' if found[3] else ''}".replace("24:00", "00:00")
    return parse_instant(clock, where, UTC, default_day=date(2026, 1, 1)).time()


def parse_hours(text: str, where: str) -> tuple[time, time]:
    """`22:00-07:00` or `10pm to 7am`."""
    parts = re.split(r"[-/\u2013\u2014]| to ", text.lower())
    if len(parts) != 2:
        raise InputError(f"{where}: {shown(text)} is not two times of day; write it as 22:00-07:00")
    return parse_time_of_day(parts[0], where), parse_time_of_day(parts[1], where)
