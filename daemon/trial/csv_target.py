"""Pulled rows as CSV files: the days in the one that is named, and the flags and alerts beside it."""

import csv
import os
import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import Any

from ...api.http.spreadsheet import as_text
from ...inputs.errors import InputError
from ...store.files import create_private, locked, publish
from .day_table import DAYS, Days, Layout, Row, csv_line
from .event_tables import ALERTS, FLAGS


def _parsed(text: str, kind: type) -> Any:
    if not text:
        return None
    if kind is bool:
        return bool(["false", "true"].index(text.lower()))
    if kind is datetime:
        return datetime.strptime(text, "%Y-%m-%d %H:%M:%S.%f%z" if "." in text else "%Y-%m-%d %H:%M:%S%z")
    return date.fromisoformat(text) if kind is date else kind(text)


def _rows_in(path: Path, layout: Layout) -> Iterator[Row]:
    """Only what `pull` wrote is taken: after a spreadsheet has saved it, 03/04 or 1,234 can mean two things."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        reader = csv.reader(file, strict=True)
        try:
            header = next(reader, list(layout.key))
            if not layout.key.keys() <= set(header) <= layout.columns.keys():
                raise ValueError
            for cells in filter(any, reader):
                row = {name: _parsed(text, layout.columns[name]) for name, text in zip(header, cells, strict=True)}
                if any(row[name] is None for name in layout.key):
                    raise ValueError
                yield row
        except (ValueError, csv.Error):
            raise InputError(
                f"{path}, line {max(reader.line_num, 1)}: this is not as `homegait pull` wrote it, so the file is left "
                "alone; name a new one, and edit only copies"
            ) from None


class _File:
    """Rows are kept as their lines, which takes a tenth of the memory. Those of one `group` are replaced together."""

    def __init__(self, path: Path, layout: Layout, group: Sequence[str]) -> None:
        self.path, self._layout, self._group = path, layout, group
        self.homes: defaultdict[str, dict[tuple[Any, ...], tuple[str, str]]] = defaultdict(dict)  # version, and lines
        self.is_wanted = layout is DAYS  # `reanalyze` has no flags or alerts, and leaves no empty files for them
        for row in _rows_in(path, layout) if path.exists() else ():
            self._add(row)

    def _key(self, row: Row) -> tuple[Any, ...]:
        return tuple(row[name] for name in self._group)

    def _add(self, row: Row) -> None:
        groups, key = self.homes[as_text(row["home"])], self._key(row)
        lines = groups.get(key, ("", ""))[1] + csv_line(row.get(name) for name in self._layout.columns)
        groups[key] = row.get("analysis_version") or "", lines

    def replace(self, home: str, rows: Sequence[Row]) -> None:
        self.is_wanted = True
        for row in rows:
            self.homes[as_text(home)].pop(self._key(row), None)
        for row in rows:
            self._add(row)

    @contextmanager
    def rewritten(self) -> Iterator["_File"]:
        draft = self.path.with_name(f".{self.path.name}.draft")
        create_private(draft)
        try:
            yield self
            if not self.is_wanted:
                return
            with draft.open("w", encoding="utf-8-sig", newline="") as file:
                file.write(",".join(self._layout.columns) + "\r\n")
                for _, groups in sorted(self.homes.items()):
                    file.writelines(lines for _, (_, lines) in sorted(groups.items()))
            if self.path.exists():
                shutil.copymode(self.path, draft)
            publish(draft, self.path)
        finally:
            draft.unlink(missing_ok=True)


class CsvFiles:
    def __init__(self, days: _File, flags: _File, alerts: _File) -> None:
        self._days, self._flags, self._alerts = days, flags, alerts

    def held(self, home: str) -> dict[date, str]:
        return {day: version for (day,), (version, _) in self._days.homes[as_text(home)].items()}

    def replace(self, home: str, days: Days) -> None:
        self._days.replace(home, [row for rows in days.values() for row in rows])

    def replace_flags(self, home: str, flags: Sequence[Row]) -> None:
        self._flags.homes.pop(as_text(home), None)
        self._flags.replace(home, flags)

    def update_alerts(self, home: str, alerts: Sequence[Row]) -> None:
        self._alerts.replace(home, alerts)


@contextmanager
def csv_files(path: Path) -> Iterator[CsvFiles]:
    path = Path(os.path.realpath(path))
    try:
        with locked(path.with_name(f".{path.name}.lock"), timeout_s=1.0), ExitStack() as stack:
            files = [_File(path, DAYS, ["day"])] + [
                _File(path.with_stem(f"{path.stem}-{layout.name}"), layout, list(layout.key)[1:])
                for layout in (FLAGS, ALERTS)
            ]
            yield CsvFiles(*[stack.enter_context(file.rewritten()) for file in files])
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
