"""The dates and spans that `homegait assess` takes. Without an offset they are the home's local time."""

import re
from datetime import date, datetime, tzinfo
from zoneinfo import ZoneInfo

from ...inputs.errors import InputError

MAX_SPAN_S = 3600.0
_TIME = r"(?:\d{4}-\d\d-\d\d[T ])?\d?\d:\d\d[\d:.+Z-]*"


def _instant(text: str, zone: tzinfo, day: date) -> datetime:
    """A time of day alone is on `day`, and a date alone is its noon."""
    whole = text.strip().upper()
    if re.match(r"\d?\d:", whole):
        whole = f"{day}T{'0' * (whole[1] == ':')}{whole}"
    try:
        instant = datetime.fromisoformat(whole if len(whole) > len("2026-03-02") else f"{whole}T12:00")
    except ValueError:
        instant = None
    if instant is None or not 2000 <= instant.year < 2200:
        raise InputError(f"{text!r} is not a date or time of this age; write it as 2026-03-02 or 2026-03-02T10:00")
    if instant.tzinfo is None:
        instant = instant.replace(tzinfo=zone)
        if instant.utcoffset() != instant.replace(fold=1).utcoffset():
            raise InputError(f"{text} falls in a change of the clocks in {zone}; add the offset, as +01:00")
    return instant


def parse_date(text: str, zone: ZoneInfo) -> float:
    return _instant(text, zone, datetime.now(zone).date()).timestamp()


def parse_span(text: str, zone: ZoneInfo) -> tuple[float, float] | None:
    """`2026-03-02T10:00/10:05`, or `10:00/10:05` for today. None for text of any other shape."""
    found = re.fullmatch(rf"({_TIME})/({_TIME})", text.strip(), re.IGNORECASE)
    if not found:
        return None
    start = _instant(found[1], zone, datetime.now(zone).date())
    end = _instant(found[2], start.tzinfo or zone, start.date())
    if not 0 < end.timestamp() - start.timestamp() <= MAX_SPAN_S:
        raise InputError(f"the span {text} must end after its start, and within {MAX_SPAN_S / 60:.0f} minutes")
    return start.timestamp(), end.timestamp()
