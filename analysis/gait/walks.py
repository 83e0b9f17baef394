"""A walk's measures. docs/reference/measures.md defines each."""

from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...tracker.tracks import Flag, has_skeleton
from ..measures import Turn, Walk
from ..settings import AnalysisSettings
from ..signals import RATE_HZ, Signal
from ..stature import stature_m
from .contacts import Contacts, find_contacts
from .paths import Path
from .rhythm import Body, Rhythm, body_signals, find_rhythm
from .thesis import forest_events, scale_space_events

STEADY_SHARE = 0.9  # of the walk's cruising speed
MIN_STEADY_M, MIN_STEADY_S = 0.9, 1.0
MAX_EVENT_FRAME_S = 0.11  # slower cameras give the rhythm, and no single events
MIN_ASYMMETRY_STEPS, MIN_VARIABILITY_STRIDES = 4, 4
GLIDE_S = 3.0
PATH_POINT_M = 0.25

RHYTHM = ("steps", "step_time_s", "stride_time_s", "cadence_spm", "step_length_m", "stride_length_m")
EVENTS = ("heel_strikes_s", "toe_offs_s")
SUPPORT = ("double_support_pct", "single_support_pct", "stance_pct")
ASYMMETRY = ("step_time_asymmetry_pct", "step_length_asymmetry_pct")
VARIABILITY = ("stride_time_variability_pct",)
STEADY = ("steady_speed_mps", "steady_duration_s")


class _Sheet:
    """A walk's fields as they are filled in, each with its method or the reason why it has none."""

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self.methods: dict[str, str] = {}
        self.missing: dict[str, str] = {}

    def put(self, names: tuple[str, ...], values: tuple[Any, ...], method: str) -> None:
        self.values.update(zip(names, values, strict=True))
        self.methods.update(dict.fromkeys(names, method))

    def lack(self, names: tuple[str, ...], reason: str) -> None:
        self.missing.update(dict.fromkeys(names, reason))


def _steady(path: Path, rhythm: Rhythm | None) -> slice | None:
    """From first reaching cruising speed until last leaving it."""
    speed_mps = uniform_filter1d(
        np.gradient(path.along_m) * RATE_HZ, round((rhythm.step_s if rhythm else 0.6) * RATE_HZ)
    )
    # By distance, since slow starts and stops take much time and little way.
    cruising_mps = np.median(np.interp(np.linspace(0, path.distance_m, 50), path.along_m, speed_mps))
    fast = np.flatnonzero(speed_mps >= STEADY_SHARE * cruising_mps)
    first, last = int(fast[0]), int(fast[-1])
    # The last tenth of speeding up takes about as long again as a third of a step.
    settle = round(0.2 * RATE_HZ)
    first, last = first + settle * (first > 0), last - settle * (last < len(speed_mps) - 1)
    if last - first < MIN_STEADY_S * RATE_HZ or path.along_m[last] - path.along_m[first] < MIN_STEADY_M:
        return None
    return slice(first, last + 1)


def _put_rhythm(sheet: _Sheet, path: Path, step_s: float, method: str) -> None:
    steps = path.duration_s / step_s
    step_m = path.distance_m / steps
    sheet.put(RHYTHM, (round(steps), step_s, 2 * step_s, 60 / step_s, step_m, 2 * step_m), method)


def _asymmetry_pct(values: Signal, foot: Signal) -> float:
    first, second = values[foot == 0].mean(), values[foot == 1].mean()
    return float(200 * abs(first - second) / (first + second))


def _put_evenness(sheet: _Sheet, path: Path, body: Body, contacts: Contacts, step_s: float, steady: slice) -> None:
    """Asymmetry and variability, from steady steps that were each seen: filled-in ones would look too even."""
    strikes_s = contacts.heel_strikes_s
    good = contacts.from_legs & (strikes_s >= path.time_s[steady][0]) & (strikes_s <= path.time_s[steady][-1])
    steps_s = np.diff(strikes_s)
    pairs = good[:-1] & good[1:] & (steps_s < 1.5 * step_s)
    foot = (np.cumsum(np.where(steps_s < 1.5 * step_s, 1, np.round(steps_s / step_s))) % 2)[pairs]
    if min(np.count_nonzero(foot == side) for side in (0, 1)) >= MIN_ASYMMETRY_STEPS / 2:
        # A step's length is from where one foot landed to where the next did.
        landed_m = np.interp(strikes_s, path.time_s, body.along_m + body.front_shin_m)
        lengths_m = np.diff(landed_m)[pairs]
        sheet.put(ASYMMETRY[:1], (_asymmetry_pct(steps_s[pairs], foot),), contacts.method)
        if np.isfinite(lengths_m).all() and lengths_m.min() > 0:
            sheet.put(ASYMMETRY[1:], (_asymmetry_pct(lengths_m, foot),), contacts.method)
    strides_s = (steps_s[:-1] + steps_s[1:])[pairs[:-1] & pairs[1:]]
    if len(strides_s) >= MIN_VARIABILITY_STRIDES:
        sheet.put(VARIABILITY, (float(100 * strides_s.std(ddof=1) / strides_s.mean()),), contacts.method)


