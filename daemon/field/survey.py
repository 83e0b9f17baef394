"""Looks through the camera for `doctor`: are the frames sound, and is the camera well placed?"""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.live import Live
from rich.text import Text

from ...sensors.frame import Frame
from ...store.database import DATABASE_NAME, is_being_repaired
from ...tracker.frame_rate import FEW_FRAMES
from ...tracker.room.floor_watch import is_same_floor
from ...tracker.room.mounting import NO_FLOOR
from ...tracker.settings import TrackerSettings
from ...tracker.tracker import Tracker
from ...tracker.tracks import FloorFound
from ..capture.room_keeper import recall
from ..services.lifecycle import stop_requests
from ..terminal.plan import draw_plan
from .checks import Check
from .hindrances import Hindrances
from .placement import CELL_M, ClearPath, FloorPlan
from .status import MIN_FPS

LOOK_S = 4.0
PLAN_EVERY_S = 0.25
SAME_PLAN = (0.04, 0.8)  # metres and degrees by which a better fit of the floor can differ
MIN_PATH_M = 2.0
LOW_M = 1.5  # below this, furniture hides much of a room
FEW_READINGS_SHARE = 0.3


class Survey:
    """Give `see` every frame. What capture has learned of the room in `data_dir` is taken up, and never changed."""

    def __init__(self, settings: TrackerSettings, data_dir: Path | None = None) -> None:
        self._tracker, self._range_m = Tracker(settings), settings.range_m
        if data_dir and (data_dir / DATABASE_NAME).exists() and not is_being_repaired(data_dir):
            recall(data_dir, self._tracker, with_people=False)
        self._hindrances: Hindrances | None = None
        self._plan: FloorPlan | None = None
        self._path: ClearPath | None = None
        self._first: Frame | None = None
        self._frames = 0
        self._last_s = self._added_s = -math.inf

    @property
    def seen_s(self) -> float:
        return self._last_s - self._first.time_s if self._first else 0.0

    def see(self, frame: Frame) -> bool:
        """Returns whether it is time to draw again."""
        self._tracker.update(frame)
        self._first, self._frames, self._last_s = self._first or frame, self._frames + 1, frame.time_s
        if self._hindrances:
            self._hindrances.see(frame)
        if frame.time_s - self._added_s < PLAN_EVERY_S:
            return False
        has_moved = any(isinstance(event, FloorFound) and event.moved for event in self._tracker.drain().events)
        self._added_s, self._path, pose = frame.time_s, None, self._tracker.pose
        if pose is None or self._tracker.cause not in (None, FEW_FRAMES):
            self._plan = self._hindrances = None
            return True
        if self._plan is None or not is_same_floor(self._plan.pose, pose, *SAME_PLAN) or has_moved:
            self._plan = FloorPlan(pose, frame.rays, self._range_m)
            self._hindrances = Hindrances(frame, pose, self._range_m)
        self._plan.add(self._tracker.room_points(frame))
        self._path = self._plan.longest_path()
        return True

    def frames_check(self) -> Check:
        assert self._first
        depth = self._first.depth
        fps, share = (self._frames - 1) / max(self.seen_s, 1e-6), float((depth > 0).mean())
        finding = f"{depth.shape[1]}x{depth.shape[0]} at {fps:.1f} fps; {share:.0%} of the pixels have depth"
        if fps < 0.9 * MIN_FPS:
            return Check("Frames", "fail", finding, f"steps need {MIN_FPS:g} fps; look for other load, heat or USB 2")
        if share < FEW_READINGS_SHARE:
            return Check("Frames", "warn", finding, "clean the lens, and aim away from windows, mirrors and far walls")
        return Check("Frames", "ok", finding)

    def placement_checks(self) -> list[Check]:
        plan, path = self._plan, self._path
        if plan is None or path is None:
            fix = "mount the camera firmly, 2 to 2.5 m high, tilted 20 to 30 deg down at open floor"
            if (cause := self._tracker.cause) != NO_FLOOR:
                return [
                    Check("Floor", "fail", f"not seen: {cause}", "uncover and clean the lens, and shade it from sun")
                ]
            return [Check("Floor", "fail", "not found", f"{fix}; a very dark floor is found once someone walks on it")]
        pose, area_m2 = plan.pose, plan.floor.sum() * CELL_M**2
        finding = f"{area_m2:.1f} m2 seen from {pose.camera_height_m:.2f} m, tilt {pose.tilt_deg:.1f} deg"
        floor = Check("Floor", "ok", f"{finding}, roll {pose.roll_deg:.1f} deg")
        if pose.camera_height_m < LOW_M:
            floor = Check("Floor", "warn", floor.finding, "mount it 2 to 2.5 m high, so that furniture hides less")
        finding = f"{path.length_m:.1f} m straight and clear, seen from head to foot"
        if path.length_m >= MIN_PATH_M:
            return [floor, Check("Path", "ok", finding)]
        cuts_heads = (plan.floor & plan.sees_head).sum() < 0.5 * plan.floor.sum()
        fix = "tilt the camera up, since heads are cut off" if cuts_heads else "aim at where the resident walks"
        return [floor, Check("Path", "fail", f"only {finding}; {MIN_PATH_M:g} m are needed", fix)]

    def room_checks(self) -> list[Check]:
        plan, room = self._plan, self._tracker.room
        if plan is None or room is None or self._hindrances is None:
            return []
        known = plan.floor | plan.things
        return self._hindrances.checks(room, np.column_stack([plan.x_m[known], plan.y_m[known]]))

    def drawing(self, columns: int, rows: int) -> Text:
        if self._plan is None or self._path is None:
            return Text("No floor is in view, or the camera is moving.")
        pose = self._plan.pose
        title = (
            f"{pose.camera_height_m:.2f} m high, tilt {pose.tilt_deg:.1f} deg, roll {pose.roll_deg:.1f} deg; "
            f"longest clear path {self._path.length_m:.1f} m\n"
        )
        return Text(title) + draw_plan(self._plan, self._path.cells, self._tracker.people(), columns, rows - 1)

    def look(self, frames: Iterator[Frame]) -> None:
        for frame in frames:
            self.see(frame)
            if self.seen_s >= LOOK_S:
                return

    def show_live(self, frames: Iterator[Frame], console: Console) -> None:
        """Until Ctrl-C, or the frames end."""
        with stop_requests() as stop, Live(console=console, screen=True, auto_refresh=False) as live:
            for frame in frames:
                if self.see(frame):
                    drawing = self.drawing(console.width, console.height - 1)
                    live.update(drawing + Text("    (Ctrl-C ends)", "dim"), refresh=True)
                if stop.is_set():
                    return
