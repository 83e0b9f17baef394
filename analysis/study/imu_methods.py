"""Amjad et al.'s two ways to learn from an IMU on the foot: gait parameters, and windows of the signal."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...inputs.errors import InputError
from ...inputs.tables import Table
from ..signals import resample, smooth
from .imu import Imu, read_imu
from .roster import BODY, RECORDING, Entry, Measured, body_facts
from .strides import STILL_RADPS, gait_parameters, measure_foot_walk

AXES = ("acc_x_mps2", "acc_y_mps2", "acc_z_mps2", "gyr_x_radps", "gyr_y_radps", "gyr_z_radps")
WINDOW_RATE_HZ = 104.0  # of most GSTRIDE recordings; at mixed rates a network would learn the device
WINDOW_SAMPLES, STEP_SAMPLES = 200, 50  # section 3.5
MIN_MOVING_SHARE = 0.2


def with_imu_facts(entries: list[Entry], table: Table, rate_hz: float | None) -> list[Entry]:
    """Adds the cohort table's optional columns weight_kg, height_m and rate_hz."""
    rates_hz = [row.number("rate_hz", unit="hz") or rate_hz for row in table]
    return [
        replace(entry, facts=body_facts(row) | ({"rate_hz": rate} if rate else {}))
        for entry, row, rate in zip(entries, table, rates_hz, strict=True)
    ]


def _feet(entry: Entry) -> list[Imu]:
    return [imu for path in entry.files() for imu in read_imu(path, entry.facts.get("rate_hz")).values()]


@dataclass(frozen=True)
class GaitParameters:
    columns: ClassVar[tuple[str, ...]] = (RECORDING,)

    def measure(self, entry: Entry) -> Measured:
        values = {name: entry.facts.get(name, np.nan) for name in BODY}
        values |= gait_parameters([measure_foot_walk(imu) for imu in _feet(entry)])
        return Measured(tuple(values), np.array([list(values.values())]))


@dataclass(frozen=True)
class Windows:
    """Only those in which the foot moves. Past `max_windows`, they are spread evenly over the recordings."""

    max_windows: int = 100
    columns: ClassVar[tuple[str, ...]] = (RECORDING,)

    def measure(self, entry: Entry) -> Measured:
        windows = []
        for imu in _feet(entry):
            signal = np.hstack([imu.acceleration_mps2, imu.rotation_radps])
            if imu.rate_hz > 1.5 * WINDOW_RATE_HZ:  # against aliasing
                signal = np.where(np.isnan(signal), np.nan, smooth(signal, 0.4 * imu.rate_hz / WINDOW_RATE_HZ))
            time_s = np.arange(len(signal)) / imu.rate_hz
            even = resample(np.arange(0, time_s[-1], 1 / WINDOW_RATE_HZ), time_s, signal, 2.5 / imu.rate_hz + 0.004)
            for window in sliding_window_view(even, WINDOW_SAMPLES, axis=0)[::STEP_SAMPLES]:
                moving = np.linalg.norm(window[3:], axis=0) > STILL_RADPS
                if np.isfinite(window).all() and moving.mean() >= MIN_MOVING_SHARE:
                    windows.append(window.T)
        if not windows:
            raise InputError("no two seconds of unbroken walking")
        kept = np.linspace(0, len(windows) - 1, min(len(windows), self.max_windows)).round().astype(int)
        return Measured(AXES, np.array([windows[index] for index in kept], dtype=np.float32))
