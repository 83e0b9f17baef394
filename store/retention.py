"""Deletes old track points. Nothing here touches a mobility model."""

import shutil

from sqlalchemy import ColumnElement, delete, exists, select

from . import recovery
from .database import Store
from .files import keep_reserve, spend_reserve
from .spans import EXPIRED, QUARTER_S, Span, add_span
from .tables import chunks, pending, recordings, tracks

DAY_S = 86_400
SPARED_S = 2 * DAY_S  # a full disk never costs these: they are small, and their days have no final model yet
BATCH_CHUNKS = 16  # about 1 MB, so that the transaction fits in what is left of a full disk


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
    cutoff_s = now_s - track_days * DAY_S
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

    The order is analysed tracks, oldest first; then nightly backups but the newest; then tracks not yet analysed.
    """
    spend_reserve(store.data_dir)
    deleted = 0
    old = chunks.c.end_s < now_s - SPARED_S
    for condition in (old & _analysed(), old):
        while spare_bytes(store) < min_free_bytes and (count := _delete_oldest(store, condition)):
            deleted += count
            store.shrink()
        for backup in reversed(recovery.backups_of(store.path, "nightly")[1:]):
            if spare_bytes(store) < min_free_bytes:
                backup.unlink(missing_ok=True)
    keep_reserve(store.data_dir)
    return deleted
