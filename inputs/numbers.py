"""Numbers as people write them: with a decimal comma, grouped digits, a unit, or as a stopwatch shows them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from .errors import InputError
from .text import is_blank, shown

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # a fraction, or thousands
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):([0-5]\d)([.,]\d+)?", re.ASCII)
_WITH_UNIT = re.compile(r"(.*[\d.,]) ?([a-z]+)\.?")

# For each of our units, the words that may follow a number, and how many of ours each is.
_UNITS: dict[str, dict[str, float]] = {
    "s": dict.fromkeys(("s", "sec", "secs", "sek", "second", "seconds"), 1.0),
    "m": dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0) | {"cm": 0.01, "ft": 0.3048},
    "kg": dict.fromkeys(("kg", "kgs", "kilo", "kilos"), 1.0) | dict.fromkeys(("lb", "lbs"), 0.45359237),
    "years": dict.fromkeys(("y", "yr", "yrs", "year", "years"), 1.0),
    "days": dict.fromkeys(("d", "day", "days"), 1.0),
}


def is_number(text: str) -> bool:
    return _PLAIN.fullmatch(text) is not None


def decimal_mark_of(cells: Iterable[str], otherwise: str | None = None) -> str | None:
    """The mark of nearly all the fractions that can be read in one way only, or `otherwise` if there are none."""
    marks = Counter(
        mark for cell in cells for mark in ".," if mark in cell and is_number(cell) and not _EITHER.fullmatch(cell)
    )
    if not marks:
        return otherwise
    mark, count = marks.most_common(1)[0]
    return mark if count >= 0.9 * marks.total() else None


def clock_s(text: str) -> float | None:
    """The seconds in `00:14.2` or `10:30:05,120`. None for text of any other shape."""
    if not (clock := _CLOCK.fullmatch(text)):
        return None
    return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3] + (clock[4] or "").replace(",", "."))


def _stopwatch_s(text: str, where: str) -> float | None:
    """Some stopwatches put a colon before the hundredths, so that `04:50` and `00:04:50` are 4.5 s."""
    if (clock := _CLOCK.fullmatch(text)) and not clock[4] and int(clock[2]) > 1:
        raise InputError(f"{where}: {shown(text)} could end in seconds or in hundredths; write it in seconds, as 14.2")
    return clock_s(text)


def parse_number(text: str, where: str, decimal_mark: str | None = None, unit: str = "") -> float | None:
    """A finite number, or None for a blank. `decimal_mark` settles `1,234`. The result is in `unit`."""
    digits, scale = unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip().lower(), 1.0
    if is_blank(digits):
        return None
    if unit and (named := _WITH_UNIT.fullmatch(digits)) and named[2] in (words := _UNITS.get(unit, {unit: 1.0})):
        digits, scale = named[1], words[named[2]]
    if unit == "s" and (seconds := _stopwatch_s(digits, where)) is not None:
        return seconds
    if (either := _EITHER.fullmatch(digits)) and either[1] != decimal_mark:
        fraction, whole = digits.replace(",", ".") + "0", digits.replace(either[1], "")
        raise InputError(f"{where}: {shown(text)} could be a fraction or thousands; write {fraction} or {whole}")
    if not _PLAIN.fullmatch(digits) and (grouped := _GROUPED.fullmatch(digits)):
        digits = digits.replace(grouped[1], "")
    if not _PLAIN.fullmatch(digits) or not math.isfinite(number := float(digits.replace(",", "."))):
        raise InputError(f"{where}: {shown(text)} is not a number{f' in {unit}' if unit else ''}")
    return number if scale == 1 else round(number * scale, 9)
