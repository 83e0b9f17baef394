"""Pulled rows as tables in any database that SQLAlchemy knows."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date, datetime
from operator import itemgetter
from pathlib import Path
from typing import Any

import sqlalchemy as sql
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError

from ...inputs.errors import InputError
from ...store.files import locked
from .day_table import DAYS, MAX_TEXT_LENGTH, Days, Layout, Row
from .event_tables import ALERTS, FLAGS

SQLITE_PATIENCE_S = 60.0
POSTGRES_CONNECT_S = 10
DAYS_A_DELETE = 900  # some databases take 1,000 parameters
_LOCKS = 0x686F6D65  # "home": sets our advisory locks apart from other programs'
_TYPES: dict[type, Any] = {
    str: sql.Unicode(MAX_TEXT_LENGTH),
    date: sql.Date,
    datetime: sql.DateTime(timezone=True),
    bool: sql.Boolean,
    int: sql.Integer,
    float: sql.Double,
}


def _insert(connection: sql.Connection, table: sql.Table, rows: Sequence[Row]) -> None:
    """SQLite takes our numbers as they are. Converting each would take longer than fetching it from the home."""
    if connection.dialect.name != "sqlite":
        connection.execute(sql.insert(table), rows)
        return
    dialect, cells = connection.dialect, [list(row) for row in map(itemgetter(*table.c.keys()), rows)]
    for index, column in enumerate(table.c):
        convert = column.type.dialect_impl(dialect).bind_processor(dialect)
        if convert and not isinstance(column.type, sql.Double):
            for row in cells:
                row[index] = convert(row[index])
    connection.exec_driver_sql(str(sql.insert(table).compile(dialect=dialect)), list(map(tuple, cells)))


class Database:
    """Each change is one transaction of plain DELETE and INSERT, which every database has. Threads can share it."""

    def __init__(self, engine: sql.Engine) -> None:
        self._engine = engine
        self._days, self._flags, self._alerts = map(self.table, (DAYS, FLAGS, ALERTS))

    @contextmanager
    def writing(self, turn: str) -> Iterator[sql.Connection]:
        """Writers that name the same turn go one after the other.

        A DELETE in PostgreSQL does not see what an overlapping transaction inserts, so the INSERTs would collide.
        """
        with ExitStack() as held, self._engine.begin() as connection:
            if connection.dialect.name == "postgresql":
                number = zlib.crc32(turn.encode()) >> 1
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_LOCKS}, {number})")
            elif connection.dialect.name == "sqlite":
                # We never choose WAL mode here, but the file's owner can; store/database.py says why that needs a lock.
                if connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal":
                    file = connection.exec_driver_sql("PRAGMA database_list").all()[0].file
                    held.enter_context(locked(Path(f"{file}.lock"), timeout_s=SQLITE_PATIENCE_S))
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def table(self, layout: Layout) -> sql.Table:
        """Made if it is missing, and given the columns of this version."""
        types = {
            name: sql.UnicodeText if name in layout.sentences else _TYPES[kind] for name, kind in layout.columns.items()
        }
        columns = (sql.Column(name, kind, primary_key=name in layout.key) for name, kind in types.items())
        table = sql.Table(f"homegait_{layout.name}", sql.MetaData(), *columns)
        with self.writing("") as connection:
            table.create(connection, checkfirst=True)
            present = {column["name"].lower() for column in sql.inspect(connection).get_columns(table.name)}
            if not layout.key.keys() <= present:
                raise InputError(f"the database already has a table {table.name} of another kind; rename it")
            for column in (column for column in table.c if column.name not in present):
                definition = sql.schema.CreateColumn(column).compile(self._engine)
                connection.exec_driver_sql(f"ALTER TABLE {table.name} ADD {definition}")
        return table

    def rows(self, query: sql.Executable) -> Sequence[Any]:
        with self._engine.connect() as connection:
            return connection.execute(query).all()

    def put(self, turn: str, table: sql.Table, group: Sequence[str], rows: Sequence[Row]) -> None:
        """Put the rows in the place of all that share their values in the columns of `group`."""
        old = sql.delete(table).where(*(table.c[name] == sql.bindparam(f"of_{name}") for name in group))
        once_each = {tuple(row[column.name] for column in table.primary_key): row for row in rows}
        with self.writing(turn) as connection:
            connection.execute(old, [{f"of_{name}": row[name] for name in group} for row in rows])
            _insert(connection, table, list(once_each.values()))

    def held(self, home: str) -> dict[date, str]:
        query = sql.select(self._days.c.day, self._days.c.analysis_version).filter_by(home=home)
        return dict(self.rows(query))

    def replace(self, home: str, days: Days) -> None:
        dates, table = list(days), self._days
        with self.writing(home) as connection:
            for at in range(0, len(dates), DAYS_A_DELETE):  # one for each day would go through the home's rows as often
                some = table.c.day.in_(dates[at : at + DAYS_A_DELETE])
                connection.execute(sql.delete(table).where(table.c.home == home, some))
            _insert(connection, table, [row for rows in days.values() for row in rows])

    def replace_flags(self, home: str, flags: Sequence[Row]) -> None:
        if flags:
            self.put(home, self._flags, ["home"], flags)
        else:
            with self.writing(home) as connection:
                connection.execute(sql.delete(self._flags).filter_by(home=home))

    def update_alerts(self, home: str, alerts: Sequence[Row]) -> None:
        if alerts:
            self.put(home, self._alerts, list(ALERTS.key), alerts)


def _engine(text: str | sql.URL, option: str) -> sql.Engine:
    try:
        url = sql.make_url(text)
        if url.drivername in ("postgres", "postgresql"):  # which would ask for psycopg2
            url = url.set(drivername="postgresql+psycopg")
        if url.get_backend_name() == "sqlite" and url.database in (None, "", ":memory:"):
            raise ArgumentError
        patience: dict[str, dict[str, float]] = {
            "sqlite": {"timeout": SQLITE_PATIENCE_S},
            "postgresql+psycopg": {"connect_timeout": POSTGRES_CONNECT_S},
        }
        unless_given = {
            name: value for name, value in patience.get(url.drivername, {}).items() if name not in url.query
        }
        return sql.create_engine(url, pool_pre_ping=True, hide_parameters=True, connect_args=unless_given)
    except (ArgumentError, ValueError):  # never shown, since it can hold a password
        raise InputError(
            f"{option} is no database's URL; write sqlite:///trial.db or postgresql://USER@HOST/NAME"
        ) from None
    except ImportError as error:
        package = "'psycopg[binary]'" if error.name == "psycopg" else error.name
        raise InputError(f"this database needs its driver: pip install {package}") from None


def cause_of(error: SQLAlchemyError) -> str:
    return " ".join(str(error.orig if isinstance(error, DBAPIError) else error).split())


@contextmanager
def database(url: str | sql.URL, option: str = "--to") -> Iterator[Database]:
    engine = _engine(url, option)
    try:
        yield Database(engine)
    except SQLAlchemyError as error:
        raise InputError(f"cannot write to the database: {cause_of(error)}") from None
    finally:
        engine.dispose()
