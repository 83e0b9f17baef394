"""Gives live data its place in UTC, on a board whose clock can start in the past and be set at any moment.

Durations come from the time since boot, which nobody can set. The rows written since the clock was last set are a
stretch, and until a time server has confirmed the clock, a stretch moves with it.
docs/reference/operations.md has the rules.
"""

import dataclasses
import functools
import logging
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, Table, delete, exists, func, or_, select, update

from .database import read_note, write_note
from .spans import EXPIRED, Span, add_span, mark_pending
from .tables import alerts, chunks, days, incidents, poses, spans, tracks

log = logging.getLogger(__name__)
EARLIEST_S = 1_767_225_600.0  # 2026-01-01, before homegait existed
STEP_S = 1.0
MOVABLE_S = 7 * 86_400
LONGEST_GAP_S = 31 * 86_400  # a longer one gets no cause, since it is more likely a wrong clock
SWITCHED_OFF = "computer off"
SYNCHRONISED = Path("/run/systemd/timesync/synchronized")  # touched whenever a time server has answered
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_SINCE_BOOT = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
_TIMES = {
    tracks: ("start_s", "end_s"),
    spans: ("start_s", "end_s"),
    poses: ("time_s",),
    incidents: ("time_s", "since_s"),
}
_ALERT_TIMES = ("time_s", "raised_s")


@dataclass(frozen=True)
class Clock:
    """The machine's clocks at one moment."""

    boot_id: str
    up_s: float  # since boot
    epoch_s: float  # the moment of boot, as the wall clock has it
    slept_s: float = 0.0  # the part of `up_s` that the frames' monotonic clock leaves out
    synchronised: int | None = None  # changes with each answer of a time server

    @property
    def wall_s(self) -> float:
        return self.epoch_s + self.up_s


@functools.cache
def _boot_id() -> str:
    with suppress(OSError):
        return _BOOT_ID.read_text().strip()
    return ""


def read_clock() -> Clock:
    synchronised = None
    with suppress(OSError):  # first, so that it never vouches for a reading from before the correction
        synchronised = SYNCHRONISED.stat().st_mtime_ns
    while True:
        before_s, wall_s, up_s = time.monotonic(), time.time(), time.clock_gettime(_SINCE_BOOT)
        if time.monotonic() - before_s < 0.005:  # a pause between the readings would look like a step
            return Clock(_boot_id(), up_s, wall_s - up_s, up_s - before_s, synchronised)


@dataclass
class _Stretch:
    boot_id: str
    epoch_s: float  # as the rows have it
    behind_s: float  # how far the wall clock is behind that
    set_s: float  # since boot: when the stretch began or last moved
    synchronised: int | None
    before_s: float | None  # where the data before it ends
    start_s: float
    end_s: float
    last_ids: dict[str, int]  # of the rows before it
    is_confirmed: bool = False
    follows_boot: bool = False
    has_jumped: bool = False


class UtcOffset(NamedTuple):
    offset_s: float  # UTC less the frames' clock
    after_span_id: int  # a new span may only join later ones, or it could not move with its stretch


def _load(connection: Connection) -> _Stretch | None:
    note = read_note(connection, "clock")
    names = {field.name for field in dataclasses.fields(_Stretch)}
    return None if note is None else _Stretch(**{name: note[name] for name in names & note.keys()})


def _is_this_boot(stretch: _Stretch, clock: Clock) -> bool:
    return stretch.boot_id == clock.boot_id and stretch.end_s - stretch.epoch_s <= clock.up_s + 60


def _service_behind_s(connection: Connection, stretch: _Stretch | None, clock: Clock) -> float:
    """How far the clock is behind by what earlier boots reached, which does not need capture to be running."""
    mark = read_note(connection, "time reached")
    if clock.synchronised:
        return 0.0
    if mark and mark["boot_id"] == clock.boot_id:
        return mark["behind_s"] if abs(clock.epoch_s - mark["epoch_s"]) <= STEP_S else 0.0
    reached_s = mark["reached_s"] if mark else 0.0
    if stretch and not _is_this_boot(stretch, clock):
        reached_s = max(reached_s, stretch.end_s)
    return reached_s - clock.epoch_s if clock.wall_s < reached_s - STEP_S else 0.0


