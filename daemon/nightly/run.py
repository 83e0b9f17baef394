"""Turns stored tracks into each day's mobility model, then looks after the store."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from itertools import chain
from typing import Literal, NamedTuple

from sqlalchemy import select

from ...analysis.household.learning import WINDOW_DAYS
from ...analysis.measures import TrackMeasures
from ...analysis.mobility.counting import RESIDENTS, Observation, part_within, shifted, tally_day
from ...analysis.mobility.periods import Interval, day_bounds, day_of, local_time, within, without
from ...analysis.mobility.summary import DayModel
from ...analysis.track import analysis_version, measure_track
from ...inputs.errors import InputError
from ...store import clock, days, episodes, residents
from ...store.database import Store, write_note
from ...store.errors import DamagedError, StoreError
from ...store.files import locked
from ...store.pauses import AWAY, away_between
from ...store.spans import EXPIRED, Span, spans_between
from ...store.tables import incidents
from ...store.tracks import MARGIN_S, StoredTrack, read_points, tracks_between
from ...store.upkeep import retention
from ...store.upkeep.erase import NIGHTLY_LOCK_NAME
from ...tracker.tracks import Points
from ..config import Config
from ..terminal.progress import with_progress
from .by_person import sort_people

log = logging.getLogger(__name__)
FAILED = "analysis failed"
STILL_TO_COME = "still to come"
LOCK_TIMEOUT_S = 3600.0


@dataclass(frozen=True)
class DayResult:
    """`kept` means that the old model is better than a new one could be, and `empty` that nothing was recorded."""

    day: date
    outcome: Literal["analysed", "kept", "empty", "failed"]
    notes: list[str] = field(default_factory=list)


class _Measured(NamedTuple):
    """A day's tracks, kept through one run in case the day is sorted again."""

    of: object  # what they were measured from
    tracks: dict[int, TrackMeasures]
    lost: list[Span]


def _measure(store: Store, config: Config, track: StoredTrack, day: Interval, lost: list[Span]) -> TrackMeasures | None:
    """The day's share of one track. Time whose points are unusable goes into `lost`."""

    def pieces() -> Iterator[Points]:
        for points in read_points(store, track.id, day[0] - MARGIN_S, day[1] + MARGIN_S, lost):
            points["time_s"] -= track.start_s  # small numbers, and the same on both sides of midnight
            yield points

    stream = pieces()
    first = next(stream, None)
    if first is None:
        return None
    try:
        return part_within(shifted(measure_track(chain([first], stream), config.analysis), track.start_s), day)
    except (InputError, OSError, MemoryError, ImportError):
        raise  # not this track's fault, so the day waits for another try
    except Exception:
        log.exception("track %d could not be analysed", track.id)
        lost.append(Span(track.start_s, track.end_s, FAILED))
        return None


def _by_cause(spans: list[Span]) -> dict[str, list[Interval]]:
    causes: dict[str, list[Interval]] = {}
    for start_s, end_s, cause in spans:
        if cause is not None:
            causes.setdefault(cause, []).append((start_s, end_s))
    return causes


def _at_home(tracks: dict[int, TrackMeasures], home: list[Interval]) -> dict[int, TrackMeasures]:
    """Whoever is seen while the resident is away must not be learned, or counted, as the resident."""
    kept = {}
    for track_id, track in tracks.items():
        if parts := [each for each in home if each[0] <= track.end_s and track.start_s < each[1]]:
            kept[track_id] = part_within(track, (parts[0][0], parts[-1][1]))
    return kept


