"""Skeleton tables that name or number their joints: a frame a row, a joint a row, and motion capture's .trc."""

import math
import re
from dataclasses import replace

import numpy as np

from ...inputs.errors import InputError
from ...inputs.numbers import is_number
from ...inputs.tables import SAMPLE_ROWS, Row, Table
from ...inputs.text import key
from .axes import Floats
from .bodies import FRAME_NAMES, NOT_FINITE, TIME_NAMES, Bodies, Joint, joint_of, stamp_of
from .names import is_joint, layout_of
from .orders import JOINT_COUNTS
from .skeleton import USUAL_FPS, Skeleton, from_array
from .stamps import RATES_HZ, frame_numbers, unwrapped

Columns = dict[str, dict[str, int]]  # by joint and axis

MIN_NAMED_JOINTS = 4
_AXIS_LAST = re.compile(r"(?P<joint>.+?)(?:pos|position)?(?P<axis>[xyz])(?:m|cm|mm)?")
_AXIS_FIRST = re.compile(r"(?P<axis>[xyz])(?P<joint>.+)")
_NUMBERED = re.compile(r"(?:pose)?(?:landmarks?|lm|joint|j|keypoint|kp|point|p|)(\d+)")
_BODY_COLUMNS = ("bodyid", "trackingid")
_JOINT_COLUMNS = (
    *("landmark_name", "joint_name", "landmark", "joint", "keypoint", "joint_type", "name"),
    *("landmark_id", "landmark_index", "landmark_idx", "joint_id", "joint_index", "id", "index"),
)
_WORLD_AXES = [(f"world_{axis}", f"{axis}_world", f"w{axis}", axis, f"{axis}_m", f"{axis}_mm") for axis in "xyz"]


def _columns(row: Row, pattern: re.Pattern[str]) -> Columns:
    """Where MediaPipe's landmarks are there twice, those in metres are marked `world`."""
    keys = [key(cell) for cell in row.cells]
    only_world = sum("world" in name for name in keys) >= 3 * MIN_NAMED_JOINTS
    columns: Columns = {}
    for index, name in enumerate(keys):
        if (not only_world or "world" in name) and (found := pattern.fullmatch(name.replace("world", ""))):
            columns.setdefault(found["joint"], {}).setdefault(found["axis"], index)
    return columns


def joint_columns(row: Row) -> Columns:
    """For a header such as `SpineBaseX`, `x_left_hip` or `landmark_0_x`. Numbered joints come in their order."""
    for pattern in (_AXIS_LAST, _AXIS_FIRST):
        columns = _columns(row, pattern)
        if sum(map(is_joint, columns)) >= MIN_NAMED_JOINTS:
            return columns
        numbered = {int(found[1]): axes for name, axes in columns.items() if (found := _NUMBERED.fullmatch(name))}
        if len(numbered) in JOINT_COUNTS:
            return {str(number): numbered[number] for number in sorted(numbered)}
    return {}


def _clock(table: Table, fps: float | None) -> tuple[Floats | None, bool]:
    """Each row's time or else its frame's number, and whether it is the latter."""
    times = [name for name in TIME_NAMES if table.has(name)] + [name for name in table.header if "time" in key(name)]
    if times:
        stamps = [stamp_of(row.text(times[0]), row.where(times[0]), table.decimal_mark) for row in table]
        return unwrapped(np.array(stamps)), False
    if (column := next(filter(table.has, FRAME_NAMES), None)) and all(is_number(row.text(column)) for row in table):
        return frame_numbers(table.numbers([column])[:, 0], fps is not None), True
    return None, False


def by_header(grid: Table, header: Row, fps: float | None) -> list[Skeleton]:
    """Akbari's CSV, MediaPipe's landmarks, and any table like them."""
    columns = joint_columns(header)
    table = grid.with_header([header.cells[index] for axes in columns.values() for index in axes.values()])
    layout = layout_of(list(columns)) if any(map(is_joint, columns)) else None
    if layout:
        columns = {name: axes for (name, axes), ours in zip(columns.items(), layout, strict=True) if ours}
        layout = list(filter(None, layout))
    for name, axes in columns.items():
        if lacking := set("xyz") - set(axes):
            raise InputError(f"{header.where()}: the joint {name} has no {min(lacking).upper()} column")
    titles = [header.cells[axes[axis]] for axes in columns.values() for axis in "xyz"]
    positions = table.numbers(titles, blanks=NOT_FINITE).reshape(len(table), -1, 3)
    stamps, counted = _clock(table, fps)
    body_column = next(filter(table.has, _BODY_COLUMNS), None)
    if stamps is not None and body_column:
        bodies = Bodies(grid.name)
        for row, stamp, frame in zip(table, stamps, positions.tolist(), strict=True):
            joints = [joint_of(*at) for at in frame]
            bodies.add(row.text(body_column), stamp, dict(zip(columns, joints, strict=True)) if layout else joints)
        return bodies.people(fps, counted=counted)
    if stamps is not None and counted:
        made = from_array(positions, stamps / (fps or USUAL_FPS), layout=layout, name=grid.name)
        return [replace(made, assumed_fps=fps or USUAL_FPS)]
    return [from_array(positions, stamps, layout=layout, fps=fps, name=grid.name)]


