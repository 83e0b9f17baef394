"""Tells skeleton tables apart, and reads those without a header and those with a frame a file."""

import math
import re
from pathlib import Path

import numpy as np

from ...inputs.errors import InputError
from ...inputs.numbers import is_number
from ...inputs.tables import SAMPLE_ROWS, SPACES, Row, Table, parse_grid
from ...inputs.text import key, read_text
from .axes import Floats
from .bodies import MIN_VISIBILITY, NOT_FINITE, Bodies, Joint, joint_of, stamp_of
from .named_tables import MIN_NAMED_JOINTS, by_header, by_long_rows, by_markers, is_long_header, joint_columns
from .names import is_joint
from .orders import JOINT_COUNTS, MEDIAPIPE
from .skeleton import Mask, Skeleton, from_array

MAX_FRAME_FILES, FRAME_LIMIT_BYTES = 120_000, 20_000
MAX_LEAD = 2
FRAME_FILE = re.compile(r"(?:(\d+)_)?(\d+)\.txt", re.IGNORECASE)

_STATES = {"nottracked": "0", "inferred": "1", "tracked": "2"}


def _joint(row: Row, first: int, state: str | None = None) -> Joint:
    values = (row.number(column, blanks=NOT_FINITE) for column in range(first, first + 3))
    x, y, z = (math.nan if value is None else value for value in values)
    return joint_of(x, y, z, state)


def _states(column: Floats) -> bool:
    return bool(np.isin(column[np.isfinite(column)], range(4)).all())


def _from_fours(fours: Floats) -> tuple[Floats, Mask | None] | None:
    """The places and which are inferred, where each joint has an index, a state or a visibility beside x, y and z."""
    first, last = fours[..., 0], fours[..., 3]
    if (np.diff(first, axis=1) == 1).mean() > 0.5:
        return fours[..., 1:], None
    if fours.shape[1] == len(MEDIAPIPE) and not ((last < 0) | (last > 1)).any():
        return fours[..., :3], last < MIN_VISIBILITY
    for states, places in ((last, fours[..., :3]), (first, fours[..., 1:])):
        if _states(states):  # a recorder that leaves them all at 0 says nothing
            return np.where((states == 0)[..., None] & np.nansum(states).astype(bool), np.nan, places), states == 1
    return None


def _joints_by_position(table: Table, width: int) -> tuple[int, Floats, Mask | None]:
    """How many columns come before the joints, and the joints."""
    for each in (4, 3):
        for count in JOINT_COUNTS:
            if 0 <= (lead := width - each * count) <= MAX_LEAD:
                if short := next((row for row in table if lead < len(row.cells) < width), None):
                    raise InputError(f"{short.where()}: {len(short.cells)} cells where other rows have {width}")
                values = table.numbers(range(lead, width), blanks=NOT_FINITE).reshape(len(table), count, each)
                if found := (values, None) if each == 3 else _from_fours(values):
                    return lead, *found
    raise InputError(
        f"{table.name} is no known skeleton table: it names no joints, as SpineBaseX, and has {width} columns"
        " where 25 unnamed joints take 75, or 100 with their states"
    )


def _by_position(grid: Table, fps: float | None) -> list[Skeleton]:
    """K3Da's CSV and its like: only numbers. The time or the frame's number, or both, may come before the joints."""
    counts = [sum(map(is_number, row.cells)) for row in grid.rows[:SAMPLE_ROWS]]
    first = next((index for index, count in enumerate(counts) if count > max(counts) / 2), 0)
    lines = [(row.line, [_STATES.get(cell.lower(), cell) for cell in row.cells]) for row in grid.rows[first:]]
    table = Table(grid.name, grid.separator, lines)
    width = max(max(index for index, cell in enumerate(row.cells) if cell) + 1 for row in table)
    lead, positions, inferred = _joints_by_position(table, width)
    clocks = [np.array([stamp_of(row.text(n), row.where(n), table.decimal_mark) for row in table]) for n in range(lead)]
    # Of two such columns, the time is the one that changes and does not count by ones.
    stamps = max(clocks, key=lambda clock: (np.ptp(clock) > 0, np.mean(np.diff(clock, prepend=0) != 1)), default=None)
    return [from_array(positions, stamps, inferred=inferred, fps=fps, name=grid.name)]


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
    return bodies.people(fps, counted=True)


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
    if any(key(row.cells[0]) == "pathfiletype" for row in sample):
        return by_markers(grid)
    titles = [row for row in sample if not is_number(row.cells[0])]
    if any(map(is_long_header, titles)):
        return by_long_rows(grid, fps)
    if sum(is_joint(row.cells[0]) for row in sample) >= MIN_NAMED_JOINTS:
        return _by_rows(grid, fps)
    if header := next(filter(joint_columns, titles), None):
        return by_header(grid, header, fps)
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
