"""Draws a floor plan and the people on it in a terminal, in ASCII so that any SSH client shows it."""

import math

import numpy as np
from rich.text import Text

from ...tracker.tracks import Points, State
from ..field.placement import CELL_M, Cells, FloorPlan

MARGIN = 5  # columns for the distance from the camera
_STYLES = {".": "green", ",": "yellow", "#": "blue", "=": "bold cyan", "@": "bold red", "^": "bold"}
_LEGEND = {"^": "camera", ".": "floor", ",": "head cut off", "#": "furniture", "=": "longest path", "@": "person"}
_DOING = {
    State.ACTIVE: "walking",
    State.RESTING: "standing",
    State.SEATED: "seated",
    State.LYING: "lying",
    State.ON_FLOOR: "on the floor",
}


def draw_plan(plan: FloorPlan, path: Cells, people: Points, columns: int, rows: int) -> Text:
    """At most this many characters, with the camera at the bottom. A character is twice as high as wide."""
    floor, things = plan.floor, plan.things
    known = floor | things
    x_m, y_m = np.append(plan.x_m[known], 0.0), np.append(plan.y_m[known], 0.0)
    left_m, width_m, depth_m = x_m.min(), np.ptp(x_m), y_m.max()
    step_m = max(width_m / max(columns - MARGIN - 1, 1), depth_m / 2 / max(rows - 3, 1), CELL_M)
    step_m = math.ceil(step_m / CELL_M - 1e-6) * CELL_M if step_m < 1.2 * CELL_M else step_m
    grid = np.full((int(depth_m / (2 * step_m)) + 1, int(width_m / step_m + 0.25) + 1), " ")

    def put(mark: str, at_x_m: np.ndarray, at_y_m: np.ndarray) -> None:
        row = np.clip(at_y_m / (2 * step_m), 0, grid.shape[0] - 1).astype(int)
        grid[row, np.clip((at_x_m - left_m) / step_m + 0.25, 0, grid.shape[1] - 1).astype(int)] = mark

    for mark, cells in ((",", floor), (".", floor & plan.sees_head), ("#", things), ("=", path)):
        put(mark, plan.x_m[cells], plan.y_m[cells])
    put("^", np.zeros(1), np.zeros(1))
    people = people[np.isfinite(people["centre_x_m"]) & np.isfinite(people["centre_y_m"])]
    for beside_m in (-step_m / 2, step_m / 2):
        put("@", people["centre_x_m"] + beside_m, people["centre_y_m"])

    metres = {int(metre / (2 * step_m)): f"{metre} m" for metre in range(int(depth_m) + 1)}
    text = Text(no_wrap=True, overflow="crop")
    for row in reversed(range(len(grid))):
        line = Text(metres.get(row, "").ljust(MARGIN))
        for mark in grid[row].tolist():
            line.append(mark, _STYLES.get(mark))
        line.rstrip()
        text += line + "\n"
    text += Text("  ").join(Text.assemble((mark, _STYLES[mark]), f" {meaning}") for mark, meaning in _LEGEND.items())
    doing = [_DOING.get(State(person["state"]), "in view") for person in people]
    return text + f"\nPeople now: {', '.join(doing) or 'none'}"
