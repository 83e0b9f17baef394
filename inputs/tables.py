"""Reads tables as people and spreadsheets save them. What could mean two things is refused, never guessed.

    for row in read_table(path, ["id", ("sex", "gender")]):
        row.text("id"), row.text("sex"), row.number("height_m", unit="m"), row.flag("fell"), row.date("seen")

`read_grid` is for tables without a header, or with several: its rows are addressed by position.
"""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .dates import Order, order_of, parse_date
from .errors import InputError
from .numbers import decimal_mark_of, is_number, parse_number
from .text import is_blank, key, parse_flag, read_text, unfenced

Column = str | int
Wanted = Sequence[str | tuple[str, ...]]  # names; in a tuple, the first is ours and the others mean the same

LIMIT_BYTES = 20_000_000
SPACES = " "  # as a separator: any run of white space
SAMPLE_ROWS = 200  # in which the separator, the header and the decimal mark are looked for

_UNIT = re.compile(r"[(\[].*[)\]]|[mc]?m|m?s|sec|kg|m/s|deg|%|years?|units?|-|", re.IGNORECASE)
_OTHER_SEPARATOR = re.compile(r"\t|;\s*[+-]?\d")


@dataclass(frozen=True, eq=False)
class Row:
    """A cell that the row lacks, or of a column that the table lacks, is blank."""

    table: "Table" = field(repr=False)
    line: int
    cells: list[str]

    def where(self, column: Column | None = None) -> str:
        """For messages: the file, the line and the column."""
        place = f"{self.table.name}, line {self.line}"
        return place if column is None else f"{place}, column {self.table.title(column)}"

    def text(self, column: Column) -> str:
        index = self.table.index(column)
        return self.cells[index] if index is not None and index < len(self.cells) else ""

    def number(self, column: Column, *, unit: str = "", blanks: Collection[str] = ()) -> float | None:
        """`blanks` are further words, in lower case, that stand for no value."""
        text = self.text(column)
        if text.casefold() in blanks:
            return None
        return parse_number(text, self.where(column), self.table.decimal_mark, unit)

    def flag(self, column: Column) -> bool | None:
        return parse_flag(self.text(column), self.where(column))

    def date(self, column: Column) -> date | None:
        text = self.text(column)
        return None if is_blank(text) else parse_date(text, self.where(column), self.table.date_order(column))


