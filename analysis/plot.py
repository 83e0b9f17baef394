"""A picture of one recording: the room from above with the paths, height over time, and the skeleton."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..inputs.errors import InputError
from ..tracker.tracks import Fall, Points, State
from .findings import Findings
from .mobility.periods import without
from .signals import Signal
from .skeleton import BONES, JOINT
from .skeleton.tracked import skeleton_of
from .study.body_frame import body_axes

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
GAP_S = 0.5
ROOM_CELL_M, ROOM_TOP_M = 0.05, 2.0
STATE_BAND_M = -0.12
STRIP_M, POSE_EVERY_M = 18.0, 0.9  # the skeletons are drawn to scale, on a strip this long
STATE_HATCHES = {State.SEATED: "////", State.LYING: "....", State.ON_FLOOR: "xxxx"}


def _line(points: Points, field: str) -> Signal:
    """One field, broken where the track has a gap."""
    return np.insert(points[field].astype(float), np.flatnonzero(np.diff(points["time_s"]) > GAP_S) + 1, np.nan)


def _draw_room(axes: Axes, room_m: Signal) -> None:
    room_m = room_m[room_m[:, 2] < ROOM_TOP_M]
    low_m = room_m[:, :2].min(axis=0)
    column, row = ((room_m[:, :2] - low_m) / ROOM_CELL_M).astype(int).T
    height_m = np.full((row.max() + 1, column.max() + 1), np.nan)
    np.fmax.at(height_m, (row, column), room_m[:, 2])
    high_m = low_m + ROOM_CELL_M * np.array(height_m.shape[::-1])
    extent = (low_m[0], high_m[0], low_m[1], high_m[1])
    axes.imshow(height_m, "Greys", vmin=-0.4, vmax=1.4 * ROOM_TOP_M, origin="lower", extent=extent)


def _draw_plan(axes: Axes, findings: Findings) -> None:
    recording = findings.recording
    _draw_room(axes, recording.room_m)
    axes.plot(0, 0, "k^", markersize=9, label="camera", clip_on=False)
    for index, (points, measures) in enumerate(zip(recording.tracks, findings.measures, strict=True)):
        colour = COLOURS[index % len(COLOURS)]
        axes.plot(_line(points, "centre_x_m"), _line(points, "centre_y_m"), color=colour, linewidth=0.8)
        for walk in measures.walks:
            axes.plot(*np.transpose(walk.path_m), color=colour, linewidth=3, alpha=0.6, label="walk")
            arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 18}
            axes.annotate("", walk.path_m[-1], walk.path_m[-3:][0], arrowprops=arrow)
        for stand_up in measures.stand_ups:
            seat = points[np.searchsorted(points["time_s"], stand_up.start_s)]
            axes.plot(seat["centre_x_m"], seat["centre_y_m"], "s", color=colour, mec="k", label="stand-up")
    for fall in (event for event in recording.events if isinstance(event, Fall)):
        axes.plot(fall.x_m, fall.y_m, "X", color="#b00020", markersize=12, label="fall")
    axes.set(title="From above (darker is higher)", xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.set_ylim(bottom=min(axes.get_ylim()[0], -0.2))


def _draw_heights(axes: Axes, findings: Findings) -> None:
    recording = findings.recording
    for start_s, end_s in without([(0.0, recording.duration_s)], recording.observed):
        axes.axvspan(start_s, end_s, color="0.8", linewidth=0, label="not observed")
    for index, (points, measures) in enumerate(zip(recording.tracks, findings.measures, strict=True)):
        colour, time_s = COLOURS[index % len(COLOURS)], _line(points, "time_s")
        axes.plot(time_s, _line(points, "top_z_m"), color=colour, label="top of head")
        axes.plot(time_s, _line(points, "centre_z_m"), ":", color=colour, label="centre")
        for walk in measures.walks:
            level_m = 2.0 + 0.13 * (index % 2)
            axes.plot([walk.start_s, walk.end_s], [level_m] * 2, color=colour, linewidth=4, alpha=0.6, label="walk")
            axes.plot(walk.heel_strikes_s, [level_m] * len(walk.heel_strikes_s), "k|", label="heel strike")
            axes.text((walk.start_s + walk.end_s) / 2, level_m + 0.04, f"{walk.speed_mps:.2f} m/s", ha="center", size=8)
        for stand_up in measures.stand_ups:
            axes.axvspan(stand_up.start_s, stand_up.end_s, color="#f0e442", alpha=0.45, linewidth=0, label="stand-up")
        for span in (span for span in measures.states if span.state in STATE_HATCHES):
            hatch, label = STATE_HATCHES[span.state], span.state.name.lower().replace("_", " ")
            band = (span.start_s, span.end_s - span.start_s)
            axes.broken_barh(
                [band], (STATE_BAND_M, -STATE_BAND_M), facecolor="none", edgecolor=colour, hatch=hatch, label=label
            )
    for fall in (event for event in recording.events if isinstance(event, Fall)):
        axes.axvline(fall.time_s, color="#b00020", linestyle="--", label="fall")
    axes.set(title="Height", xlabel="time (s)", ylabel="height (m)", ylim=(STATE_BAND_M, 2.3))
    axes.set_xlim(0, max(recording.duration_s, 1.0))


def _draw_skeletons(axes: Axes, findings: Findings) -> None:
    """Each person from their right, at even times. Bones that end in a guessed joint are faint."""
    duration_s = max(findings.recording.duration_s, 1.0)
    axes.set(title="Skeleton, seen from the person's right", xlabel="time (s)", yticks=[], xlim=(0, duration_s))
    s_per_m = duration_s / STRIP_M
    axes.set_aspect(s_per_m)
    axes.set_ylim(0, 2.1)
    for index, points in enumerate(findings.recording.tracks):
        if (skeleton := skeleton_of(points)) is None:
            continue
        colour = COLOURS[index % len(COLOURS)]
        for at_s in np.arange(0.5, STRIP_M, POSE_EVERY_M) * s_per_m:
            frame = int(abs(skeleton.time_s - at_s).argmin())
            if abs(skeleton.time_s[frame] - at_s) > GAP_S:
                continue
            pose_m = skeleton.positions_m[frame]
            ahead_m = (pose_m - pose_m[JOINT["spine_base"]]) @ body_axes(pose_m[None])[0]
            for start, end in BONES:
                ends = [JOINT[start], JOINT[end]]
                width, alpha = 1 if end.endswith("left") else 2, 0.3 if skeleton.inferred[frame, ends[1]] else 1
                axes.plot(at_s + s_per_m * ahead_m[ends], pose_m[ends, 2], color=colour, linewidth=width, alpha=alpha)
            head = at_s + s_per_m * ahead_m[JOINT["head"]], pose_m[JOINT["head"], 2]
            axes.plot(*head, "o", color=colour, markersize=7)


def plot_findings(findings: Findings, title: str, file: Path) -> None:
    figure = Figure(figsize=(13, 7.6), layout="constrained")
    panels = figure.subplot_mosaic("PH;SS", width_ratios=(2, 3), height_ratios=(2.7, 1))
    plan, heights = panels["P"], panels["H"]
    _draw_skeletons(panels["S"], findings)
    _draw_plan(plan, findings)
    _draw_heights(heights, findings)
    for axes in (plan, heights):
        handles, labels = axes.get_legend_handles_labels()
        if once := dict(zip(labels[::-1], handles[::-1], strict=True)):
            shown, names = list(once.values())[::-1], list(once)[::-1]
            axes.legend(shown, names, loc="upper center", bbox_to_anchor=(0.5, -0.11), ncols=5, frameon=False)
    figure.suptitle(title, parse_math=False)
    try:
        figure.savefig(file, dpi=110, format=file.suffix[1:].lower())
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
