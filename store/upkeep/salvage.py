"""Copies what can still be read from a damaged database into the backup that will replace it."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from .. import schema

# Tables that only make sense together: observed time without its tracks would read as a day without movement.
_GROUPS = (
    ("recordings", "tracks", "chunks", "spans", "poses", "incidents", "episodes", "pending"),
    ("room_plans",),
    ("room",),
    ("days", "tallies", "walks", "stand_ups"),
    ("keys",),
    ("assessments",),
    ("chart_notes",),
    ("alerts",),
    ("acknowledgements",),
    ("choices",),
    ("access_log",),
    ("notes",),
)
_HOLE_S = 0.5
_HOLE = "INSERT INTO main.chunks (track_id, start_s, end_s, points, loose, data) VALUES (?, ?, ?, 0, 0, x'')"


def _copy(connection: sqlite3.Connection, table: str) -> None:
    """By the damaged file's own columns, since damage can be found on the way to a migration."""
    columns = ", ".join(f'"{row[1]}"' for row in connection.execute(f"PRAGMA damaged.table_info({table})"))
    if columns:
        # A WHERE keeps SQLite from copying records and indexes unread.
        rows = f"SELECT {columns} FROM damaged.{table} NOT INDEXED WHERE rowid = rowid"
        connection.execute(f"INSERT OR REPLACE INTO main.{table} ({columns}) {rows}")
    elif connection.execute("SELECT max(version_num) FROM damaged.alembic_version").fetchone()[0] == schema.HEAD:
        raise sqlite3.DatabaseError(f"the table {table} is lost")


def _follow_moved_tracks(connection: sqlite3.Connection) -> None:
    """The backup's chunks are kept, so they must move as their tracks have if the clock was put right since."""
    moves = "SELECT now.start_s - old.start_s, id FROM main.tracks old JOIN damaged.tracks now NOT INDEXED USING (id)"
    connection.executemany(
        "UPDATE main.chunks SET start_s = start_s + ?1, end_s = end_s + ?1 WHERE track_id = ?2",
        connection.execute(f"{moves} WHERE now.start_s != old.start_s").fetchall(),
    )


def _copy_chunks(connection: sqlite3.Connection, damaged: Path) -> None:
    """Chunks are most of the file, and so most likely the damaged part. Only those since the backup are read.

    They come through a connection of their own, because after meeting damage SQLite refuses a transaction's writes.
    """
    last_id, last_s = connection.execute(
        "SELECT coalesce(max(id), 0), coalesce(max(end_s), 0) FROM main.chunks"
    ).fetchone()
    (top_id,) = connection.execute("SELECT max(seq) FROM damaged.sqlite_sequence WHERE name = 'chunks'").fetchone()
    is_whole = True
    with closing(schema.connect(damaged)) as source:
        while last_id < (top_id or 0):
            try:
                row = source.execute("SELECT * FROM chunks WHERE id > ? ORDER BY id LIMIT 1", (last_id,)).fetchone()
            except (sqlite3.DatabaseError, UnicodeDecodeError):
                row = None
            if row is None or row[0] <= last_id:
                is_whole, last_id = False, last_id + 1
            else:
                connection.execute(f"INSERT INTO main.chunks VALUES ({', '.join('?' * len(row))})", row)
                last_id = row[0]
    if not is_whole:
        _mark_holes(connection, last_s)


def _mark_holes(connection: sqlite3.Connection, since_s: float) -> None:
    """An empty chunk wherever a newer track now lacks points, which the analysis reports as damage, not as absence."""
    newer = connection.execute("SELECT id, start_s, end_s FROM main.tracks WHERE end_s > ?", (since_s,)).fetchall()
    for track_id, done_s, end_s in newer:
        query = "SELECT start_s, end_s FROM main.chunks WHERE track_id = ? ORDER BY start_s"
        for from_s, to_s in (*connection.execute(query, (track_id,)), (end_s, end_s)):
            if from_s - done_s > _HOLE_S and from_s > since_s:
                connection.execute(_HOLE, (track_id, max(done_s, since_s), from_s - 0.002))
            done_s = max(done_s, to_s)


def salvage(damaged: Path, draft: Path) -> list[str]:
    """Bring the draft up to date with each group of tables that can still be read. Returns their names."""
    saved: list[str] = []
    with suppress(sqlite3.Error, UnicodeDecodeError), closing(schema.connect(draft)) as connection:
        connection.execute("PRAGMA foreign_keys = OFF")
        connection.execute("ATTACH ? AS damaged", (f"{damaged.absolute().as_uri()}?mode=rw",))
        for group in _GROUPS:
            try:
                connection.execute("BEGIN")
                for table in group:
                    if table == "chunks":
                        _copy_chunks(connection, damaged)
                        continue
                    if table == "tracks":
                        _follow_moved_tracks(connection)
                    if table != "pending":
                        connection.execute(f"DELETE FROM main.{table}")
                    _copy(connection, table)
                connection.commit()
                saved += group
            except sqlite3.Error:
                connection.rollback()
        connection.execute("DELETE FROM main.chunks WHERE track_id NOT IN (SELECT id FROM main.tracks)")
        connection.execute("DELETE FROM main.sessions")
        if ("notes" in saved) != ("tracks" in saved):  # it would describe rows that are not there
            connection.execute("DELETE FROM main.notes WHERE name = 'clock'")
    return saved
