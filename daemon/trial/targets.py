"""Where pulled days go: a CSV file, or a table in any database that SQLAlchemy knows."""

import csv
import os
import shutil
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from datetime import date
from pathlib import Path
from typing import Any, Protocol

import sqlalchemy as sql
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError

from ...api.http.spreadsheet import as_text
from ...inputs.errors import InputError
from ...store.files import create_private, locked, publish
from .day_table import COLUMNS, KEY, MAX_TEXT_LENGTH, Row, csv_line

TABLE_NAME = "homegait_days"
Days = Mapping[date, Sequence[Row]]


class Target(Protocol):
    def held(self, home: str) -> dict[date, str]:
        """The analysis version of each of the home's days."""

    def replace(self, home: str, days: Days) -> None:
        """Put these rows in the place of all that the home has on their days."""


class _CsvFile:
    """Rows are kept as their lines, which takes a tenth of the memory."""

    def __init__(self) -> None:
        self.homes: defaultdict[str, dict[date, tuple[str, str]]] = defaultdict(dict)  # the version, and the lines

    def held(self, home: str) -> dict[date, str]:
        return {day: version for day, (version, _) in self.homes[as_text(home)].items()}

    def add(self, row: Row) -> None:
        days = self.homes[as_text(row["home"])]
        lines = days.get(row["day"], ("", ""))[1] + csv_line(row.get(name) for name in COLUMNS)
        days[row["day"]] = row.get("analysis_version") or "", lines

    def replace(self, home: str, days: Days) -> None:
        for day, rows in days.items():
            self.homes[as_text(home)].pop(day, None)
            for row in rows:
                self.add(row)


def _parsed(text: str, kind: type) -> Any:
    if not text:
        return None
    if kind is bool:
        return bool(["false", "true"].index(text.lower()))
    return date.fromisoformat(text) if kind is date else kind(text)


def _rows_in(path: Path) -> Iterator[Row]:
    """Only what `pull` wrote is taken: after a spreadsheet has saved it, 03/04 or 1,234 can mean two things."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        reader = csv.reader(file, strict=True)
        try:
            header = next(reader, list(KEY))
            if not KEY.keys() <= set(header) <= COLUMNS.keys():
                raise ValueError
            for cells in filter(any, reader):
                row = {name: _parsed(text, COLUMNS[name]) for name, text in zip(header, cells, strict=True)}
                if not all(row[name] for name in KEY):
                    raise ValueError
                yield row
        except (ValueError, csv.Error):
            raise InputError(
                f"{path}, line {max(reader.line_num, 1)}: this is not as `homegait pull` wrote it, so the file is left "
                "alone; name a new one, and edit only copies"
            ) from None


@contextmanager
def _csv_file(path: Path) -> Iterator[Target]:
    path, target = Path(os.path.realpath(path)), _CsvFile()
    draft = path.with_name(f".{path.name}.draft")
    try:
        with locked(path.with_name(f".{path.name}.lock"), timeout_s=1.0):
            for row in _rows_in(path) if path.exists() else ():
                target.add(row)
            create_private(draft)
            try:
                yield target
                with draft.open("w", encoding="utf-8-sig", newline="") as file:
                    file.write(",".join(COLUMNS) + "\r\n")
                    for _, days in sorted(target.homes.items()):
                        file.writelines(lines for _, (_, lines) in sorted(days.items()))
                if path.exists():
                    shutil.copymode(path, draft)
                publish(draft, path)
            finally:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _table() -> sql.Table:
    types: dict[type, Any] = {str: sql.Unicode(MAX_TEXT_LENGTH), date: sql.Date, bool: sql.Boolean, int: sql.Integer}
    columns = (sql.Column(name, types.get(kind, sql.Double), primary_key=name in KEY) for name, kind in COLUMNS.items())
    return sql.Table(TABLE_NAME, sql.MetaData(), *columns)


class _Database:
    """Each home's days are one transaction, of plain DELETE and INSERT, which every database has."""

    def __init__(self, engine: sql.Engine) -> None:
        self._engine, self._table = engine, _table()
        with engine.begin() as connection:
            self._table.create(connection, checkfirst=True)
            present = {column["name"].lower() for column in sql.inspect(connection).get_columns(TABLE_NAME)}
            if not KEY.keys() <= present:
                raise InputError(f"the database already has a table {TABLE_NAME} of another kind; rename it")
            for column in (column for column in self._table.c if column.name not in present):  # a later version's
                definition = sql.schema.CreateColumn(column).compile(engine)
                connection.exec_driver_sql(f"ALTER TABLE {TABLE_NAME} ADD {definition}")

    def held(self, home: str) -> dict[date, str]:
        columns = self._table.c
        with self._engine.connect() as connection:
            rows = connection.execute(sql.select(columns.day, columns.analysis_version).where(columns.home == home))
            return {row.day: row.analysis_version for row in rows}

    def replace(self, home: str, days: Days) -> None:
        old = sql.delete(self._table).where(self._table.c.home == home, self._table.c.day == sql.bindparam("on"))
        with self._engine.begin() as connection:
            connection.execute(old, [{"on": day} for day in days])
            connection.execute(sql.insert(self._table), [row for rows in days.values() for row in rows])


def _engine(text: str) -> sql.Engine:
    try:
        url = sql.make_url(text)
        if url.drivername in ("postgres", "postgresql"):  # which would ask for psycopg2
            url = url.set(drivername="postgresql+psycopg")
        if url.get_backend_name() == "sqlite" and url.database in (None, "", ":memory:"):
            raise ArgumentError
        return sql.create_engine(url, pool_pre_ping=True, hide_parameters=True)
    except (ArgumentError, ValueError):  # never shown, since it can hold a password
        raise InputError("--to is no database's URL; write sqlite:///trial.db or postgresql://USER@HOST/NAME") from None
    except ImportError as error:
        package = "'psycopg[binary]'" if error.name == "psycopg" else error.name
        raise InputError(f"this database needs its driver: pip install {package}") from None


@contextmanager
def _database(url: str) -> Iterator[Target]:
    engine = _engine(url)
    try:
        yield _Database(engine)
    except SQLAlchemyError as error:
        cause = error.orig if isinstance(error, DBAPIError) else error
        raise InputError(f"cannot write to the database: {' '.join(str(cause).split())}") from None
    finally:
        engine.dispose()


def open_target(to: str) -> AbstractContextManager[Target]:
    """Faults that can be known beforehand are raised before any home is asked."""
    if "://" in to:
        return _database(to)
    if not to.lower().endswith(".csv"):
        raise InputError("--to must be a .csv file, or a database's URL such as sqlite:///trial.db")
    return _csv_file(Path(to))
