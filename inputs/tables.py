"""Reads tables as people and spreadsheets save them. What could mean two things is refused, never guessed.

    for row in read_table(path, ["id", ("sex", "gender")]):
        row.text("id"), row.text("sex"), row.number("height_m", unit="m"), row.flag("fell")

`read_grid` is for tables without a header, or with several: its rows are addressed by position.
"""

import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .text import read_text

Column = str | int
Wanted = Sequence[str | tuple[str, ...]]  # names; in a tuple, the first is ours and the others mean the same

LIMIT_BYTES = 20_000_000
LEGACY_ENCODING = "cp1252"  # what Excel writes in Western Europe and the Americas; numbers read the same in all
SPACES = " "  # as a separator: any run of white space
SAMPLE_ROWS = 200  # in which the separator, the header and the decimal mark are looked for
BLANKS = frozenset({"", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "n.a.", "#n/a", "nan", "null", "missing"})
YES, NO = frozenset({"yes", "y", "true", "1"}), frozenset({"no", "n", "false", "0"})

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # a fraction, or thousands
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_UNIT = re.compile(r"[(\[].*[)\]]|[mc]?m|m?s|sec|kg|m/s|deg|%|years?|units?|-|", re.IGNORECASE)
_OTHER_SEPARATOR = re.compile(r"\t|;\s*[+-]?\d")


def key(name: str) -> str:
    """A name without its letter case, spaces and punctuation: `Height (m)` is `height_m`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def is_blank(text: str) -> bool:
    return text.strip().casefold() in BLANKS


def shown(value: object) -> str:
    """A user's value, short enough for a message."""
    text = repr(value)
    return text if len(text) <= 42 else f"{text[:40]}..."


def parse_number(text: str, where: str, decimal_mark: str | None = None, unit: str = "") -> float | None:
    """A finite number, or None for a blank. `decimal_mark` settles `1,234`, and `unit` may follow the digits."""
    digits = unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip()
    if is_blank(digits):
        return None
    if unit and digits.casefold().endswith(unit.casefold()):
        digits = digits[: -len(unit)].strip()
    if (either := _EITHER.fullmatch(digits)) and either[1] != decimal_mark:
        fraction, whole = digits.replace(",", ".") + "0", digits.replace(either[1], "")
        raise InputError(f"{where}: {shown(text)} could be a fraction or thousands; write {fraction} or {whole}")
    if not _PLAIN.fullmatch(digits) and (grouped := _GROUPED.fullmatch(digits)):
        digits = digits.replace(grouped[1], "")
    if not _PLAIN.fullmatch(digits) or not math.isfinite(number := float(digits.replace(",", "."))):
        raise InputError(f"{where}: {shown(text)} is not a number{f' in {unit}' if unit else ''}")
    return number


def parse_flag(text: str, where: str) -> bool | None:
    """Yes or no, or None for a blank."""
    word = re.sub(r"(?<=^[01])[.,]0+(e[+-]?0+)?$", "", unicodedata.normalize("NFKC", text).strip().casefold())
    if word in BLANKS:
        return None
    if word not in YES | NO:
        raise InputError(f"{where}: {shown(text)} is neither yes nor no")
    return word in YES


def is_number(text: str) -> bool:
    return _PLAIN.fullmatch(text) is not None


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


class Table:
    """Rows that are not empty, with their cells trimmed."""

    def __init__(
        self, name: str, separator: str, lines: Sequence[tuple[int, list[str]]], header: Sequence[str] = ()
    ) -> None:
        self.name, self.separator, self.header = name, separator, tuple(header)
        self.rows = [Row(self, line, cells) for line, cells in lines]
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
        """The mark of nearly all the fractions that can be read in one way only."""
        marks = Counter(
            mark
            for row in self.rows[:: len(self.rows) // SAMPLE_ROWS + 1]
            for cell in row.cells
            for mark in ".,"
            if mark in cell and is_number(cell) and not _EITHER.fullmatch(cell)
        )
        if not marks:
            return None if self.separator == ";" else "."
        mark, count = marks.most_common(1)[0]
        return mark if count >= 0.9 * marks.total() else None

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

    def with_header(self, wanted: Wanted = (), optional: Wanted = ()) -> "Table":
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
        if not rows:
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
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", text) if "```" in text else text
    if told := re.match(r'\s*"?sep=([^\w\n"])"?[ \t;,]*$', text, re.IGNORECASE | re.MULTILINE):
        separator, text = separator or told[1], "\n" * told[0].count("\n") + text[told.end() :]
    separator = separator or _separator_of(text)
    table = Table(name, separator, [(line, cells) for line, cells in _split(text, separator, name) if any(cells)])
    if not table.rows:
        raise InputError(f"{name} is empty")
    return table


def read_grid(path: Path, *, limit_bytes: int = LIMIT_BYTES, separator: str | None = None) -> Table:
    """Every row that is not empty, titles and headers among them."""
    return parse_grid(read_text(path, limit_bytes, LEGACY_ENCODING), str(path), separator)


def read_table(path: Path, wanted: Wanted = (), *, optional: Wanted = (), limit_bytes: int = LIMIT_BYTES) -> Table:
    """The rows below the header. Name the columns that must be there: they tell the header from what is above it."""
    return read_grid(path, limit_bytes=limit_bytes).with_header(wanted, optional)
