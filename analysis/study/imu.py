"""Reads raw IMU recordings: GSTRIDE's two formats, and any table with named accelerometer and gyroscope axes."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...inputs.errors import InputError, notices
from ...inputs.numbers import is_number, parse_number
from ...inputs.tables import SAMPLE_ROWS, Table, read_grid
from ...inputs.text import key
from ..signals import Signal, resample

GRAVITY_MPS2 = 9.81
LIMIT_BYTES = 60_000_000
MIN_RATE_HZ, MAX_RATE_HZ = 40.0, 2000.0
MIN_LENGTH_S, MAX_LENGTH_S = 2.0, 4 * 3600.0
MAX_GAP_S = 0.05  # shorter gaps are interpolated
RESTART_GAP = 100  # samples: what is taken to be missing where a counter starts again
MAX_RADPS = 35.0  # a gyroscope's full scale; a swinging foot passes this number in deg/s many times over

_AXIS = re.compile(
    r"(?P<sensor>.*?)(?P<kind>acc|gyr|^a|^g)(?:el|eleration|elerometer|o|oscope)?(?P<axis>[xyz])(?P<unit>.*)"
)
_TIME = re.compile(r"(?:timestamp|time|t)(?P<unit>s|sec|seconds|ms|us|μs|ns|)")
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
_COUNTER = re.compile(r"(?:packet|sample|frame)(?:counter|count|number|no|index|id|)|counter|seq(?:uence)?(?:number)?")
_COUNTER_PERIODS = (2**8, 2**16, 2**32)
_STATED_RATE = re.compile(
    r"(?:acquisition|sampl\w*|update|output|data)[ _]?(?:frequency|rate)\W*(\d+(?:[.,]\d+)?)\W*hz"
)
_ORDER = [kind + axis for kind in "ag" for axis in "xyz"]


@dataclass(frozen=True)
class Imu:
    """Evenly sampled, with NaN in all six axes where there is a gap."""

    rate_hz: float
    acceleration_mps2: Signal
    rotation_radps: Signal


def _sensor_columns(titles: list[str], above: list[str]) -> dict[str, list[int]]:
    """Each sensor's six columns. Its name comes before the axis, or stands in the row above."""
    found: dict[str, dict[str, list[int]]] = {}
    group = ""
    for index, title in enumerate(titles):
        group = above[index] if index < len(above) and above[index] else group
        if match := _AXIS.fullmatch(key(title)):
            axes = found.setdefault(match["sensor"] or group or "foot", {})
            axes.setdefault(match["kind"][0] + match["axis"], []).append(index)
    return {
        sensor: [axes[name][0] for name in _ORDER]
        for sensor, axes in found.items()
        if all(len(axes.get(name, [])) == 1 for name in _ORDER)
    }


def _layout(grid: Table) -> tuple[Table, dict[str, list[int]]]:
    above: list[str] = []
    for row in grid.rows[:SAMPLE_ROWS]:
        if sensors := _sensor_columns(row.cells, []) or _sensor_columns(row.cells, above):
            return grid.with_header([row.cells[index] for index in next(iter(sensors.values()))]), sensors
        above = row.cells
    if len(first := grid.rows[0].cells) == len(_ORDER) and all(map(is_number, first)):
        return grid, {"foot": list(range(len(_ORDER)))}
    raise InputError(
        f"{grid.name} needs the columns acc_x, acc_y, acc_z, gyr_x, gyr_y and gyr_z, each once, "
        "or just these six without a header"
    )


def _times_s(table: Table) -> Signal | None:
    matches = ((index, _TIME.fullmatch(key(title))) for index, title in enumerate(table.header))
    index, unit = next(((index, match["unit"]) for index, match in matches if match), (None, ""))
    if index is None:
        return None
    stamps = table.numbers([index])[:, 0]
    steps = np.diff(stamps)
    if len(wrong := np.flatnonzero(np.isnan(stamps) | np.append(False, steps < 0))):
        raise InputError(f"{table.rows[wrong[0]].where(index)}: the time is missing or runs backwards")
    step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0
    if not unit and step == 1:  # a count of samples
        return None
    scale = _SECONDS.get(unit) or next((s for s in _SECONDS.values() if step * s <= 1 / MIN_RATE_HZ), 1.0)
    return np.asarray((stamps - stamps[0]) * scale)


