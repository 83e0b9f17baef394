"""Counts a day's walks, stand-ups and states into hourly tallies. All times here are UTC seconds."""

import dataclasses
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ...tracker.tracks import State
from ..measures import StateSpan, TrackMeasures
from .fields import GAIT, HABITUAL, HABITUAL_BY_DAY, OBSERVED, SIT_DOWNS, STAND_UPS, TURNS, Mean, Section
from .periods import Interval, hour_bounds, length_s, overlaps, union, within, without
from .tally import Moments, Tally

# The stored and served names of people. Only residents have a mobility model.
RESIDENT, SECOND_RESIDENT, VISITOR, UNASSIGNED = "resident", "resident2", "visitor", "unassigned"
RESIDENTS = (RESIDENT, SECOND_RESIDENT)
UNEXPLAINED = "not running"
# When people are in different states at once, the time goes to the first of these, so the states add up to the hour.
STATE_ORDER = (State.ON_FLOOR, State.ACTIVE, State.RESTING, State.SEATED, State.LYING, State.UNKNOWN)
_INSTANTS = ("start_s", "end_s", "heel_strikes_s", "toe_offs_s")

Measured = TypeVar("Measured")


@dataclass(frozen=True)
class Observation:
    """What the camera made of one day. Intervals may overlap."""

    day: Interval
    observed: list[Interval]
    gaps: dict[str, list[Interval]] = field(default_factory=dict)  # by cause; they explain time not observed
    lost: dict[str, list[Interval]] = field(default_factory=dict)  # by cause; observed, but its tracks are unusable


def _moved(value: Any, by_s: float, is_instant: bool) -> Any:
    if isinstance(value, list):
        return [_moved(item, by_s, is_instant) for item in value]
    if dataclasses.is_dataclass(value):
        return shifted(value, by_s)
    return value + by_s if is_instant else value


def shifted(measures: Measured, by_s: float) -> Measured:
    """Any dataclass of `measures`, moved to another clock."""
    moved = {name: _moved(value, by_s, name in _INSTANTS) for name, value in vars(measures).items()}
    return type(measures)(**moved)


def _starting_in(events: Iterable[Any], bounds: Interval) -> list[Any]:
    return [event for event in events if bounds[0] <= event.start_s < bounds[1]]


def part_within(track: TrackMeasures, bounds: Interval) -> TrackMeasures:
    """The events that start in the bounds, each whole, and the states cut to them."""
    cut = (
        dataclasses.replace(span, start_s=max(span.start_s, bounds[0]), end_s=min(span.end_s, bounds[1]))
        for span in track.states
    )
    return dataclasses.replace(
        track,
        walks=_starting_in(track.walks, bounds),
        turns=_starting_in(track.turns, bounds),
        stand_ups=_starting_in(track.stand_ups, bounds),
        sit_downs=_starting_in(track.sit_downs, bounds),
        wheeled_moves=_starting_in(track.wheeled_moves, bounds),
        states=[span for span in cut if span.end_s > span.start_s],
    )


def _moments_of(event: Any, mean: Mean) -> Moments | None:
    value = getattr(event, mean.source or mean.name)
    if value is None or not math.isfinite(value):
        return None
    if mean.is_share:
        value = 100 * value
    elif mean.name == "angle_deg":  # left and right turns must not cancel
        value = abs(value)
    weight = getattr(event, mean.weight) if mean.weight else None
    return Moments.of(float(value), float(weight) if weight and weight > 0 else 1.0)


def _count_events(tally: Tally, section: Section, events: list[Any]) -> None:
    if not events:
        return
    tally.totals[f"{section.name}.{section.count}"] = len(events)
    for mean in (each for each in section.fields if isinstance(each, Mean)):
        name = f"{section.name}.{mean.name}"
        if found := [moments for event in events if (moments := _moments_of(event, mean))]:
            tally.moments[name] = Moments.merged(found)
        else:
            reasons = (getattr(event, "missing", {}).get(mean.source or mean.name) for event in events)
            for reason, _ in Counter(filter(None, reasons)).most_common(1):
                tally.reasons[name] = reason


def _share_out(claims: Iterable[tuple[str, Iterable[Interval]]], taken: list[Interval]) -> dict[str, list[Interval]]:
    """Give each moment that is not yet taken to the first name that claims it."""
    shares: dict[str, list[Interval]] = {}
    for name, intervals in claims:
        share = without(union(intervals), taken)
        shares[name] = union(shares.get(name, []) + share)
        taken = union(taken + share)
    return shares


def _seconds_in(shares: dict[str, list[Interval]], hour: Interval) -> dict[str, float]:
    return {name: seconds for name, share in shares.items() if (seconds := length_s(within(share, hour)))}


