import numpy as np
import pytest
import study_real
from hypothesis import example, given, settings
from hypothesis import strategies as st
from study_motion import foot_imu

from homegait.analysis.study.imu import Imu, read_imu
from homegait.analysis.study.imu_methods import Windows
from homegait.analysis.study.roster import Entry
from homegait.analysis.study.strides import gait_parameters, measure_foot_walk
from homegait.inputs.errors import InputError

real = pytest.mark.skipif(not study_real.DATA.is_dir(), reason="needs the public data sets in ../shared")
SIGNAL = foot_imu()
TIME_S = np.arange(len(SIGNAL))[:, None] / 104
NAMES = "acc_x,acc_y,acc_z,gyr_x,gyr_y,gyr_z"
IN_G_AND_DEGREES = SIGNAL * ([1 / 9.81] * 3 + [180 / np.pi] * 3)


def saved(folder, values, header="", separator=","):
    np.savetxt(folder / "foot.csv", values, "%.6f", separator, header=header, comments="")
    return folder / "foot.csv"


def walk_of(signal, rate_hz=104.0):
    return measure_foot_walk(Imu(rate_hz, signal[:, :3], signal[:, 3:]))


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.floats(0.4, 1.6), st.floats(0.9, 2.2), st.sampled_from([104.0, 128.0, 400.0]), st.integers(0, 99))
@example(0.6, 2.0, 128.0, 24)
def test_strides_are_measured_at_any_pace_rate_and_mounting(length_m, time_s, rate_hz, seed):
    found = gait_parameters([walk_of(foot_imu(length_m, time_s, 8, rate_hz, seed), rate_hz)])
    assert found["strides"] == 7
    assert found["mean_stride_length_m"] == pytest.approx(length_m, abs=0.03)
    assert found["mean_stride_time_s"] == pytest.approx(time_s, abs=0.01)
    assert found["mean_clearance_m"] == pytest.approx(0.1, abs=0.015)
    assert (found["mean_toe_off_angle_deg"], found["mean_heel_strike_angle_deg"]) == pytest.approx((-50, 20), abs=2)
    assert found["mean_swing_pct"] == pytest.approx(32.5, abs=2)
    assert sum(found[f"mean_{phase}_pct"] for phase in ("load", "foot_flat", "push", "swing")) == pytest.approx(100)


def test_a_gap_costs_its_strides_and_bends_no_other(tmp_path):
    kept = abs(TIME_S[:, 0] - 4.6) > 0.15
    walk = measure_foot_walk(read_imu(saved(tmp_path, np.hstack([TIME_S, SIGNAL])[kept], f"time,{NAMES}"))["foot"])
    assert walk.rejected["gap in the signal"] == 1
    assert [stride.stride_length_m for stride in walk.strides] == pytest.approx([1.2] * 5, abs=0.03)


def test_standing_still_is_no_walk():
    with pytest.raises(InputError, match="found 0 straight strides"):
        walk_of(np.tile(SIGNAL[:100], (5, 1)))


@pytest.mark.parametrize(
    ("values", "header", "separator"),
    [
        (SIGNAL, "", " "),
        (IN_G_AND_DEGREES, NAMES.upper().replace(",", ";"), ";"),
        (
            np.hstack([SIGNAL, TIME_S + 50]),
            "accX[m/s^2],accY[m/s^2],accZ[m/s^2],gyrX[rad/s],gyrY,gyrZ,timestamp[s]",
            ",",
        ),
        (np.hstack([TIME_S * 1000, np.roll(SIGNAL, 3, axis=1)]), "Left shoe\nTime,gx,gy,gz,ax,ay,az", ","),
        (np.hstack([np.arange(len(SIGNAL))[:, None], SIGNAL]), f"time,{NAMES}", ","),
    ],
)
def test_every_layout_and_unit_reads_alike(values, header, separator, tmp_path):
    (imu,) = read_imu(saved(tmp_path, values, header, separator), 104).values()
    assert imu.rate_hz == pytest.approx(104)
    assert np.hstack([imu.acceleration_mps2, imu.rotation_radps]) == pytest.approx(SIGNAL, abs=0.005)


