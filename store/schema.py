"""Opens database files, and brings their schema up to date."""

import sqlite3
from contextlib import closing
from pathlib import Path

from sqlalchemy import NullPool, create_engine

from .errors import NewerSchemaError

# The newest migration. Revisions are rising numbers of four digits, so Alembic loads only when there is work for it.
HEAD = "0005"
MIGRATIONS = Path(__file__).parent / "migrations"
BUSY_TIMEOUT_S = 20.0
WAL_LIMIT_BYTES = 8 * 2**20


def connect(path: Path) -> sqlite3.Connection:
    """A connection to an existing file. The caller begins transactions itself."""
    uri = f"{path.absolute().as_uri()}?mode=rw"
    connection = sqlite3.connect(uri, BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False, uri=True)
    try:
        # With less than FULL, a power cut can undo commits (sqlite.org/pragma.html#pragma_synchronous).
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute(f"PRAGMA journal_size_limit = {WAL_LIMIT_BYTES}")
        connection.execute("PRAGMA foreign_keys = ON")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def revision_of(path: Path) -> str | None:
    """None for a file without our tables."""
    with closing(connect(path)) as connection:
        if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'").fetchall():
            return None
        revision: str | None = connection.execute("SELECT max(version_num) FROM alembic_version").fetchone()[0]
    if revision is not None and revision > HEAD:
        raise NewerSchemaError(
            f"{path} was written by a newer homegait (schema {revision}; this one knows {HEAD}): "
            "upgrade homegait, or `homegait restore` the backup that was taken before the migration"
        )
    return revision


def migrate(path: Path) -> None:
    """Run the missing migrations, all in one transaction."""
    from alembic import command
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    with create_engine("sqlite://", creator=lambda: connect(path), poolclass=NullPool).begin() as connection:
        connection.exec_driver_sql("PRAGMA auto_vacuum = INCREMENTAL")  # so that deleting tracks frees the disk
        connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        connection.exec_driver_sql("PRAGMA foreign_keys = OFF")  # rebuilding a table must not cascade
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
