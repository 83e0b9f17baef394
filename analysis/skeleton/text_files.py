"""Skeletons in tables and text: a frame a row, a joint a row, or a frame a file."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...inputs.errors import InputError
from ...inputs.numbers import is_number
from ...inputs.tables import SAMPLE_ROWS, SPACES, Row, Table, parse_grid
from ...inputs.text import key, read_text
from .bodies import TIME_NAMES, Bodies, Joint, joint_of, stamp_of
from .joints import LAYOUTS, is_joint, layout_of
from .skeleton import USUAL_FPS, Skeleton, from_array

MAX_FRAME_FILES, FRAME_LIMIT_BYTES = 120_000, 20_000
MIN_NAMED_JOINTS = 4
FRAME_FILE = re.compile(r"(?:(\d+)_)?(\d+)\.txt", re.IGNORECASE)

_COORDINATE = re.compile(r"(.+?)(?:pos|position)?([xyz])(?:m|cm|mm)?")
_NOT_FINITE = ("inf", "-inf", "infinity", "-infinity", "\u221e", "-\u221e")  # how trackers write a lost joint
_BODY_COLUMNS = ("bodyid", "trackingid")


def _joint(row: Row, first: int, state: str | None = None) -> Joint:
    values = (row.number(column, blanks=_NOT_FINITE) for column in range(first, first + 3))
    x, y, z = (math.nan if value is None else value for value in values)
    return joint_of(x, y, z, state)


def _named_columns(row: Row) -> dict[str, dict[str, int]]:
    """By joint and axis, for a header such as SpineBaseX, SpineBaseY."""
    columns: dict[str, dict[str, int]] = {}
    for index, cell in enumerate(row.cells):
        if found := _COORDINATE.fullmatch(key(cell)):
            columns.setdefault(found[1], {}).setdefault(found[2], index)
    return columns if sum(map(is_joint, columns)) >= MIN_NAMED_JOINTS else {}


def _by_header(grid: Table, header: Row, fps: float | None) -> list[Skeleton]:
    """Akbari's CSV, and any table like it."""
    columns = _named_columns(header)
    table = grid.with_header([header.cells[index] for axes in columns.values() for index in axes.values()])
    joints = [(ours, axes) for ours, axes in zip(layout_of(list(columns)), columns.values(), strict=True) if ours]
    for ours, axes in joints:
        if lacking := set("xyz") - set(axes):
            raise InputError(f"{header.where()}: the joint {ours} has no {min(lacking).upper()} column")
    titles = [header.cells[axes[axis]] for _, axes in joints for axis in "xyz"]
    positions = table.numbers(titles, blanks=_NOT_FINITE).reshape(len(table), -1, 3)
    layout, stamps = [ours for ours, _ in joints], None
    times = [name for name in TIME_NAMES if table.has(name)] + [name for name in table.header if "time" in key(name)]
    if times:
        stamps = [stamp_of(row.text(times[0]), row.where(times[0]), table.decimal_mark) for row in table]
    body_column = next(filter(table.has, _BODY_COLUMNS), None)
    if body_column is None or stamps is None:
        return [from_array(positions, stamps, layout=layout, fps=fps, name=grid.name)]
    bodies = Bodies(grid.name)
    for row, stamp, frame in zip(table, stamps, positions.tolist(), strict=True):
        bodies.add(row.text(body_column), stamp, {name: joint_of(*at) for name, at in zip(layout, frame, strict=True)})
    return bodies.people()


