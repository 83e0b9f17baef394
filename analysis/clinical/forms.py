"""Scores a form that comes as a mapping, or as a TOML, CSV or JSON file."""

import difflib
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ...inputs.documents import Pairs, parse_json, parse_toml
from ...inputs.errors import InputError
from ...inputs.numbers import is_number
from ...inputs.tables import Row, Table, parse_grid
from ...inputs.text import NO, YES, decode_text, key, read_text, shown, unfenced
from . import scales
from .items import FORMS, Answer, Item
from .result import NOBODY, Result, Subject

LIMIT_BYTES, MAX_ITEMS, MAX_NAME_LENGTH = 100_000, 300, 100
_SAME_ITEMS = {"age": "ageyears", "gender": "sex"}
# What people write on a form beside its items. On Rockwood's form, anything else is a deficit.
_HEADINGS = frozenset(
    {"id", "name", "patient", "person", "resident", "date", "assessor", "note", "notes", "comment", "comments"}
    | {"age", "ageyears", "sex", "gender", "title", "test", "form", "total"}
)
_UNQUOTED = re.compile(r"(?m)^([\w \t-]+)=([^\"'\[{#\n]*)(?:#.*)?$")
_ITEM_COLUMN = ("item", "deficit", "question", "field", "name")
_VALUE_COLUMN = ("value", "answer", "result", "score", "points")


def _items_of(form: str) -> dict[str, Item]:
    if form not in FORMS:
        raise InputError(f"there is no form {shown(form)}; the forms are {', '.join(FORMS)}")
    return {key(item.name): item for item in FORMS[form]}


