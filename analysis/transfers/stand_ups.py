"""A track's stand-ups and sit-downs, by the configured methods. docs/reference/measures.md defines their measures."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...tracker.tracks import Flag, Points, has_skeleton
from ..measures import SitDown, StandUp
from ..settings import AnalysisSettings
from ..signals import RATE_HZ, stretches, trend
from . import thesis
from .body import Body, parts_with_transfers
from .outline import Outline
from .rises import MAX_REST_ERROR_M, Motion, Rise, failed_attempts, seat_height_m, time_rise

MIN_STRETCH_S = 1.0
MAX_UNCLEAR = 0.4  # of a rise that is timed
SEEN_AT_REST_S = 0.4  # before the start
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
    pushed = motion.hands_pushed(rise)
    values: dict[str, Any] = {
        "duration_s": span[1] - span[0],
        "peak_rise_mps": float(RATE_HZ * trend(motion.neck_m[moving, 2], 0.06 * RATE_HZ)[1].max()),
        "trunk_lean_deg": float(motion.lean_deg[moving].max()),
        "seat_height_m": seat_height_m(motion, rise),
        "walked_at_once": _walked_at_once(motion, span[1]),
        "height_m": float(np.percentile(motion.top_m[rise.standing], 80)),
        "hands_pushed": None if isinstance(pushed, str) else pushed,
    }
    reasons = {"seat_height_m": "the seat was not seen empty", "walked_at_once": "the person left the view"}
    reasons["hands_pushed"] = str(pushed)
    is_unclear = any(motion.unclear[part].mean() > MAX_UNCLEAR for part in (moving, rise.rest))
    is_unclear |= motion.rest_error_m(rise) > MAX_REST_ERROR_M
    before_start = int(np.searchsorted(motion.time_s, span[0] - SEEN_AT_REST_S))
    unsure = {
        "the shoulders were hidden or beside another person": is_unclear,
        "the start was not seen": rise.rest.stop < 3 or motion.gap[before_start : moving.stop].any(),
        "the end was not seen": span[1] > motion.time_s[-1] - 0.15,
        f"it took over {settings.max_stand_up_s:g} s": span[1] - span[0] > 1.1 * settings.max_stand_up_s,
    }
    for reason in (reason for reason, holds in unsure.items() if holds):
        for name in ("duration_s", "peak_rise_mps", "trunk_lean_deg"):
            values[name], reasons[name] = None, reason
    methods = {
        name: "joints" if isinstance(motion, Body) else "posture" for name, value in values.items() if value is not None
    }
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
        spans = [(a - SKETCH_MARGIN_S, b + SKETCH_MARGIN_S) for (a, b), rise in timed if motion.is_from_seat(rise)]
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


def _motions(points: Points, settings: AnalysisSettings) -> Iterator[tuple[Points, Motion]]:
    """Each part of the track in which someone may have risen or sat down."""
    if has_skeleton(points).any():
        for part in parts_with_transfers(points):
            if body := Body.of(part, settings.max_gap_s):
                yield part, body
        return
    seen = points[((points["flags"] & Flag.INFERRED) == 0) & np.isfinite(points["head_z_m"])]
    for part in stretches(seen, settings.max_gap_s):
        if len(part) >= 5 and np.ptp(part["time_s"]) >= MIN_STRETCH_S and np.ptp(part["top_z_m"]) >= 0.2:
            yield part, Outline.of(part)


def find_transfers(points: Points, settings: AnalysisSettings) -> tuple[list[StandUp], list[SitDown]]:
    """Inferred points tell that someone stayed seated out of sight, and nothing is timed across them."""
    stand_ups: list[StandUp] = []
    sit_downs: list[SitDown] = []
    ours = (settings.stand_up_detection, settings.stand_up_duration) == ("posture", "shoulders")
    for part, motion in _motions(points, settings):
        rises = list(motion.find_rises(settings.max_stand_up_s))
        if ours:
            seated = filter(motion.is_from_seat, rises)
            stand_ups += [_describe(motion, rise, time_rise(motion, rise), settings) for rise in seated]
        else:
            stand_ups += _by_thesis(part, motion, rises, settings)
        backward = motion.reversed()
        for rise in reversed(list(backward.find_rises(settings.max_stand_up_s))):
            if backward.is_from_seat(rise) and not backward.gap[rise.rest.stop : rise.standing.start].any():
                end_s, start_s = (-time_s for time_s in time_rise(backward, rise))
                sit_downs.append(SitDown(start_s, end_s, end_s - start_s))
    return stand_ups, sit_downs
