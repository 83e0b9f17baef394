"""Deletes old track points. Nothing here touches a mobility model."""

import shutil
from contextlib import suppress

from sqlalchemy import ColumnElement, delete, exists, select

from ..clock import EARLIEST_S, Clock, read_clock
from ..database import Store, read_note, write_note
from ..errors import StoreError
from ..files import keep_reserve, spend_reserve
from ..spans import EXPIRED, QUARTER_S, Span, add_span
from ..tables import chunks, pending, recordings, tracks
from . import recovery

DAY_S = 86_400
SPARED_S = 2 * DAY_S  # a full disk never costs these: they are small, and their days have no final model yet
BATCH_CHUNKS = 16  # about 1 MB, so that the transaction fits in what is left of a full disk
LEAP_S = 2 * DAY_S
DOUBTED_S = 30 * DAY_S


def doubted_lead_s(store: Store, clock: Clock) -> float:
    """How far the clock has leapt beyond the time that the machine is known to have run.

    A clock that is wrongly far ahead would expire every track at once. A leap can also be a long time switched off,
    so it is believed once it has stood for DOUBTED_S of running.
    """
    with store.read() as connection:
        note = read_note(connection, "retention")
    believed_s, doubted_s = clock.wall_s, 0.0
    if note:
        ran_s = max(clock.up_s - note["up_s"], 0.0) if note["boot_id"] == clock.boot_id else clock.up_s
        expected_s = note["believed_s"] + ran_s
        if clock.wall_s < expected_s:
            believed_s = expected_s
        elif clock.wall_s > expected_s + LEAP_S and note["doubted_s"] < DOUBTED_S:
            believed_s, doubted_s = expected_s, note["doubted_s"] + ran_s
    if believed_s >= EARLIEST_S:
        with suppress(StoreError), store.write() as connection:  # a full disk is no reason not to make room
            reading = {"boot_id": clock.boot_id, "up_s": clock.up_s, "believed_s": believed_s, "doubted_s": doubted_s}
            write_note(connection, "retention", reading)
    return max(clock.wall_s - believed_s, 0.0)


def _delete_oldest(store: Store, condition: ColumnElement[bool]) -> int:
    """Delete a few chunks, and record their time as expired so that it is never read as an empty room."""
    query = select(chunks.c.id, chunks.c.track_id, chunks.c.start_s, chunks.c.end_s).join(tracks).where(condition)
    with store.write() as connection:
        rows = connection.execute(query.order_by(chunks.c.end_s).limit(BATCH_CHUNKS)).all()
        for row in rows:
            add_span(connection, Span(row.start_s, row.end_s + 0.001, EXPIRED), join_s=60.0)
        connection.execute(delete(chunks).where(chunks.c.id.in_([row.id for row in rows])))
        emptied = tracks.c.id.in_({row.track_id for row in rows}) & ~exists().where(chunks.c.track_id == tracks.c.id)
        connection.execute(delete(tracks).where(emptied))
    return len(rows)


def _analysed() -> ColumnElement[bool]:
    """No quarter within a day of the chunk is waiting, because analysing that day will need the chunk."""
    reach_s = DAY_S + 7200
    near = pending.c.quarter.between((chunks.c.start_s - reach_s) / QUARTER_S, (chunks.c.end_s + reach_s) / QUARTER_S)
    return ~exists().where(near)


def expire_tracks(store: Store, track_days: int, now_s: float) -> int:
    """Delete analysed tracks older than this; a recording's age counts from its ingest. Returns the chunks deleted."""
    cutoff_s = now_s - doubted_lead_s(store, read_clock()) - track_days * DAY_S
    lately_ingested = exists().where(recordings.c.id == tracks.c.recording_id, recordings.c.ingested_s >= cutoff_s)
    deleted = 0
    while count := _delete_oldest(store, (chunks.c.end_s < cutoff_s) & ~lately_ingested & _analysed()):
        deleted += count
    return deleted


def spare_bytes(store: Store) -> int:
    """The free space beyond one copy of the database, which both backup and recovery need."""
    return shutil.disk_usage(store.data_dir).free - recovery.room_for_copy_bytes(store.path)


def make_room(store: Store, min_free_bytes: int, now_s: float) -> int:
    """Bring `spare_bytes` up to this much, as far as tracks allow. Returns the chunks deleted.

    The order is analysed tracks, oldest first; then spare copies of the database; then tracks not yet analysed.
    """
    spend_reserve(store.data_dir)
    deleted = 0
    old = chunks.c.end_s < now_s - doubted_lead_s(store, read_clock()) - SPARED_S
    for condition in (old & _analysed(), old):
        while spare_bytes(store) < min_free_bytes and (count := _delete_oldest(store, condition)):
            deleted += count
            store.shrink()
        for copy in recovery.spare_copies(store.path):
            if spare_bytes(store) < min_free_bytes:
                recovery.remove(copy)
    keep_reserve(store.data_dir)
    return deleted
