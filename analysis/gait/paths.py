"""Where a person walked: the body's path without its sway, cut into walks at stops, sharp turns and gaps.

The thesis (3.1) takes the turn from three consecutive points and sums frame-to-frame distances. Noise and sway rule
both, so here the heading is smoothed over distance, and only progress along the heading counts.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ...tracker.body.motion import fit_motion
from ...tracker.tracks import JOINT, Flag, Points, State, place
from ..measures import Turn
from ..settings import AnalysisSettings
from ..signals import RATE_HZ, Mask, Signal, between, even_times, resample, runs, smooth, stretches, trend

HEAD_SHARE = 0.5  # the head looks the same from every side; the trunk does not nod
MIN_TOP_M = 1.15
MIN_CROPPED_S = 1.0  # a shorter cut is the head leaving the view, which drags on its place
MIN_CROPPED_M = 1.42  # a lower cut takes the shoulders too
MAX_SAG_M = 0.16  # below the height of the last and next seconds: sitting down, rising or bending
MAX_MISMATCH_M = 0.045  # of head and trunk against their usual offset: one of them is partly hidden
SURE_PELVIS_M = 0.08  # its expected error
OFFSET_SIGMA_S = 0.4
SPEED_SIGMA_S = 0.3
PATH_STEP_M = 0.05
HEADING_SIGMA_M = 0.35  # removes nine tenths of the sway of a 1 m stride
CORNER_SIGMA_M = 0.15
CORNER_SPAN_M = 0.5
TURNING_DEG_PER_M = 30.0
MIN_TURN_DEG, MAX_TURN_S = 40.0, 10.0
MEASURED_SHARE = 0.75  # of the shortest walk; the rest of it may be seen only in part
EDGE_S = 0.07  # left out where a body comes into view or leaves it, since a cut is flagged only once it is plain


@dataclass(frozen=True)
class Path:
    """One walk, evenly sampled."""

    time_s: Signal
    position_m: Signal  # x and y
    heading: Signal  # unit vectors
    along_m: Signal  # progress from the start
    points: Points  # the raw points that it rests on

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1] - self.time_s[0])

    @property
    def distance_m(self) -> float:
        return float(self.along_m[-1])

    @property
    def frame_s(self) -> float:
        return float(np.median(np.diff(self.points["time_s"])))

    @property
    def sway_m(self) -> Signal:
        """Displacement to the left of the heading."""
        step = np.diff(self.position_m, axis=0, prepend=self.position_m[:1])
        return np.cumsum(self.heading[:, 0] * step[:, 1] - self.heading[:, 1] * step[:, 0])


def _cropped(points: Points) -> Mask:
    """Where only the crown is out of view, and stays so: a camera aimed a little low must not lose every walk."""
    cropped = (points["flags"] & (Flag.HEAD_CUT | Flag.TRUNK_CUT | Flag.TOP_NOT_HEAD)) == Flag.HEAD_CUT
    cropped &= points["top_z_m"] > MIN_CROPPED_M
    for first, stop in runs(cropped):
        cropped[first:stop] = points["time_s"][stop - 1] - points["time_s"][first] > MIN_CROPPED_S
    return np.asarray(cropped)


def _upright(points: Points) -> Points:
    on_feet = (points["state"] <= State.RESTING) & (points["top_z_m"] > MIN_TOP_M)
    whole = ((points["flags"] & (Flag.HEAD_CUT | Flag.INFERRED)) == 0) | _cropped(points)
    return np.compress(on_feet & whole & np.isfinite(points["head_x_m"]), points)


def _body_position_m(points: Points, time_s: Signal) -> Signal:
    """Between head and trunk. Where the trunk is cut, the head goes on alone with the offset it had."""
    head = place(points, "head", "xy")
    offset = place(points, "trunk", "xy") - head
    offset[(points["flags"] & Flag.TRUNK_CUT) != 0] = np.nan
    offset = np.nan_to_num(resample(time_s, points["time_s"], offset))
    return resample(time_s, points["time_s"], head) + (1 - HEAD_SHARE) * offset


def _headings(position_m: Signal, travelled_m: Signal, sigma_m: float) -> tuple[Signal, Signal]:
    """Stations at even distances along the path, and the unwrapped heading at each."""
    stations_m = np.arange(travelled_m[0], travelled_m[-1] + PATH_STEP_M, PATH_STEP_M)
    _, slope = trend(resample(stations_m, travelled_m, position_m), sigma_m / PATH_STEP_M)
    return stations_m, np.unwrap(np.arctan2(slope[:, 1], slope[:, 0]))


def _turns(time_s: Signal, travelled_m: Signal, stations_m: Signal, heading_rad: Signal) -> Iterator[Turn]:
    heading_deg = np.degrees(heading_rad)
    bend = smooth(np.gradient(heading_deg, PATH_STEP_M), 2)
    for sign in (1, -1):
        for first, stop in runs(sign * bend > TURNING_DEG_PER_M):
            turned_deg = sign * (heading_deg[first:stop] - heading_deg[first])
            if turned_deg[-1] >= MIN_TURN_DEG:
                # Smoothing draws a turn out, so it is timed over the middle nine tenths of its angle.
                ends_m = np.interp(np.array([0.05, 0.95]) * turned_deg[-1], turned_deg, stations_m[first:stop])
                start_s, end_s = np.interp(ends_m, travelled_m, time_s).tolist()
                if end_s - start_s <= MAX_TURN_S:
                    yield Turn(start_s, end_s, end_s - start_s, float(sign * turned_deg[-1]))


def _trim(points: Points, time_s: Signal) -> slice:
    """Leave out the ends of a walk in which head and trunk disagree."""
    offset = resample(time_s, points["time_s"], place(points, "trunk", "xy") - place(points, "head", "xy"))
    if np.isnan(offset).any():
        return slice(0, len(time_s))
    offset, near = smooth(offset, 1.5), int(1.5 * RATE_HZ)
    first, last = (
        int(np.argmax(np.linalg.norm(end - np.median(end, axis=0), axis=1) < MAX_MISMATCH_M))
        for end in (offset[:near], offset[::-1][:near])
    )
    return slice(first, len(time_s) - last)


def _at_pelvis_m(points: Points, time_s: Signal, position_m: Signal) -> Signal:
    """Head and trunk lean into a curve and with each change of pace, and the joints know where the pelvis is.

    The joints are noisier, so only their slowly changing offset is taken. A track without them stays as it is.
    """
    fitted = fit_motion(points)
    sure = fitted.error_m[:, JOINT["spine_base"]] < SURE_PELVIS_M
    pelvis_m = resample(time_s, fitted.time_s[sure], fitted.joint("spine_base", "hip_left", "hip_right")[sure, :2], 0.5)
    offset_m = smooth(pelvis_m - position_m, OFFSET_SIGMA_S * RATE_HZ)
    return position_m + np.nan_to_num(resample(time_s, time_s, offset_m))


def _path(points: Points, time_s: Signal, position_m: Signal, travelled_m: Signal) -> Path:
    position_m = _at_pelvis_m(points, time_s, position_m)
    stations_m, heading_rad = _headings(position_m, travelled_m, HEADING_SIGMA_M)
    heading_rad = np.interp(travelled_m, stations_m, heading_rad)
    heading = np.stack([np.cos(heading_rad), np.sin(heading_rad)], axis=-1)
    steps_m = (np.diff(position_m, axis=0) * (heading[1:] + heading[:-1]) / 2).sum(axis=1)
    along_m, _ = trend(np.concatenate([[0], np.cumsum(steps_m)]), 0.08 * RATE_HZ)
    return Path(time_s, position_m, heading, along_m - along_m[0], points)


def _whole_times_s(stretch: Points, seen_s: Signal, max_gap_s: float) -> Signal:
    """Even times, less the ends at which the body came or went. Where the frames stop, it was whole to the last."""
    time_s, (first, last) = even_times(stretch["time_s"]), np.searchsorted(seen_s, stretch["time_s"][[0, -1]])
    is_gap = np.diff(seen_s, prepend=seen_s[0], append=seen_s[-1])[[first, last + 1]] > max_gap_s
    start_s, end_s = time_s[[0, -1]] + np.where(is_gap, 0, (EDGE_S, -EDGE_S))
    return np.asarray(time_s[(time_s >= start_s) & (time_s <= end_s)])


def _cut(points: Points, time_s: Signal, settings: AnalysisSettings) -> tuple[list[Path], list[Turn]]:
    position_m = _body_position_m(points, time_s)
    speed_mps = RATE_HZ * np.linalg.norm(trend(position_m, SPEED_SIGMA_S * RATE_HZ)[1], axis=1)
    moving = speed_mps > settings.min_walk_speed_mps
    # Standing adds next to nothing, so a turn on the spot is a corner in the path.
    travelled_m = np.cumsum(np.where(moving, speed_mps, 1e-4)) / RATE_HZ
    if travelled_m[-1] < CORNER_SPAN_M + 2 * PATH_STEP_M:
        return [], []
    stations_m, heading_rad = _headings(position_m, travelled_m, CORNER_SIGMA_M)
    turns = sorted(_turns(time_s, travelled_m, stations_m, heading_rad), key=lambda turn: turn.start_s)

    before, after = (np.interp(travelled_m + k * CORNER_SPAN_M / 2, stations_m, heading_rad) for k in (-1, 1))
    top_m = resample(time_s, points["time_s"], points["top_z_m"].astype(float))
    paths = []
    for first, stop in runs(moving & (np.degrees(abs(after - before)) < settings.sharp_turn_deg)):
        if travelled_m[stop - 1] - travelled_m[first] < settings.min_walk_distance_m / 2:  # only spares work
            continue
        top = median_filter(top_m[first:stop], 5)
        for low, high in runs(abs(top - np.median(top)) < MAX_SAG_M):
            if high - low < 0.5 * RATE_HZ:
                continue
            part = np.arange(first + low, first + high)
            own = between(points, time_s[part[0]], time_s[part[-1]])
            part = part[_trim(own, time_s[part])]
            if len(part) > 5 and travelled_m[part[-1]] - travelled_m[part[0]] > 2 * PATH_STEP_M:
                paths.append(_path(own, time_s[part], position_m[part], travelled_m[part]))
    return paths, turns


def _beyond_m(path: Path, points: Points) -> float:
    """How much farther the body went on its way, where that is too rough to measure: into a corner, or out of view.

    Whether a corner is sharp can hang on one sample, and whether the walk before it counts must not.
    """
    beyond_m, lowest_m = 0.0, np.median(path.points["top_z_m"]) - MAX_SAG_M
    for end, outward in ((0, -1), (-1, 1)):
        near = between(points, *sorted((path.time_s[end], path.time_s[end] + outward)))
        near = near[((near["flags"] & Flag.HEAD_CUT) != 0) | (near["top_z_m"] > lowest_m)]
        ahead_m = outward * (place(near, "centre", "xy") - path.position_m[end]) @ path.heading[end]
        beyond_m += np.nanmax(ahead_m, initial=0)
    return beyond_m


def _is_walk(path: Path, points: Points, settings: AnalysisSettings) -> bool:
    shortest_m = settings.min_walk_distance_m
    if path.distance_m <= max(MEASURED_SHARE * shortest_m, settings.min_walk_speed_mps * path.duration_s):
        return False
    return path.distance_m > shortest_m or path.distance_m + _beyond_m(path, points) > shortest_m


def find_paths(points: Points, settings: AnalysisSettings) -> tuple[list[Path], list[Turn]]:
    """A track's walks, and its turns."""
    paths: list[Path] = []
    turns: list[Turn] = []
    seen_s = points["time_s"][(points["flags"] & Flag.INFERRED) == 0]
    for stretch in stretches(_upright(points), settings.max_gap_s):
        if len(stretch) > 4 and stretch["time_s"][-1] - stretch["time_s"][0] > 0.7:
            new_paths, new_turns = _cut(stretch, _whole_times_s(stretch, seen_s, settings.max_gap_s), settings)
            turns += new_turns
            paths += [path for path in new_paths if _is_walk(path, points, settings)]
    return paths, turns