class Table:
    """Rows that are not empty, with their cells trimmed."""

    def __init__(
        self, name: str, separator: str, lines: Sequence[tuple[int, list[str]]], header: Sequence[str] = ()
    ) -> None:
        self.name, self.separator, self.header = name, separator, tuple(header)
        self.rows = [Row(self, line, cells) for line, cells in lines]
        self._date_orders: dict[Column, Order | None] = {}
        self._indices: dict[str, list[int]] = {}
        for index, title in enumerate(header):
            self._indices.setdefault(key(title), []).append(index)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, column: str) -> bool:
        return key(column) in self._indices

    def index(self, column: Column) -> int | None:
        if isinstance(column, int):
            return column
        found = self._indices.get(key(column), [])
        if len(found) > 1:
            raise InputError(f"{self.name}: columns {found[0] + 1} and {found[1] + 1} are both {column}; rename one")
        return found[0] if found else None

    def title(self, column: Column) -> str:
        index = self.index(column)
        if index is None:
            return str(column)
        return self.header[index] if index < len(self.header) and self.header[index] else str(index + 1)

    @cached_property
    def decimal_mark(self) -> str | None:
        cells = (cell for row in self.rows[:: len(self.rows) // SAMPLE_ROWS + 1] for cell in row.cells)
        return decimal_mark_of(cells, otherwise=None if self.separator == ";" else ".")

    def date_order(self, column: Column) -> Order | None:
        """One 14/12/2026 in a column says what its 03/04/2026 means."""
        if column not in self._date_orders:
            self._date_orders[column] = order_of(row.text(column) for row in self.rows)
        return self._date_orders[column]

    def numbers(self, columns: Sequence[Column], *, blanks: Collection[str] = ()) -> NDArray[np.float64]:
        """Rows x columns, with NaN for blanks."""
        indices = [self.index(column) for column in columns]
        if None in indices:
            raise InputError(f"{self.name} has no column {columns[indices.index(None)]}")
        known = [index for index in indices if index is not None]
        values = np.empty((len(self.rows), len(known)))
        mark = self.decimal_mark
        plain = re.compile(rf"[-+0-9eE{mark or ''}]*")
        for out, row in zip(values, self.rows, strict=True):
            try:  # the quick way, for a row of plain numbers
                cells = [row.cells[index] for index in known]
                if plain.fullmatch("".join(cells)):
                    out[:] = [float(cell.replace(",", ".")) for cell in cells]
                    if np.isfinite(out).all():
                        continue
            except (ValueError, IndexError):
                pass
            out[:] = [np.nan if (value := row.number(index, blanks=blanks)) is None else value for index in known]
        return values

    def with_header(self, wanted: Wanted = (), optional: Wanted = (), *, may_be_empty: bool = False) -> "Table":
        """The rows below the first that names every wanted column, without a row of units or of totals."""
        at = self._header_index(wanted)
        header, rows = list(self.rows[at].cells), self.rows[at + 1 :]
        for ours, *others in map(_names, (*wanted, *optional)):
            keys = [key(title) for title in header]
            if found := next((key(name) for name in (ours, *others) if key(name) in keys), None):
                header = [ours if key(title) == found != key(ours) else title for title in header]
        if rows and all(_UNIT.fullmatch(cell) for cell in rows[0].cells) and len(header) > 1:
            rows = rows[1:]
        if rows and key(next(filter(None, rows[-1].cells))) in ("total", "totals", "sum"):
            rows = rows[:-1]
        if not (rows or may_be_empty):
            raise InputError(f"{self.name} has no rows below its header")
        for row in rows:
            if any(row.cells[len(header) :]):
                raise InputError(
                    f"{row.where()}: {len(row.cells)} cells under {len(header)} column names;"
                    f" put a value that holds {self.separator!r} in quotes"
                )
        return Table(self.name, self.separator, [(row.line, row.cells) for row in rows], header)

    def _header_index(self, wanted: Wanted) -> int:
        sample = self.rows[:SAMPLE_ROWS]
        if not wanted:  # a title, or a row of group names, fills fewer cells than the rows below it
            filled = [sum(map(bool, row.cells)) for row in sample]
            usual = sorted(filled)[len(filled) // 2]
            return next(index for index, count in enumerate(filled) if count >= usual)
        lacking = []
        for row in sample:
            keys = set(map(key, row.cells))
            lacking.append([names[0] for names in map(_names, wanted) if keys.isdisjoint(map(key, names))])
            if not lacking[-1]:
                return len(lacking) - 1
        fewest = min(lacking, key=len)
        more = f" and {len(fewest) - 5} more" if len(fewest) > 5 else ""
        raise InputError(f"{self.name} has no column named {', '.join(fewest[:5])}{more}; add it to the header row")


def _names(wanted: str | tuple[str, ...]) -> tuple[str, ...]:
    return (wanted,) if isinstance(wanted, str) else wanted


def _split(text: str, separator: str, name: str, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    if separator == SPACES:
        yield from enumerate((line.split() for line in text.split("\n")), 1)
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if strict and reader.line_num > line and text.count('"') % 2:
                raise InputError(f"{name}, line {line}: a quotation mark is never closed")
            yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise InputError(f"{name}, line {line}: a cell is too long, or a quotation mark is never closed") from None


def _separator_of(text: str) -> str:
    """The one that splits the most rows. Commas come last, since they are decimal marks too."""
    lines = [line for line in text.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS] if line.strip()]
    sample = "\n".join(lines)
    split_rows = {
        separator: sum(
            len(cells) > 1 and not (separator == "," and any(map(_OTHER_SEPARATOR.search, cells)))
            for _, cells in _split(sample, separator, "", strict=False)
        )
        for separator in "\t;|,"
    }
    spaced = sum(len(words := line.split()) > 1 and all(map(is_number, words)) for line in lines)
    if spaced > len(lines) / 2 > split_rows["\t"]:
        return SPACES
    return max(split_rows, key=split_rows.__getitem__) if any(split_rows.values()) else ","


def parse_grid(text: str, name: str, separator: str | None = None) -> Table:
    """`read_grid` for text that is already decoded."""
    if text.startswith(("PK\x03\x04", "\xd0\xcf\x11")) or "\0" in text:
        raise InputError(f"{name} is a workbook or another binary file; save the table as CSV")
    text = unfenced(text)
    if told := re.match(r'\s*"?sep=([^\w\n"])"?[ \t;,]*$', text, re.IGNORECASE | re.MULTILINE):
        separator, text = separator or told[1], "\n" * told[0].count("\n") + text[told.end() :]
    separator = separator or _separator_of(text)
    table = Table(name, separator, [(line, cells) for line, cells in _split(text, separator, name) if any(cells)])
    if not table.rows:
        raise InputError(f"{name} is empty")
    return table


def read_grid(path: Path, *, limit_bytes: int = LIMIT_BYTES, separator: str | None = None) -> Table:
    """Every row that is not empty, titles and headers among them."""
    return parse_grid(read_text(path, limit_bytes), str(path), separator)


def read_table(path: Path, wanted: Wanted = (), *, optional: Wanted = (), limit_bytes: int = LIMIT_BYTES) -> Table:
    """The rows below the header. Name the columns that must be there: they tell the header from what is above it."""
    return read_grid(path, limit_bytes=limit_bytes).with_header(wanted, optional)
