"""Gait events from the centre of mass's acceleration, as in the thesis's 3.2.

Departures: the track is unsmoothed, so positions get the 70 ms of smoothing that a tracking filter gave there; and
the scale-space threshold is relative, since the published 0.13 belongs to an accelerometer's units.
"""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import find_peaks

from ...tracker.forest import Forest
from ...tracker.tracks import place
from ..learned import GAIT_FOREST, model_path
from ..settings import AnalysisSettings
from ..signals import RATE_HZ, Signal, resample, smooth, trend
from .paths import Path

ENERGY_SIGMAS_S = (0.125, 0.281, 0.438)
VERTICAL_SIGMAS_S = (0.05, 0.1)
PEAK_THRESHOLD = 0.13
NEAR_S = 0.2
FOREST_STRIDE = 2  # the thesis's tracks have 15 points a second
WINDOW = 6
NO_EVENT, HEEL_STRIKE, TOE_OFF = range(3)
CYCLE_S = (0.5, 1.75)
DOUBLE_SUPPORT_S = (0.05, 0.175)

load_forest = functools.lru_cache(maxsize=4)(Forest.load)


def _acceleration_mps2(path: Path) -> Signal:
    """Eq. 3.7."""
    centre_m = resample(path.time_s, path.points["time_s"], place(path.points, "centre"))
    return np.asarray(np.gradient(trend(centre_m, 0.07 * RATE_HZ)[1], axis=0) * RATE_HZ**2)


def scale_space_events(path: Path) -> tuple[Signal, Signal]:
    """Heel strikes and toe offs by scale-space filtering (3.2.1, after González et al.)."""
    acceleration = _acceleration_mps2(path)
    energy, planar = np.linalg.norm(acceleration, axis=1), np.linalg.norm(acceleration[:, :2], axis=1)
    fine, medium, coarse = (smooth(energy / (energy.mean() + 1e-9), s * RATE_HZ) for s in ENERGY_SIGMAS_S)
    bursts, _ = find_peaks(fine * medium * coarse - coarse, prominence=PEAK_THRESHOLD / 2)  # Eq. 3.10
    narrow, wide = (smooth(acceleration[:, 2], s * RATE_HZ) for s in VERTICAL_SIGMAS_S)
    vertical = narrow - wide
    pushes, _ = find_peaks(vertical, height=0)
    near = round(NEAR_S * RATE_HZ)
    valleys, _ = find_peaks(-planar)
    events = set()
    for crossing in np.flatnonzero((vertical[:-1] < 0) & (vertical[1:] >= 0)):
        if all((abs(peaks - crossing) <= near).any() for peaks in (bursts, pushes)):
            first = max(int(crossing) - near // 2, 0)
            strike = first + int(planar[first : crossing + near // 2 + 1].argmax())
            events |= {(strike, int(valley)) for valley in valleys[valleys > strike][:1]}
    strikes, offs = np.array(sorted(events), int).reshape(-1, 2).T
    return path.time_s[strikes], path.time_s[offs]


def energy_windows(path: Path) -> tuple[Signal, Signal]:
    """The forest's inputs, six consecutive energies (Eq. 3.8), and the time in the middle of each."""
    energy = np.linalg.norm(_acceleration_mps2(path), axis=1)[::FOREST_STRIDE]
    padded = np.pad(energy, (WINDOW // 2, WINDOW // 2 - 1), mode="edge")
    return path.time_s[::FOREST_STRIDE], sliding_window_view(padded, WINDOW)


def fit_cycle(time_s: Signal, probability: Signal) -> tuple[Signal, Signal]:
    """The evenly repeating events with the least loss (Eq. 3.11).

    The printed loss is least with no events at all, as they are rare. Here each class's probability is taken
    relative to its mean over the walk, and the sum is scaled so that chance does not favour many events.
    """
    gain = probability - probability.mean(axis=0)
    gain = gain[:, [HEEL_STRIKE, TOE_OFF]] - gain[:, [NO_EVENT]]
    best_gain, best = -np.inf, (np.zeros(0), np.zeros(0))
    for step_s in np.arange(CYCLE_S[0], CYCLE_S[1] + 0.01, 0.02) / 2:
        strikes_s = time_s[0] + np.arange(0, step_s, 1 / RATE_HZ)[:, None] + np.arange(0, np.ptp(time_s), step_s)
        at_strikes = np.interp(strikes_s, time_s, gain[:, 0], right=0).sum(axis=1)
        for support_s in np.linspace(*DOUBLE_SUPPORT_S, 6):
            total = at_strikes + np.interp(strikes_s + support_s, time_s, gain[:, 1], right=0).sum(axis=1)
            total /= np.sqrt(strikes_s.shape[1])
            if total.max() > best_gain:
                chosen_s = strikes_s[total.argmax()]
                chosen_s = chosen_s[chosen_s <= time_s[-1]]
                best_gain, best = total.max(), (chosen_s, chosen_s + support_s)
    return best


def forest_events(path: Path, settings: AnalysisSettings) -> tuple[Signal, Signal]:
    """Heel strikes and toe offs by a random forest and the gait-cycle fit (3.2.2)."""
    file = model_path(settings, GAIT_FOREST)
    time_s, windows = energy_windows(path)
    return fit_cycle(time_s, load_forest(file, WINDOW).predict(windows.astype(np.float32)).astype(float))
