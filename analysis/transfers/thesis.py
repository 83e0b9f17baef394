"""Stand-ups from the height of the centre of mass, as in the thesis's 3.3 and 3.4."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import Polynomial
from scipy.signal import savgol_filter

from ...tracker.tracks import Points, place
from ..gait.thesis import load_forest
from ..learned import STAND_UP_FOREST, STAND_UP_SVM, load_arrays, model_path
from ..settings import AnalysisSettings
from ..signals import RATE_HZ, Signal, even_times, resample, runs, trend

Span = tuple[float, float]

THESIS_RATE_HZ = 15.0
WINDOW_S = 8.0
WINDOW = round(WINDOW_S * THESIS_RATE_HZ)
FEATURES = 3 * WINDOW
HOP = 4  # the thesis tests every point; windows this near say the same
SUPPRESSION_S = 2.5
# The thesis's grid search chose 50 % of the highest centre of mass. Ours sinks by only about 40 % on sitting.
RISE_SHARE = 0.3
FULL_SCALE = 2.0  # m and m/s
MIN_WINDOWS = 3
# The first pass smooths over half the slice with a parabola and fits degree 8; the second a tenth, a line, degree 5.
PASSES = ((2, 2, 8), (10, 1, 5))


def centre_signals(points: Points) -> tuple[Signal, Signal]:
    """Times at 15 a second, and planar speed, height and vertical speed at each."""
    time_s = even_times(points["time_s"])
    centre_m, slope = trend(resample(time_s, points["time_s"], place(points, "centre")), 0.1 * RATE_HZ)
    signals = np.stack([np.hypot(slope[:, 0], slope[:, 1]) * RATE_HZ, centre_m[:, 2], slope[:, 2] * RATE_HZ], axis=-1)
    every = round(RATE_HZ / THESIS_RATE_HZ)
    return time_s[::every], signals[::every]


def by_threshold(time_s: Signal, signals: Signal) -> list[Span]:
    """3.3.1: a low point, then within 8 s a point higher by a share of the track's highest."""
    height_m = signals[:, 1]
    needed_m, spans = RISE_SHARE * height_m.max(), []
    first = index = 0
    while (index := index + 1) < len(height_m):
        first = max(first, index - WINDOW)
        low = first + int(height_m[first:index].argmin())
        if height_m[index] - height_m[low] > needed_m:
            stop = min(index + round(SUPPRESSION_S * THESIS_RATE_HZ), len(height_m) - 1)
            spans.append((float(time_s[low]), float(time_s[index + int(height_m[index : stop + 1].argmax())])))
            first = index = stop
    return spans


def windows(time_s: Signal, signals: Signal) -> tuple[Signal, Signal]:
    """3.3.2: each window's start and its 360 features. A short track is padded with zeros."""
    scaled = np.pad(np.clip(signals / FULL_SCALE, -1, 1), ((0, max(WINDOW - len(signals), 0)), (0, 0)))
    rows = sliding_window_view(scaled, WINDOW, axis=0)[::HOP].reshape(-1, FEATURES)
    return time_s[::HOP][: len(rows)], rows


def by_classifier(time_s: Signal, signals: Signal, settings: AnalysisSettings) -> list[Span]:
    """3.3.2: from the first to the last of consecutive windows that are said to hold a whole stand-up."""
    starts_s, rows = windows(time_s, signals)
    if settings.stand_up_detection == "forest":
        holds = (
            load_forest(model_path(settings, STAND_UP_FOREST), FEATURES).predict(rows.astype(np.float32))[:, 1] > 0.5
        )
    else:
        names = ("vectors", "weights", "intercept", "gamma")
        vectors, weights, intercept, gamma = load_arrays(model_path(settings, STAND_UP_SVM), names)
        squares = (rows**2).sum(axis=1)[:, None] - 2 * rows @ vectors.T + (vectors**2).sum(axis=1)
        holds = np.exp(-gamma * squares) @ weights + intercept > 0
    return [
        (float(starts_s[first]), float(min(starts_s[stop - 1] + WINDOW_S, time_s[-1])))
        for first, stop in runs(holds)
        if stop - first >= min(MIN_WINDOWS, len(rows))
    ]


def _real_roots(curve: Polynomial, span: Span) -> Signal:
    roots = curve.roots()
    real = np.sort(roots[abs(roots.imag) < 1e-9].real)
    return np.asarray(real[(real > span[0]) & (real < span[1])], float)


def sketch_curve(time_s: Signal, signals: Signal, span: Span) -> Span:
    """3.4: twice, smooth and fit the height, find its steepest rise, and cut at the extremes beside it."""
    for parts, smoothing_degree, degree in PASSES:
        inside = (time_s >= span[0]) & (time_s <= span[1])
        count = int(inside.sum())
        if count < 2 * degree:
            continue
        height_m = savgol_filter(signals[inside, 1], max(count // parts | 1, 3), smoothing_degree)
        slope = Polynomial.fit(time_s[inside], height_m, degree).deriv()
        turning_s = _real_roots(slope.deriv(), span)
        steep_s = turning_s[slope.deriv(2)(turning_s) < 0]
        if len(steep_s):
            steepest_s = steep_s[slope(steep_s).argmax()]
            borders_s = np.concatenate([span, turning_s, _real_roots(slope, span)])
            span = float(borders_s[borders_s < steepest_s].max()), float(borders_s[borders_s > steepest_s].min())
    return span