def _behind_s(connection: Connection, stretch: _Stretch | None, clock: Clock) -> float:
    if stretch is None or not _is_this_boot(stretch, clock):
        return _service_behind_s(connection, stretch, clock)
    return stretch.behind_s if abs(clock.epoch_s + stretch.behind_s - stretch.epoch_s) <= STEP_S else 0.0


def clock_behind_s(connection: Connection) -> float:
    """How far the wall clock is known to be behind the time that is being stored."""
    return _behind_s(connection, _load(connection), read_clock())


def now_s(connection: Connection) -> float:
    """The present, as live data is dated."""
    clock = read_clock()
    return clock.wall_s + _behind_s(connection, _load(connection), clock)


def latest_now_s(connection: Connection) -> float:
    """The latest that the present is known to be, for what must not come back once it has expired."""
    stretch, clock = _load(connection), read_clock()
    return clock.wall_s + max(_behind_s(connection, stretch, clock), _service_behind_s(connection, stretch, clock))


def rows_now_s(connection: Connection) -> float:
    """The present on the timeline of the newest rows: their true age, even if they have yet to follow a step."""
    stretch, clock = _load(connection), read_clock()
    return stretch.epoch_s + clock.up_s if stretch and _is_this_boot(stretch, clock) else now_s(connection)


def has_captured_since_boot(connection: Connection) -> bool | None:
    """None if capture has never dated anything."""
    stretch = _load(connection)
    return None if stretch is None else _is_this_boot(stretch, read_clock())


def note_time_reached(connection: Connection) -> None:
    """So that a later boot can tell that its clock is slow."""
    stretch, clock = _load(connection), read_clock()
    behind_s = _service_behind_s(connection, stretch, clock)
    mark = {"boot_id": clock.boot_id, "epoch_s": clock.epoch_s, "behind_s": behind_s}
    write_note(connection, "time reached", mark | {"reached_s": clock.wall_s + behind_s})


def _begin(connection: Connection, clock: Clock, behind_s: float, before_s: float | None, start_s: float) -> _Stretch:
    last_ids = {table.name: connection.scalar(select(func.max(table.c.id))) or 0 for table in (*_TIMES, alerts)}
    epoch_s, start_s = clock.epoch_s + behind_s, clock.epoch_s + behind_s + start_s
    return _Stretch(
        clock.boot_id, epoch_s, behind_s, clock.up_s, clock.synchronised, before_s, start_s, start_s, last_ids
    )


def _add_gap(connection: Connection, stretch: _Stretch, start_s: float | None, end_s: float, cause: str) -> None:
    if start_s is not None and 0.05 < end_s - start_s <= LONGEST_GAP_S:
        add_span(connection, Span(start_s, end_s, cause), after_id=stretch.last_ids["spans"])
        mark_pending(connection, start_s, end_s)


def _first_of_boot(connection: Connection, old: _Stretch | None, clock: Clock, start_s: float, cause: str) -> _Stretch:
    live_end = select(func.max(spans.c.end_s)).where(spans.c.recording_id.is_(None))
    before_s = old.end_s if old else connection.scalar(live_end)
    behind_s = 0.0 if before_s is None or clock.synchronised else before_s - (clock.epoch_s + start_s)
    if behind_s > STEP_S:
        log.warning("the clock is %.0f s behind the stored data, so time is counted on from there", behind_s)
    stretch = _begin(connection, clock, behind_s if behind_s > STEP_S else 0.0, before_s, start_s)
    stretch.is_confirmed, stretch.follows_boot = clock.synchronised is not None, old is not None
    _add_gap(connection, stretch, before_s, stretch.start_s, SWITCHED_OFF if old else cause)
    return stretch


