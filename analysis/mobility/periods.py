"""Local days, hours and periods as UTC seconds, and sets of half-open intervals."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Literal

Interval = tuple[float, float]
Aggregation = Literal["hour", "day", "week", "month", "all"]
HOUR_S = 3600
ONE_DAY = timedelta(days=1)


def day_bounds(day: date, zone: tzinfo) -> Interval:
    """From local midnight to the next: 23 or 25 hours when the clocks change."""
    return datetime.combine(day, time(), zone).timestamp(), datetime.combine(day + ONE_DAY, time(), zone).timestamp()


def day_of(time_s: float, zone: tzinfo) -> date:
    day = datetime.fromtimestamp(time_s, zone).date()
    # Where clocks go back across midnight, the date repeats; the new day has begun all the same.
    return day + ONE_DAY if time_s >= day_bounds(day, zone)[1] else day


def hour_bounds(day: Interval) -> list[Interval]:
    """The last hour is short on a day when the clocks change by half an hour."""
    return [(start_s, min(start_s + HOUR_S, day[1])) for start_s in range(round(day[0]), round(day[1]), HOUR_S)]


def local_time(time_s: float, zone: tzinfo) -> str:
    return datetime.fromtimestamp(time_s, zone).isoformat(timespec="seconds")


def each_day(first: date, last: date) -> Iterator[date]:
    return (first + timedelta(days) for days in range((last - first).days + 1))


def period_start(day: date, by: Aggregation) -> date:
    """The same date for every day of one period. Weeks begin on Monday."""
    if by == "week":
        return day - timedelta(day.weekday())
    return {"month": day.replace(day=1), "all": date.min}.get(by, day)


def union(intervals: Iterable[Interval]) -> list[Interval]:
    """Sorted intervals that neither touch nor overlap."""
    merged: list[Interval] = []
    for start_s, end_s in sorted(intervals):
        if merged and start_s <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], end_s))
        elif end_s > start_s:
            merged.append((start_s, end_s))
    return merged


def within(merged: list[Interval], bounds: Interval) -> list[Interval]:
    """The part of a union that lies in the bounds."""
    inside = []
    for index in range(bisect_right(merged, bounds[0], key=lambda interval: interval[1]), len(merged)):
        start_s, end_s = merged[index]
        if start_s >= bounds[1]:
            break
        inside.append((max(start_s, bounds[0]), min(end_s, bounds[1])))
    return inside


def without(merged: list[Interval], removed: list[Interval]) -> list[Interval]:
    """The part of one union that is not in another."""
    left = []
    for start_s, end_s in merged:
        for hole_start_s, hole_end_s in within(removed, (start_s, end_s)):
            left.append((start_s, hole_start_s))
            start_s = hole_end_s
        left.append((start_s, end_s))
    return [(start_s, end_s) for start_s, end_s in left if end_s > start_s]


def length_s(merged: list[Interval]) -> float:
    return sum(end_s - start_s for start_s, end_s in merged)


def overlaps(intervals: Iterable[Interval]) -> list[Interval]:
    """The time covered at least twice."""
    twice, reached_s = [], float("-inf")
    for start_s, end_s in sorted(intervals):
        twice.append((start_s, min(end_s, reached_s)))
        reached_s = max(reached_s, end_s)
    return union(twice)