def _stated_rate_hz(grid: Table, first_line: int) -> float | None:
    """From a title such as `Acquisition frequency: 100 Hz` or `// Update Rate: 100.0Hz`."""
    titles = (row for row in grid.rows[:SAMPLE_ROWS] if row.line < first_line)
    found = next(filter(None, (_STATED_RATE.search(grid.separator.join(row.cells).lower()) for row in titles)), None)
    return found and parse_number(found[1], grid.name, "," if "," in found[1] else ".")


def _sample_numbers(table: Table) -> Signal:
    """A wireless sensor numbers its packets, and the numbers of those that were lost are missing."""
    for index, title in enumerate(table.header):
        is_counter = _COUNTER.fullmatch(key(title)) or _TIME.fullmatch(key(title))  # a time may count samples
        if is_counter and all(is_number(row.text(index)) for row in table):
            counts = table.numbers([index])[:, 0]
            steps = np.diff(counts)
            if (counts % 1 == 0).all() and abs(counts).max() < 2**53 and np.mean(steps > 0) > 0.5:
                period = next((period for period in _COUNTER_PERIODS if counts.max() < period), np.inf)
                steps = np.where(steps < 0, np.minimum(steps + period, RESTART_GAP), steps)
                steps /= np.percentile(steps[steps > 0], 25, method="lower")  # above 1 if only some rows were kept
                return np.concatenate([[0.0], np.cumsum(steps)])
    return np.arange(len(table), dtype=np.float64)


def _in_si_units(values: Signal, rotation_title: str, name: str) -> tuple[Signal, Signal]:
    known = values[np.isfinite(values).all(axis=1)]
    if not len(known):
        raise InputError(f"{name} has no row with all six axes")
    force, turning = np.linalg.norm(known[:, :3], axis=1), np.linalg.norm(known[:, 3:], axis=1)
    at_rest = float(np.median(force[turning <= np.percentile(turning, 20)]))
    gravity = next((g for g in (GRAVITY_MPS2, 1.0, 1000.0) if abs(at_rest / g - 1) < 0.15), None)
    if gravity is None:
        raise InputError(
            f"{name}: the acceleration at rest is {at_rest:.3g}, which is gravity in none of m/s^2, g and mg; "
            "use the calibrated signal, with gravity left in"
        )
    title = key(rotation_title)
    degrees = "rad" not in title and ("deg" in title or np.percentile(turning, 99.9) > MAX_RADPS)
    return values[:, :3] * (GRAVITY_MPS2 / gravity), np.radians(values[:, 3:]) if degrees else values[:, 3:]


def read_imu(path: Path, rate_hz: float | None = None) -> dict[str, Imu]:
    """Each sensor in the file, by name. `rate_hz` serves where the file has no time and states no rate."""
    grid = read_grid(path, limit_bytes=LIMIT_BYTES)
    table, sensors = _layout(grid)
    time_s = _times_s(table)
    if time_s is None and (stated_hz := _stated_rate_hz(grid, table.rows[0].line)):
        if rate_hz and abs(rate_hz / stated_hz - 1) > 0.001:
            notices.warning("%s says %g Hz, and is read at the %g Hz that were given", path, stated_hz, rate_hz)
        rate_hz = rate_hz or stated_hz
    if time_s is not None:
        steps_s = np.diff(time_s)
        steps_s = steps_s[steps_s > 0]
        rate_hz = 1 / float(steps_s[steps_s < 1.5 * np.median(steps_s)].mean()) if len(steps_s) else 0.0
    if rate_hz is None:
        raise InputError(f"{path} has no time column; give its sampling rate with --rate")
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(f"{path}: a rate of {rate_hz:.4g} Hz is outside {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz")
    time_s = _sample_numbers(table) / rate_hz if time_s is None else time_s
    if not MIN_LENGTH_S <= time_s[-1] <= MAX_LENGTH_S:
        raise InputError(f"{path} lasts {time_s[-1]:.4g} s, outside {MIN_LENGTH_S:g} to {MAX_LENGTH_S:g} s")
    fresh, even_s = np.diff(time_s, prepend=-1) > 0, np.arange(round(time_s[-1] * rate_hz) + 1) / rate_hz
    imus = {}
    for sensor, columns in sensors.items():
        values = np.hstack(_in_si_units(table.numbers(columns), table.title(columns[3]), str(path)))
        values[np.isnan(values).any(axis=1)] = np.nan
        even = resample(even_s, time_s[fresh], values[fresh], MAX_GAP_S)
        imus[sensor] = Imu(rate_hz, even[:, :3], even[:, 3:])
    return imus