def _flat(pairs: Iterable[tuple[str, Any]], depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Items may be grouped under headings of the assessor's own."""
    for name, value in pairs:
        if isinstance(value, Mapping) and depth < 2:
            yield from _flat(value.items(), depth + 1)
        else:
            yield str(name).strip(), value


def _once_each(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    named: dict[str, tuple[str, Any]] = {}
    for name, value in pairs:
        if not name.isprintable() or not 0 < len(name) <= MAX_NAME_LENGTH:
            raise InputError(f"{shown(name)} is no item's name: use 1 to {MAX_NAME_LENGTH} printable characters")
        if (same := _SAME_ITEMS.get(key(name), key(name))) in named:
            raise InputError(f"the item {shown(name)} is on the form twice; keep one")
        named[same] = name, value
        if len(named) > MAX_ITEMS:
            raise InputError(f"the form has over {MAX_ITEMS} items")
    return dict(named.values())


def _deficit(name: str, value: object) -> Answer:
    word = str(value).strip().casefold() if isinstance(value, str | bool) else ""
    return float(word in YES) if word in YES | NO else Item(name, "number", "").understand(value)


def _understood(form: str, given: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The answers, and the names that are no items."""
    if form == "rockwood":
        deficits = {name: _deficit(name, value) for name, value in given.items() if key(name) not in _HEADINGS}
        return deficits, [name for name in given if name not in deficits]
    items = _items_of(form)
    answers: dict[str, Answer] = dict.fromkeys(item.name for item in items.values())
    unused = []
    for name, value in given.items():
        if item := items.get(_SAME_ITEMS.get(key(name), key(name))):
            answers[item.name] = item.understand(value)
        elif near := difflib.get_close_matches(key(name), items, 1, 0.75):
            raise InputError(f"the {form} form has no item {shown(name)}; did you mean {items[near[0]].name}?")
        else:
            unused.append(name)
    if len(unused) == len(given):
        raise InputError(f"none of the items of the {form} form is there; they are {', '.join(answers)}")
    return answers, unused


def score_form(
    name: str, mapping: Mapping[str, Any], subject: Subject = NOBODY, morse_high_from: int = scales.MORSE_HIGH_FROM
) -> Result:
    """Raises InputError for an answer that cannot be understood. An age or sex on the form goes before `subject`'s."""
    _items_of(name)
    if not isinstance(mapping, Mapping):
        raise InputError("a form is a set of items with their values")
    answers, unused = _understood(name, _once_each(_flat(mapping.items())))
    subject = Subject(answers.get("age_years") or subject.age_years, answers.get("sex") or subject.sex)
    if name == "morse":
        result = scales.morse(answers, morse_high_from)
    elif name == "rockwood":
        result = scales.rockwood(answers)
    else:
        result = (scales.sppb if name == "sppb" else scales.fried)(answers, subject)
    ignored = [f"Not items of this form, and ignored: {', '.join(unused)}."] if unused else []
    return result.model_copy(update={"notes": result.notes + ignored})


def _cell(row: Row, column: int | str) -> str | float | None:
    """A number is read here, where the table's decimal mark is known."""
    return row.number(column) if is_number(row.text(column)) else row.text(column)


def _from_table(grid: Table, form: str) -> Pairs:
    """An item a row, under `item,value`; or an item a column, with one row of answers."""
    items = _items_of(form)
    keys = [set(map(key, row.cells)) for row in grid]
    across = max(keys, key=lambda found: len(found & set(items))) & set(items)
    if len(across) < 2 and any(found & set(_ITEM_COLUMN) and found & set(_VALUE_COLUMN) for found in keys):
        table = grid.with_header([_ITEM_COLUMN, _VALUE_COLUMN])
        if nameless := next((row for row in table if row.text("value") and not row.text("item")), None):
            raise InputError(f"{nameless.where()}: a value without an item's name")
        return [(row.text("item"), _cell(row, "value")) for row in table if row.text("item")]
    filled = [sum(map(bool, row.cells)) for row in grid]
    if len(across) > 1 or (not items and max(filled) > len(grid)):
        table = grid.with_header(
            sorted(across) or [cell for cell in grid.rows[filled.index(max(filled))].cells if cell]
        )
        if len(table) > 1:
            raise InputError(f"{grid.name} has {len(table)} rows of answers; a form is for one person and one visit")
        return [(title, _cell(table.rows[0], index)) for index, title in enumerate(table.header) if title]
    rows = [row for row in grid if key(row.cells[0]) in items]
    if not rows or any(any(row.cells[2:]) for row in rows):
        raise InputError(f"{grid.name}: put the header item{grid.separator}value above the {form} form's items")
    return [(row.cells[0], _cell(row, 1)) for row in grid.rows[grid.rows.index(rows[0]) :] if row.cells[0]]


def _as_text(line: re.Match[str]) -> str:
    """A form's answers are understood from text, so `walk_s = 4,8 sec` need not have been put in quotes."""
    try:
        parse_toml(line[0], "", "")
    except InputError:
        return f"{json.dumps(line[1].strip(), ensure_ascii=False)} = {json.dumps(line[2].strip(), ensure_ascii=False)}"
    return line[0]


def _from_text(text: str, form: str, name: str) -> dict[str, Any]:
    text = unfenced(text).replace("\u00a0", " ")
    suffix = Path(name).suffix.lower()
    if text.lstrip().startswith("{"):
        return dict(parse_json(text, name, each_object=_once_each))
    assigns = re.search(r"(?m)^(?!sep=)[ \t]*([\w .-]+|\"[^\"\n]+\")[ \t]*=", text)
    if suffix == ".toml" or (assigns and suffix not in (".csv", ".tsv")):
        hint = 'write each item as walk_s = 4.8, recent_fall = true or gait = "weak"'
        return parse_toml(_UNQUOTED.sub(_as_text, text), name, hint)
    return _once_each(_from_table(parse_grid(text, name), form))


def parse_form(form: str, content: bytes, name: str = "the form") -> dict[str, Any]:
    """The mapping for `score_form`, from the bytes of a TOML, CSV or JSON file."""
    if len(content) > LIMIT_BYTES:
        raise InputError(f"{name} is larger than the limit of {LIMIT_BYTES:,} bytes")
    return _from_text(decode_text(content, name), form, name)


def read_form(form: str, path: Path) -> dict[str, Any]:
    return _from_text(read_text(path, LIMIT_BYTES), form, str(path))


def form_schema(form: str) -> dict[str, Any]:
    """A JSON Schema of the mapping."""
    schema: dict[str, Any] = {"type": "object", "properties": {i.name: i.json_schema() for i in FORMS[form]}}
    if form == "rockwood":
        deficit = Item("", "number", "A deficit, under a name of your own: 0 absent to 1 present.")
        schema |= {"additionalProperties": deficit.json_schema(), "maxProperties": MAX_ITEMS}
    return schema


def blank_form(form: str) -> str:
    """A CSV file to fill in."""
    rows = [f'{item.name},,"{item.description} {_hint(item)}"' for item in _items_of(form).values()] or [
        'first_deficit,,"Name 30 or more, one a row: 0 absent to 1 present."'
    ]
    return "\n".join(["item,value,note", *rows])


def _hint(item: Item) -> str:
    words = {"number": [item.unit], "flag": ["yes", "no"], "choice": list(item.choices)}[item.kind]
    return f"({' or '.join(words + ['unable'] * item.may_be_unable)})"