def _put_contacts(
    sheet: _Sheet, path: Path, body: Body, contacts: Contacts, step_s: float, steady: slice | None
) -> None:
    def within(times_s: Signal) -> list[float]:
        return [t for t in times_s.tolist() if path.time_s[0] <= t <= path.time_s[-1]]

    seen = np.count_nonzero(contacts.from_legs)
    sheet.put(EVENTS[:1], (within(contacts.heel_strikes_s),), contacts.method)
    if seen < 2:
        sheet.lack(EVENTS[1:] + SUPPORT + ASYMMETRY + VARIABILITY, "the legs were not seen")
        return
    sheet.put(EVENTS[1:], (within(contacts.toe_offs_s),), contacts.method)
    double_pct = float(100 * (contacts.toe_offs_s - contacts.heel_strikes_s)[contacts.from_legs].mean() / step_s)
    sheet.put(SUPPORT, (double_pct, (100 - double_pct) / 2, (100 + double_pct) / 2), contacts.method)
    if steady:
        _put_evenness(sheet, path, body, contacts, step_s, steady)
    sheet.lack(tuple(set(ASYMMETRY + VARIABILITY) - set(sheet.values)), "too few steady steps with the legs in view")


def _put_steps(
    sheet: _Sheet, path: Path, body: Body, rhythm: Rhythm | None, steady: slice | None, settings: AnalysisSettings
) -> None:
    finer = EVENTS + SUPPORT + ASYMMETRY + VARIABILITY
    if settings.gait_events != "contacts":
        strikes_s, offs_s = (
            forest_events(path, settings) if settings.gait_events == "forest" else scale_space_events(path)
        )
        if len(strikes_s) < 2:
            sheet.lack(RHYTHM + finer, "fewer than two heel strikes were found")
            return
        step_s = float(np.median(np.diff(strikes_s)))
        _put_rhythm(sheet, path, step_s, settings.gait_events)
        contacts = Contacts(strikes_s, offs_s, np.ones(len(strikes_s), bool), settings.gait_events)
        _put_contacts(sheet, path, body, contacts, step_s, steady)
    elif rhythm is None:
        sheet.lack(RHYTHM + finer, "no clear rhythm of steps")
    else:
        _put_rhythm(sheet, path, rhythm.step_s, "legs and trunk" if _legs_seen(body) else "trunk")
        if path.frame_s > MAX_EVENT_FRAME_S:
            sheet.lack(finer, "the frame rate is too low")
        else:
            _put_contacts(sheet, path, body, find_contacts(path, body, rhythm, settings), rhythm.step_s, steady)


def _legs_seen(body: Body) -> bool:
    return bool(np.isfinite(body.front_shin_m).mean() > 0.5)


def measure_walk(path: Path, turns: list[Turn], settings: AnalysisSettings) -> Walk | None:
    """None for someone who is rolled along: their legs are plainly seen, and take no steps."""
    body = body_signals(path)
    rhythm = find_rhythm(path, body)
    if rhythm is None and _legs_seen(body) and path.duration_s > GLIDE_S and path.frame_s <= MAX_EVENT_FRAME_S:
        still_legs = np.nanstd(body.front_shin_m - body.rear_shin_m) < 0.015
        if still_legs and not (path.points["flags"] & Flag.CROWDED).any():
            return None
    start_s, end_s = float(path.time_s[0]), float(path.time_s[-1])
    sheet, place = _Sheet(), "pelvis" if has_skeleton(path.points).any() else "head and trunk"
    sheet.put(("distance_m", "speed_mps"), (path.distance_m, path.distance_m / path.duration_s), place)
    steady = _steady(path, rhythm)
    if steady:
        steady_s = float(np.ptp(path.time_s[steady]))
        sheet.put(STEADY, (float(np.ptp(path.along_m[steady])) / steady_s, steady_s), place)
    else:
        sheet.lack(STEADY, "too short to reach a steady speed")
    height_m = stature_m(path.points)
    if height_m is None:
        sheet.lack(("height_m",), "the head was not seen whole and upright")
    _put_steps(sheet, path, body, rhythm, steady, settings)
    marks = np.searchsorted(np.maximum.accumulate(path.along_m), np.arange(0, path.distance_m, PATH_POINT_M))
    return Walk(
        start_s,
        end_s,
        path.duration_s,
        height_m=height_m,
        path_m=[(x, y) for x, y in path.position_m[[*marks, -1]].round(2).tolist()],
        turns=[turn for turn in turns if start_s <= (turn.start_s + turn.end_s) / 2 <= end_s],
        methods=sheet.methods,
        missing=dict(sorted(sheet.missing.items())),
        **sheet.values,
    )