def _counted_states(tracks: Iterable[TrackMeasures], watched: list[Interval]) -> list[StateSpan]:
    """Seeing someone proves that the room was observed. Believing in them does not, and counts only while it was."""
    spans = [span for track in tracks for span in track.states]
    return [span for span in spans if not span.inferred] + [
        StateSpan(start_s, end_s, span.state, inferred=True)
        for span in spans
        if span.inferred
        for start_s, end_s in within(watched, (span.start_s, span.end_s))
    ]


def tally_hours(
    tracks: Sequence[TrackMeasures],
    observation: Observation,
    falls_s: Sequence[float] = (),
    long_lies_s: Sequence[float] = (),
    others: Mapping[str, Sequence[TrackMeasures]] | None = None,
    other_falls_s: Sequence[float] = (),
) -> list[Tally]:
    """One person's tally for each hour of the day. An event counts whole in the hour in which it starts.

    `others` holds everyone else's tracks by person, and `other_falls_s` the falls that are no resident's.
    """
    others, watched = others or {}, union(observation.observed)
    others_seen = {
        person: [(span.start_s, span.end_s) for span in _counted_states(theirs, watched)]
        for person, theirs in others.items()
    }
    anyone_else = union(interval for intervals in others_seen.values() for interval in intervals)
    states = _counted_states(tracks, watched)
    seen = [(span.start_s, span.end_s) for span in states]
    lost = union(interval for intervals in observation.lost.values() for interval in intervals)
    observed = without(union(observation.observed + seen + anyone_else), lost)
    causes = [*sorted(observation.lost.items()), *sorted(observation.gaps.items()), (UNEXPLAINED, [observation.day])]
    gaps = _share_out(causes, observed)

    def time_in(state: State) -> tuple[str, list[Interval]]:
        return f"activity.{state.name.lower()}_s", [
            (each.start_s, each.end_s) for each in states if each.state == state
        ]

    times = _share_out(map(time_in, STATE_ORDER), lost)
    times["activity.in_view_s"] = without(union(seen), lost)
    times["activity.company_s"] = without(union(overlaps(seen) + overlaps(union(seen) + anyone_else)), lost)
    times["visitors.in_view_s"] = without(union(others_seen.get(VISITOR, ())), lost)
    times["visitors.unassigned_s"] = without(union(others_seen.get(UNASSIGNED, ())), lost)
    times[OBSERVED] = observed

    def events(of: Callable[[TrackMeasures], Iterable[Any]], hour: Interval) -> list[Any]:
        return [event for track in tracks for event in _starting_in(of(track), hour)]

    def walks_of(person: str, hour: Interval) -> int:
        return sum(len(_starting_in(track.walks, hour)) for track in others.get(person, ()))

    tallies = []
    for hour in hour_bounds(observation.day):
        tally = Tally(totals=_seconds_in(times, hour), gaps=_seconds_in(gaps, hour))
        walks, stand_ups = events(lambda track: track.walks, hour), events(lambda track: track.stand_ups, hour)
        _count_events(tally, GAIT, walks)
        _count_events(tally, STAND_UPS, stand_ups)
        _count_events(tally, TURNS, events(lambda track: track.turns, hour))
        _count_events(tally, SIT_DOWNS, events(lambda track: track.sit_downs, hour))
        wheeled = events(lambda track: track.wheeled_moves, hour)
        sums = {
            "activity.wheeled_m": math.fsum(move.distance_m for move in wheeled),
            "gait.distance_m": math.fsum(walk.distance_m for walk in walks),
            "gait.duration_s": min(length_s(union((walk.start_s, walk.end_s) for walk in walks)), hour[1] - hour[0]),
            "stand_ups.failed_attempts": sum(int(stand_up.failed_attempts) for stand_up in stand_ups),
            "falls.count": sum(1 for time_s in falls_s if hour[0] <= time_s < hour[1]),
            "falls.long_lies": sum(1 for time_s in long_lies_s if hour[0] <= time_s < hour[1]),
            "visitors.walks": walks_of(VISITOR, hour),
            "visitors.unassigned_walks": walks_of(UNASSIGNED, hour),
            "visitors.falls": sum(1 for time_s in other_falls_s if hour[0] <= time_s < hour[1]),
        }
        tally.totals |= {name: amount for name, amount in sums.items() if amount}
        tallies.append(tally)
    return tallies


def tally_day(hours: Iterable[Tally]) -> Tally:
    whole = Tally.merged(hours)
    if habitual := whole.moments.get(HABITUAL):
        whole.moments[HABITUAL_BY_DAY] = Moments.of(habitual.mean, habitual.w)
    return whole
