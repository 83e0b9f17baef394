"""Draws a timed test with its phases marked."""

import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...inputs.errors import InputError
from ..signals import Signal
from ..skeleton.joints import SIDES
from . import limbs
from .movement import Movement
from .result import Result

MARGIN_S = 3.0
# Okabe and Ito's colours, which stay apart for the colour-blind.
_COLOURS = {"rise": "#009E73", "sit": "#D55E00", "turn": "#CC79A7", "walk_back": "#F0E442"}
_OTHER_PHASE, _LINES = "#56B4E9", ("#000000", "#0072B2")
_POINTS = {"peak_sitting_s": "v", "start_s": ">", "peak_standing_s": "^", "end_s": "s"}


def _panels(result: Result, movement: Movement) -> dict[str, dict[str, Signal]]:
    """The curves by their labels, under the label of their axis."""
    if result.test in ("arm-curl", "step2") and (skeleton := movement.skeleton) is not None:
        if result.test == "arm-curl":
            return {"Elbow flexion (°)": {side: limbs.elbow_flexion_deg(skeleton, side) for side in SIDES[::-1]}}
        return {"Knee lift (share of thigh)": {side: limbs.knee_lift(skeleton, side) for side in SIDES[::-1]}}

    def where_clear(values: Signal) -> Signal:
        return np.where(movement.clear, values, np.nan)

    heights = {"centre of mass": where_clear(movement.trunk[0][:, 2]), "shoulders": where_clear(movement.neck_m[:, 2])}
    if result.test in ("sts5", "chair30"):
        return {"Height (m)": heights, "Trunk flexion (°)": {"": where_clear(movement.trunk[1])}}
    start_m = movement.place_m[movement.index(result.phases[0].start_s) if result.phases else 0]
    away_m = np.where(movement.seen, np.linalg.norm(movement.place_m - start_m, axis=1), np.nan)
    return {"From the start (m)": {"": away_m}, "Height (m)": heights}


def _mark_phases(axes: Axes, result: Result, movement: Movement) -> None:
    for phase in result.phases:
        if phase.name == "test":
            for time_s in (phase.start_s, phase.end_s):
                axes.axvline(time_s, color="0.3", linestyle="--", label="counted time")
        else:
            colour, label = _COLOURS.get(phase.name, _OTHER_PHASE), phase.name.replace("_", " ")
            axes.axvspan(phase.start_s, phase.end_s, color=colour, alpha=0.3, linewidth=0, label=label)
    for start_s, end_s in movement.gaps(movement.clear):
        axes.axvspan(start_s, end_s, facecolor="none", edgecolor="0.6", hatch="//", linewidth=0, label="not seen")


def draw(result: Result, movement: Movement) -> Figure:
    panels = _panels(result, movement)
    figure = Figure(figsize=(10, 2.2 + 1.9 * len(panels)), layout="constrained")
    figure.suptitle(textwrap.fill(result.summary, 110), fontsize=11)
    grid = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (title, curves) in zip(grid, panels.items(), strict=True):
        _mark_phases(axes, result, movement)
        for colour, (label, values) in zip(_LINES, curves.items(), strict=False):
            axes.plot(movement.time_s, values, color=colour, linewidth=1.2, label=label)
        axes.set_ylabel(title)
        axes.spines[["top", "right"]].set_visible(False)
    if result.test == "sts5":
        for name, marker in _POINTS.items():
            times_s = [time_s for repetition in result.repetitions if (time_s := repetition[name]) is not None]
            heights_m = np.interp(times_s, movement.time_s, movement.trunk[0][:, 2])
            grid[0].plot(times_s, heights_m, marker, color="k", markerfacecolor="w", label=name[:-2].replace("_", " "))
    if result.test == "step2":
        grid[0].axhline(limbs.STEP_MARK, color=_COLOURS["sit"], linewidth=1, label="mark")
    if result.complete:
        first_s, last_s = result.phases[0].start_s, max(phase.end_s for phase in result.phases)
        grid[0].set_xlim(max(first_s - MARGIN_S, movement.time_s[0]), min(last_s + MARGIN_S, movement.time_s[-1] + 0.2))
    grid[-1].set_xlabel("Time (s)")
    legend = {label: handle for axes in grid for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=8, frameon=False, fontsize=9)
    return figure


def save_plot(result: Result, movement: Movement, path: Path) -> None:
    try:
        draw(result, movement).savefig(path, dpi=110)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
