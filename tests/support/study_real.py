"""The public data sets as a trial team would lay them out, and the foot IMU against its markers."""

from pathlib import Path

import numpy as np

from homegait.analysis.study.imu import read_imu
from homegait.analysis.study.strides import measure_foot_walk
from homegait.inputs.tables import read_grid, read_table

DATA = Path(__file__).parents[3] / "shared" / "data"
IMU_HZ, MARKER_HZ = 204.8, 100.0


def andersson_arguments(data, folder):
    with np.load(data / "andersson" / "walks_mm.npz") as walks:
        for name in walks.files:
            np.save(folder / f"{name}.npy", walks[name])
    return [data / "andersson" / "person-data.csv", "--label", "Gender", "--recordings", folder / "{person}.npy"]


def ui_prmd_cohort(data, folder, together):
    """A case is `together` repetitions of one person. Those done wrongly on purpose stand for being at risk."""
    lines = {}
    with np.load(data / "ui-prmd" / "sit_to_stand.npz") as repetitions:
        for name in repetitions.files:
            _, person, episode, *wrong = name.split("_")
            visit = f"{'incorrect' if wrong else 'correct'}{(int(episode[1:]) - 1) // together}"
            np.save(folder / f"{person}_{visit}_{episode}.npy", repetitions[name])
            lines[person, visit] = f"{person},{visit},{person}_{visit}_*.npy,{not wrong},{bool(wrong)}"
    (folder / "cohort.csv").write_text("\n".join(["person,visit,recording,reference,at_risk", *lines.values()]))
    return folder / "cohort.csv"


def stride_errors(data):
    """Length (m) and time (s) of each found stride, less the markers'; and how many reference strides there are."""
    folder = data / "foot-imu" / "gaitmap"
    markers = np.loadtxt(folder / "mocap_sample.csv", delimiter=",", skiprows=2)
    names = read_grid(folder / "mocap_sample.csv").rows[0].cells
    references, errors = read_table(folder / "stride_events_sample.csv", ["foot", "ic"]), []
    for sensor, imu in read_imu(folder / "imu_sample_not_rotated.csv", IMU_HZ).items():
        foot, strides = sensor.removesuffix("_sensor"), measure_foot_walk(imu).strides
        heel_m = markers[:, names.index(f"{foot[0].upper()}_FCC") :][:, :2] / 1000
        for row in (row for row in references if row.text("foot") == foot):
            start_s, end_s, struck_s, strikes_s = (row.number(c) / IMU_HZ for c in ("start", "end", "pre_ic", "ic"))
            stride = min(strides, key=lambda stride, at_s=strikes_s: abs(stride.end_s - at_s))
            if abs(stride.end_s - strikes_s) < 0.2:
                length_m = np.linalg.norm(heel_m[round(end_s * MARKER_HZ)] - heel_m[round(start_s * MARKER_HZ)])
                errors.append((stride.stride_length_m - length_m, stride.stride_time_s - (strikes_s - struck_s)))
    return np.array(errors), len(references)


def loop_closure_m(data):
    """How far the loop ends from its start, in three dimensions, and its length."""
    walk = measure_foot_walk(read_imu(data / "foot-imu" / "xio" / "short_walk.csv")["foot"])
    return float(np.linalg.norm(walk.footprints_m[-1])), walk.distance_m
