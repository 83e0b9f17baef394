"""A track's stand-ups and sit-downs with their measures, by the configured methods. docs/measures.md defines each."""

from typing import Any

import numpy as np

from ...tracker.tracks import Points
from ..measures import SitDown, StandUp
from ..settings import AnalysisSettings
from ..signals import RATE_HZ, stretches, trend
from . import thesis
from .detection import Motion, Rise, failed_attempts, find_rises, is_from_seat, seat_height_m, time_rise

MIN_STRETCH_S = 1.0
AT_ONCE_S, AT_ONCE_M = 2.0, 0.5  # walking followed at once if the body went this far this soon
SKETCH_MARGIN_S = 3.0
DETAILS = ("peak_rise_mps", "trunk_lean_deg", "seat_height_m", "walked_at_once", "height_m", "hands_pushed")


def _walked_at_once(motion: Motion, end_s: float) -> bool | None:
    after = (motion.time_s >= end_s) & (motion.time_s <= end_s + AT_ONCE_S)
    neck_m = motion.neck_m[after, :2]
    if len(neck_m) and np.linalg.norm(neck_m - neck_m[0], axis=1).max() > AT_ONCE_M:
        return True
    return False if motion.time_s[-1] >= end_s + AT_ONCE_S else None


def _describe(motion: Motion, rise: Rise, span: thesis.Span, settings: AnalysisSettings) -> StandUp:
    moving = slice(rise.rest.stop - 1, rise.standing.start + 1)
    values: dict[str, Any] = {
        "duration_s": span[1] - span[0],
        "peak_rise_mps": float(RATE_HZ * trend(motion.neck_m[moving, 2], 0.06 * RATE_HZ)[1].max()),
        "trunk_lean_deg": float(motion.lean_deg[moving].max()),
        "seat_height_m": seat_height_m(motion, rise),
        "walked_at_once": _walked_at_once(motion, span[1]),
        "height_m": float(np.percentile(motion.top_m[rise.standing], 80)),
        "hands_pushed": None,
    }
    reasons = {"seat_height_m": "the seat was not seen empty", "walked_at_once": "the person left the view"}
    reasons["hands_pushed"] = "the track has no joints"
    unsure = {
        "the head was cut off or beside another person": motion.head_cut[moving].mean() > 0.4,
        "the start was not seen": rise.rest.stop < 3,
        "the end was not seen": span[1] > motion.time_s[-1] - 0.15,
        f"it took over {settings.max_stand_up_s:g} s": span[1] - span[0] > 1.1 * settings.max_stand_up_s,
    }
    for reason in (reason for reason, holds in unsure.items() if holds):
        for name in ("duration_s", "peak_rise_mps", "trunk_lean_deg"):
            values[name], reasons[name] = None, reason
    methods = {name: "posture" for name, value in values.items() if value is not None}
    if values["duration_s"] is not None:
        methods["duration_s"] = settings.stand_up_duration
    return StandUp(
        *span,
        failed_attempts=failed_attempts(motion, rise),
        methods=methods | {"detection": settings.stand_up_detection},
        missing={name: reasons[name] for name, value in values.items() if value is None},
        **values,
    )


def _by_thesis(points: Points, motion: Motion, rises: list[Rise], settings: AnalysisSettings) -> list[StandUp]:
    """Any choice of methods but both of ours."""
    time_s, signals = thesis.centre_signals(points)
    timed = [(time_rise(motion, rise), rise) for rise in rises]
    if settings.stand_up_detection == "posture":
        spans = [(a - SKETCH_MARGIN_S, b + SKETCH_MARGIN_S) for (a, b), rise in timed if is_from_seat(motion, rise)]
    elif settings.stand_up_detection == "threshold":
        spans = thesis.by_threshold(time_s, signals)
    else:
        spans = thesis.by_classifier(time_s, signals, settings)
    stand_ups = []
    for span in spans:
        inside = [(times, rise) for times, rise in timed if span[0] <= sum(times) / 2 <= span[1]]
        if inside and settings.stand_up_duration == "shoulders":
            stand_ups += [_describe(motion, rise, times, settings) for times, rise in inside]
            continue
        start_s, end_s = thesis.sketch_curve(time_s, signals, span)
        methods = {"detection": settings.stand_up_detection, "duration_s": "curve-sketch"}
        missing = dict.fromkeys(DETAILS, "the thesis's methods do not give it")
        stand_ups.append(StandUp(start_s, end_s, end_s - start_s, methods=methods, missing=missing))
    return list({stand_up.start_s: stand_up for stand_up in stand_ups}.values())


def find_transfers(points: Points, settings: AnalysisSettings) -> tuple[list[StandUp], list[SitDown]]:
    stand_ups: list[StandUp] = []
    sit_downs: list[SitDown] = []
    ours = (settings.stand_up_detection, settings.stand_up_duration) == ("posture", "shoulders")
    for stretch in stretches(points[np.isfinite(points["head_z_m"])], settings.max_gap_s):
        if len(stretch) < 5 or np.ptp(stretch["time_s"]) < MIN_STRETCH_S or np.ptp(stretch["top_z_m"]) < 0.2:
            continue
        motion = Motion.of(stretch)
        rises = list(find_rises(motion, settings.max_stand_up_s))
        if ours:
            seated = (rise for rise in rises if is_from_seat(motion, rise))
            stand_ups += [_describe(motion, rise, time_rise(motion, rise), settings) for rise in seated]
        else:
            stand_ups += _by_thesis(stretch, motion, rises, settings)
        backward = motion.reversed()
        for rise in reversed(list(find_rises(backward, settings.max_stand_up_s))):
            if is_from_seat(backward, rise):
                end_s, start_s = (-time_s for time_s in time_rise(backward, rise))
                sit_downs.append(SitDown(start_s, end_s, end_s - start_s))
    return stand_ups, sit_downs