def is_long_header(row: Row) -> bool:
    keys = set(map(key, row.cells))
    wanted = (_JOINT_COLUMNS, TIME_NAMES + FRAME_NAMES, *_WORLD_AXES)
    return all(not keys.isdisjoint(map(key, names)) for names in wanted)


def by_long_rows(grid: Table, fps: float | None) -> list[Skeleton]:
    """`frame,landmark,x,y,z`: a row for each joint of each frame."""
    table = grid.with_header([_JOINT_COLUMNS, *_WORLD_AXES])
    stamps, counted = _clock(table, fps)
    if stamps is None:
        raise InputError(f"{grid.name}: the frame numbers must rise; sort the rows by frame")
    body_column = next(filter(table.has, _BODY_COLUMNS), "")
    positions = table.numbers([names[0] for names in _WORLD_AXES], blanks=NOT_FINITE).tolist()
    frames: dict[tuple[float, str], dict[str, Joint]] = {}
    for row, stamp, at in zip(table, stamps.tolist(), positions, strict=True):
        frame = frames.setdefault((stamp, row.text(body_column) if body_column else ""), {})
        if (name := row.text(_JOINT_COLUMNS[0])) in frame:
            raise InputError(f"{row.where()}: the frame has this joint twice; keep one person and one kind of landmark")
        if name:
            frame[name] = joint_of(*at)
    names = {name for frame in frames.values() for name in frame}
    order = sorted(names, key=int) if all(map(str.isdecimal, names)) else None
    bodies, absent = Bodies(grid.name), joint_of(math.nan, math.nan, math.nan)
    for (stamp, body_id), frame in frames.items():
        bodies.add(body_id, stamp, [frame.get(name, absent) for name in order] if order else frame)
    return bodies.people(fps, counted=counted)


def _trc_rate_hz(grid: Table) -> float | None:
    for titles, values in zip(grid.rows[:SAMPLE_ROWS], grid.rows[1:], strict=False):
        if "datarate" in (keys := [key(cell) for cell in titles.cells]):
            return values.number(keys.index("datarate"))
    return None


def by_markers(grid: Table) -> list[Skeleton]:
    """Track Row Column. Its writers space the markers' names as they please, so only their order counts."""
    at = next((index for index, row in enumerate(grid.rows[:SAMPLE_ROWS]) if key(row.cells[0]) == "frame"), None)
    if at is None:
        raise InputError(f"{grid.name} has no row that begins with Frame# and names the markers")
    markers = list(filter(None, grid.rows[at].cells))[2:]
    layout = layout_of(markers)
    if len(set(layout) - {None}) < MIN_NAMED_JOINTS:
        raise InputError(
            f"{grid.rows[at].where()}: the markers are not known; name them as joints (LHip, r_knee) or as Plug-in Gait"
        )
    table = Table(grid.name, grid.separator, [(r.line, r.cells) for r in grid.rows[at + 1 :] if is_number(r.cells[0])])
    if len(table) < 2:
        raise InputError(f"{grid.name} has fewer than two frames")
    columns = [2 + 3 * index + axis for index, ours in enumerate(layout) if ours for axis in range(3)]
    positions = table.numbers(columns, blanks=NOT_FINITE).reshape(len(table), -1, 3)
    if not np.nan_to_num(positions).any(axis=(0, 1)).all():
        raise InputError(f"{grid.name} is flat, as from one video; give markers in three dimensions")
    frames, time_s = table.numbers([0, 1]).T
    if not (np.diff(time_s) > 0).all() and (rate_hz := _trc_rate_hz(grid)):  # the times are rounded, or left at zero
        time_s = frames / rate_hz
    every = math.ceil((len(time_s) - 1) / np.ptp(time_s) / RATES_HZ[1] * 1.2) if np.ptp(time_s) > 0 else 1
    return [from_array(positions[::every], time_s[::every], layout=list(filter(None, layout)), name=grid.name)]