def _move(connection: Connection, stretch: _Stretch, shift_s: float) -> None:
    """Move the stretch's rows, and have the days that it leaves and enters analysed again."""

    def within(table: Table) -> list[ColumnElement[bool]]:
        return [table.c.id > stretch.last_ids[table.name], table.c.recording_id.is_(None)]

    connection.execute(delete(spans).where(*within(spans), spans.c.cause == SWITCHED_OFF))
    own_tracks = select(tracks.c.id).where(*within(tracks))
    moved = {name: chunks.c[name] + shift_s for name in ("start_s", "end_s")}
    connection.execute(update(chunks).where(chunks.c.track_id.in_(own_tracks)).values(moved))
    for table, names in _TIMES.items():
        rows = update(table).where(*within(table))
        if table is spans:  # expired time is a stretch's own only if its tracks were
            rows = rows.where(
                or_(spans.c.cause.is_(None), spans.c.cause != EXPIRED, spans.c.start_s >= stretch.start_s)
            )
        connection.execute(rows.values({name: table.c[name] + shift_s for name in names}))
    if (last_alert_id := stretch.last_ids.get(alerts.name)) is not None:
        about_it = alerts.c.time_s.between(stretch.start_s - STEP_S, stretch.end_s + STEP_S)
        own_alerts = update(alerts).where(alerts.c.id > last_alert_id, alerts.c.kind != "decline", about_it)
        connection.execute(own_alerts.values({name: alerts.c[name] + shift_s for name in _ALERT_TIMES}))
    left_s = min(stretch.start_s, stretch.before_s or stretch.start_s)
    has_data = exists().where(spans.c.end_s > days.c.start_s, spans.c.start_s < days.c.end_s)
    connection.execute(delete(days).where(days.c.end_s > left_s, days.c.start_s <= stretch.end_s, ~has_data))
    mark_pending(connection, stretch.start_s, stretch.end_s)
    stretch.start_s += shift_s
    stretch.end_s += shift_s
    mark_pending(connection, stretch.start_s, stretch.end_s)
    if stretch.follows_boot:
        _add_gap(connection, stretch, stretch.before_s, stretch.start_s, SWITCHED_OFF)


def _follow(connection: Connection, stretch: _Stretch, clock: Clock, start_s: float) -> _Stretch:
    was_set = abs(clock.epoch_s + stretch.behind_s - stretch.epoch_s) > STEP_S
    was_confirmed = clock.synchronised not in (None, stretch.synchronised)
    if was_set and clock.wall_s < EARLIEST_S <= stretch.end_s:
        log.warning("the clock was set to a date before 2026, and is ignored")
        stretch.behind_s = stretch.epoch_s - clock.epoch_s
    elif was_set or was_confirmed:
        stretch.behind_s = 0.0
    shift_s = clock.epoch_s + stretch.behind_s - stretch.epoch_s
    if abs(shift_s) > STEP_S:
        # The clock at boot was not before the earlier data. One that has been set since can have been anything.
        fits = shift_s > 0 or stretch.before_s is None or stretch.start_s + shift_s >= stretch.before_s - STEP_S
        if (fits or stretch.has_jumped) and not stretch.is_confirmed and clock.up_s - stretch.set_s <= MOVABLE_S:
            _move(connection, stretch, shift_s)
            stretch.set_s = clock.up_s
            outcome = f"the last {stretch.end_s - stretch.start_s:.0f} s of data moved with it"
        else:
            stretch = _begin(connection, clock, 0.0, stretch.end_s, start_s)
            outcome = "earlier data stays where it is"
        log.warning("the clock jumped by %+.0f s; %s", shift_s, outcome, extra={"numbers_matter": True})
        stretch.has_jumped = True
    stretch.epoch_s, stretch.synchronised = clock.epoch_s + stretch.behind_s, clock.synchronised
    stretch.is_confirmed |= was_confirmed
    return stretch


def date_live(connection: Connection, clock: Clock, start_s: float, end_s: float, gap_cause: str) -> UtcOffset:
    """Place the next live data, whose bounds are on the frames' clock. Time since the last data gets `gap_cause`."""
    start_s, end_s = start_s + clock.slept_s, end_s + clock.slept_s
    stretch = _load(connection)
    if stretch is None or not _is_this_boot(stretch, clock):
        stretch = _first_of_boot(connection, stretch, clock, start_s, gap_cause)
    else:
        stretch = _follow(connection, stretch, clock, start_s)
        _add_gap(connection, stretch, stretch.end_s, stretch.epoch_s + start_s, gap_cause)
    stretch.end_s = stretch.epoch_s + end_s
    write_note(connection, "clock", dataclasses.asdict(stretch))
    return UtcOffset(stretch.epoch_s + clock.slept_s, stretch.last_ids["spans"])