def _analyse_day(store: Store, config: Config, day: date, now_s: float, held: dict[date, _Measured]) -> DayResult:
    """Make or remake one day's model. A day that is not over gets a provisional one."""
    zone = config.home.zone
    bounds = start_s, end_s = day_bounds(day, zone)
    with store.read() as connection:
        generation = store.generation
        old = days.day_row(connection, day)
        pending = days.pending_in(connection, bounds)
        spans = spans_between(connection, *bounds)
        away = within(away_between(connection, *bounds), (start_s, now_s))
        during = (incidents.c.time_s >= start_s) & (incidents.c.time_s < end_s)
        falls = list(
            connection.execute(select(incidents.c.kind, incidents.c.time_s, incidents.c.track_id).where(during))
        )
        reach = (min(start_s, old.start_s), max(end_s, old.end_s)) if old else bounds
        expired = [span for span in spans_between(connection, *reach) if span.cause == EXPIRED]
    if old and (old.frozen or expired):
        with store.write() as connection:
            days.freeze_day(connection, day)
            days.clear_pending(connection, pending)
        return DayResult(day, "kept", ["its tracks have expired"])

    stored = tracks_between(store, *bounds)
    measured = held.pop(day, None)
    if measured is None or measured.of != (generation, stored):
        measured = _Measured((generation, stored), {}, [])
        for track in stored:
            if found := _measure(store, config, track, bounds, measured.lost):
                measured.tracks[track.id] = found
    lost = [span for span in measured.lost if span.end_s >= start_s and span.start_s < end_s]
    problems = [f"{cause} from {local_time(a_s, zone)} to {local_time(b_s, zone)}" for a_s, b_s, cause in lost]
    if problems and old and not (pending or old.provisional or old.problems or old.timezone != zone.key):
        return DayResult(day, "kept", problems)
    if not (spans or stored or falls):
        with store.write() as connection:
            if old and old.timezone != zone.key:  # its data now belongs to a neighbouring day
                days.delete_day(connection, day)
            days.clear_pending(connection, pending)
        return DayResult(day, "empty")

    observed = [(span.start_s, span.end_s) for span in spans if span.cause is None]
    gaps = _by_cause([*spans, Span(now_s, end_s, STILL_TO_COME)])
    # Without its tracks only the empty room would be left of that part of the day, which would look like no activity.
    lost += [Span(start_s, span.end_s, EXPIRED) for span in expired]
    lost += [Span(*interval, AWAY) for interval in away]
    observation = Observation(bounds, observed, gaps, _by_cause(lost))
    sorted_day = sort_people(store, config.home, day, _at_home(measured.tracks, without([bounds], away)))
    if sorted_day.learned.status == "learning" and sorted_day.hindsight is None:
        held[day] = measured
        if len(held) > WINDOW_DAYS:  # hindsight reaches no further back
            del held[min(held)]
    common = day, zone.key, bounds, analysis_version(config.analysis), now_s < end_s
    models = {}
    for person in (person for person in RESIDENTS if person in sorted_day.people):
        hours = sorted_day.tally(person, observation, falls)
        models[person] = DayModel(*common, tally_day(hours), hours, problems, sorted_day.residents)
    with store.write() as connection:
        gone = [span for span in spans_between(connection, *reach) if span.cause == EXPIRED] != expired
        if gone or store.generation != generation:
            raise StoreError("its tracks were deleted or restored during the analysis; try again")
        days.save_day(connection, models, sorted_day.people, now_s)
        residents.save_household(connection, day, sorted_day.learned, sorted_day.hindsight)
        days.clear_pending(connection, pending)
    return DayResult(day, "analysed", problems)


def _now_s(store: Store) -> float:
    with store.read() as connection:
        return clock.now_s(connection)


def _attempt(store: Store, config: Config, day: date, now_s: float, held: dict[date, _Measured]) -> DayResult:
    try:
        try:
            return _analyse_day(store, config, day, now_s, held)
        except DamagedError:  # the store has rebuilt itself
            return _analyse_day(store, config, day, now_s, held)
    except InputError as error:
        return DayResult(day, "failed", [str(error)])
    except Exception as error:
        log.exception("%s could not be analysed", day)
        return DayResult(day, "failed", [repr(error)])


def analyse_days(
    store: Store,
    config: Config,
    day: date | None = None,
    *,
    reanalyze: bool = False,
    include_today: bool = False,
    now_s: float | None = None,
) -> list[DayResult]:
    """Analyse one day, or every finished day that is due. A day that fails stays due, and the others go on.

    Once the residents are known, the days on which they were still being learned are done again, and listed first.
    """
    with locked(store.data_dir / NIGHTLY_LOCK_NAME, timeout_s=LOCK_TIMEOUT_S):
        now_s = _now_s(store) if now_s is None else now_s
        if day is None:
            today = day_of(now_s, config.home.zone)
            with store.read() as connection:
                due = days.days_due(connection, config.home.zone, reanalyze=reanalyze)
            due = [each for each in due if each < today or (each == today and include_today)]
        else:
            due = [day]
        attempt = partial(_attempt, store, config, now_s=now_s, held={})
        results = {each: attempt(each) for each in with_progress(due, "Analysing days", len(due))}
        with store.read() as connection:
            early = residents.days_to_sort_again(connection)
        again = {each: attempt(each) for each in early}
        return [result for each, result in again.items() if each not in results] + [
            again.get(each, result) for each, result in results.items()
        ]


def _failure_of(step: Callable[[], object]) -> list[str]:
    try:
        step()
    except StoreError as error:
        return [str(error)]
    return []


def _store_endings(store: Store, now_s: float) -> None:
    with store.read() as connection:
        generation, endings = store.generation, episodes.endings_to_store(connection, now_s)
    with store.write() as connection:
        episodes.store_endings(connection, endings if store.generation == generation else [])


def run_nightly(
    store: Store, config: Config, *, reanalyze: bool = False, include_today: bool = False, now_s: float | None = None
) -> tuple[list[DayResult], list[str]]:
    """The whole night's work: check, analyse, expire and back up. Returns the days, and what upkeep failed."""
    failures = _failure_of(store.repair)
    now_s = _now_s(store) if now_s is None else now_s
    keep = config.retention

    def make_room() -> int:
        return retention.make_room(store, keep.min_free_mb * 10**6, now_s)

    failures += _failure_of(lambda: _store_endings(store, now_s))
    failures += _failure_of(make_room)
    results = analyse_days(store, config, reanalyze=reanalyze, include_today=include_today, now_s=now_s)
    failures += _failure_of(lambda: retention.expire_tracks(store, keep.track_days, now_s))
    failures += _failure_of(store.shrink)
    failures += _failure_of(lambda: store.back_up("nightly", keep.backups))
    failed_days = [f"{result.day}: {result.notes[0]}" for result in results if result.outcome == "failed"]
    with store.write() as connection:
        write_note(connection, "nightly", {"failures": failed_days + failures})
    return results, failures