@pytest.mark.parametrize(
    ("values", "header", "rate_hz", "message"),
    [
        (SIGNAL, NAMES, None, "--rate"),
        (SIGNAL, NAMES, 5, "outside 40"),
        (SIGNAL * 417, NAMES, 104, "calibrated"),
        (SIGNAL[:, :5], "", 104, "needs the columns"),
        (np.hstack([TIME_S % 5, SIGNAL]), f"time,{NAMES}", None, "line 522, column time: .* backwards"),
        (np.hstack([TIME_S + 1e9 * (TIME_S > 5), SIGNAL]), f"time,{NAMES}", None, "lasts 1e.09 s"),
    ],
)
def test_a_signal_that_cannot_be_trusted_is_refused(values, header, rate_hz, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_imu(saved(tmp_path, values, header), rate_hz)


def test_windows_hold_walking_at_one_rate_whatever_the_device(tmp_path):
    def windows(signal, rate_hz, most=100):
        entry = Entry("p", "p", None, {"recording": [saved(tmp_path, signal)]}, facts={"rate_hz": rate_hz})
        return Windows(most).measure(entry).samples

    slow, fast = windows(SIGNAL, 104), windows(foot_imu(rate_hz=128), 128)
    assert slow.shape == fast.shape == (19, 200, 6)
    assert slow[1] == pytest.approx(SIGNAL[50:250], abs=1e-4)
    assert abs(slow - fast).mean() < 0.1
    assert len(windows(np.vstack([SIGNAL, np.tile(SIGNAL[-100:], (30, 1))]), 104)) < 23
    assert windows(SIGNAL, 104, most=3) == pytest.approx(slow[[0, 9, 18]])


@real
def test_real_strides_agree_with_the_markers():
    errors, references = study_real.stride_errors(study_real.DATA)
    assert len(errors) >= references - 4  # those in the turn are left out
    assert abs(errors[:, 0]).max() < 0.05
    assert np.percentile(abs(errors[:, 1]), 95) < 0.02


@real
def test_a_real_loop_closes():
    missed_m, length_m = study_real.loop_closure_m(study_real.DATA)
    assert 20 < length_m < 28
    assert missed_m < 0.03 * length_m


@pytest.mark.parametrize("rate_hz", [60.0, 104.0])
def test_a_brisk_foot_that_never_quite_rests(rate_hz):
    signal = foot_imu(1.5, 0.9, 10, rate_hz)
    signal[:, 3:5] += 0.8 * np.column_stack([wave(np.arange(len(signal)) * 90 / rate_hz) for wave in (np.sin, np.cos)])
    strides = walk_of(signal, rate_hz).strides
    assert [stride.stride_time_s for stride in strides] == pytest.approx([0.9] * 9, abs=0.03)
    assert [stride.stride_length_m for stride in strides] == pytest.approx([1.5] * 9, abs=0.1)


def test_a_missed_rest_makes_no_double_stride():
    signal = foot_imu(0.9, 1.1, 10)
    rest = (TIME_S[:, 0] > 4.95) & (TIME_S[:, 0] < 5.45)
    signal[np.flatnonzero(rest), 3:] += 2.5 * (-1.0) ** np.arange(rest.sum())[:, None]  # the strap rattles
    walk = walk_of(signal)
    assert walk.rejected["no rest between two strides"] == 1
    assert [stride.stride_time_s for stride in walk.strides] == pytest.approx([1.1] * 6, abs=0.02)


@pytest.mark.parametrize("title", ["Acquisition frequency: 104 Hz", "// Update Rate: 104.0Hz"])
@pytest.mark.parametrize("first", [0, 65_000])
def test_lost_packets_keep_their_time(tmp_path, title, first):
    numbers = np.arange(len(SIGNAL))
    rows = np.column_stack([(first + numbers) % 2**16, SIGNAL])[(numbers < 300) | (numbers % 5 > 0)]
    (imu,) = read_imu(saved(tmp_path, rows, f"{title}\nPacketCounter,{NAMES}")).values()
    strides = measure_foot_walk(imu).strides
    assert [stride.stride_time_s for stride in strides] == pytest.approx([1.1] * 7, abs=0.02)
    assert [stride.stride_length_m for stride in strides] == pytest.approx([1.2] * 7, abs=0.05)