def _by_position(grid: Table, fps: float | None) -> list[Skeleton]:
    """K3Da's CSV: only coordinates. A column more, before them, is the time."""
    counts = [sum(map(is_number, row.cells)) for row in grid.rows[:SAMPLE_ROWS]]
    first = next((index for index, count in enumerate(counts) if count > max(counts) / 2), 0)
    table = Table(grid.name, grid.separator, [(row.line, row.cells) for row in grid.rows[first:]])
    widths = [max(index for index, cell in enumerate(row.cells) if cell) + 1 for row in table]
    width = max(widths)
    if width % 3 == 2 or width // 3 not in map(len, LAYOUTS.values()):
        raise InputError(
            f"{grid.name} is no known skeleton table: it names no joints, as SpineBaseX, and has {width} columns"
            " where 25 unnamed joints take 75"
        )
    if short := next((row for row in table if len(row.cells) < width), None):
        raise InputError(f"{short.where()}: {len(short.cells)} cells where other rows have {width}")
    positions = table.numbers(range(width % 3, width), blanks=_NOT_FINITE).reshape(len(table), -1, 3)
    if not width % 3:
        return [from_array(positions, fps=fps, name=grid.name)]
    stamps = np.array([stamp_of(row.text(0), row.where(0), table.decimal_mark) for row in table])
    if np.count_nonzero(np.diff(stamps) == 1) > len(stamps) / 2:  # frame numbers
        made = from_array(positions, stamps / (fps or USUAL_FPS), name=grid.name)
        return [replace(made, assumed_fps=fps or USUAL_FPS)]
    return [from_array(positions, stamps, name=grid.name)]


def _by_rows(grid: Table, fps: float | None) -> list[Skeleton]:
    """Andersson's text: `Head;x;y;z`. A frame ends where a joint comes again."""
    bodies, count = Bodies(grid.name), 0
    frame: dict[str, Joint] = {}
    for row in grid:
        joint = key(row.cells[0])
        if not is_joint(joint):
            continue
        if any(row.cells[4:]):
            raise InputError(f"{row.where()}: expected a joint's name, x, y and z, and nothing more")
        if joint in frame:
            bodies.add("", count, frame)
            frame, count = {}, count + 1
        frame[joint] = _joint(row, 1)
    bodies.add("", count, frame)
    return bodies.people(fps or USUAL_FPS)


def _in_brackets(grid: Table) -> list[Skeleton]:
    """IntelliRehab's text: `frame,body,milliseconds,(SpineBase,Tracked,x,y,z,u,v),...`."""
    bodies = Bodies(grid.name)
    for row in grid:
        starts = [index for index, cell in enumerate(row.cells) if cell.startswith("(") and is_joint(cell)]
        if not starts:
            continue
        if starts[0] != 3 or set(np.diff(starts).tolist()) - {7}:
            raise InputError(
                f"{row.where()}: expected frame, body, time, and (name, state, x, y, z, u, v) for each joint"
            )
        whole = [start for start in starts if row.text(start + 5)]  # the last line can be cut short
        joints = {row.cells[start]: _joint(row, start + 2, row.text(start + 1)) for start in whole}
        bodies.add(row.text(1), stamp_of(row.text(2), row.where(2), grid.decimal_mark), joints)
    return bodies.people()


def parse_table(text: str, name: str, fps: float | None) -> list[Skeleton]:
    grid = parse_grid(text, name)
    sample = grid.rows[:SAMPLE_ROWS]
    if any(row.text(3).startswith("(") and is_joint(row.text(3)) for row in sample):
        return _in_brackets(grid)
    if sum(is_joint(row.cells[0]) for row in sample) >= MIN_NAMED_JOINTS:
        return _by_rows(grid, fps)
    if header := next(filter(_named_columns, sample), None):
        return _by_header(grid, header, fps)
    return _by_position(grid, fps)


def read_frame_files(folder: Path, paths: list[Path]) -> list[Skeleton]:
    """KINECAL: `<tick>.txt` or `<body id>_<tick>.txt`, with `name state x y z pixel_x pixel_y` for each joint."""
    if len(paths) > MAX_FRAME_FILES:
        raise InputError(f"{folder} has over {MAX_FRAME_FILES:,} frames; keep those of one test")
    named = [(int(found[2]), found[1] or "", path) for path in paths if (found := FRAME_FILE.fullmatch(path.name))]
    bodies = Bodies(str(folder))
    for tick, body_id, path in sorted(named):
        text = read_text(path, FRAME_LIMIT_BYTES)
        if not text.strip():  # a frame in which nobody was seen
            continue
        joints: dict[str, Joint] = {}
        for row in parse_grid(text, str(path), SPACES):
            if is_joint(row.cells[0]) and row.cells[0] not in joints:
                joints[row.cells[0]] = _joint(row, 2, row.text(1))
        # Ticks of Windows have more digits than a float.
        bodies.add(body_id, tick - named[0][0], joints)
    return bodies.people()
