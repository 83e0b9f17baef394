import json
from dataclasses import asdict, replace
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter
from scipy.signal import lfilter
from trend_homes import series

from homegait.analysis.trends.baseline import compute_trends, new_flags
from homegait.analysis.trends.changes import estimate_noise
from homegait.analysis.trends.types import TrendDay, Trends

MONDAY = date(2026, 1, 5)


def days_of(speeds_mps, sd_mps=0.01):
    noisy = np.random.default_rng(0).normal(speeds_mps, sd_mps).tolist()
    return [TrendDay(MONDAY + timedelta(at), 1.0, 30, mps, 10, 2.4, 2400.0, "1") for at, mps in enumerate(noisy)]


def edit(days, first, stop, **changes):
    return days[:first] + [replace(day, **changes) for day in days[first:stop]] + days[stop:]


def test_a_sudden_drop_is_flagged_once_with_size_and_date():
    (flag,) = compute_trends(days_of([0.7] * 60 + [0.55] * 200, 0)).flags
    assert flag.text == "Walking speed fell suddenly by about 0.15 m/s around 6 Mar 2026, from 0.70 m/s to 0.55 m/s."
    assert (flag.kind, flag.raised_on, flag.status) == ("sudden", date(2026, 3, 8), "continuing")
    assert flag.change.low < -0.15 < flag.change.high


def test_one_measures_flag_does_not_silence_anothers():
    flags = compute_trends(edit(days_of([0.8] * 60 + [0.6] * 20), 60, 80, stand_up_s=3.6)).flags
    first, second = flags
    assert first.measure != second.measure and first.since == second.since
    assert new_flags(flags, [first.id]) == [second]


def test_a_second_drop_is_flagged_too():
    flags = compute_trends(days_of([0.8] * 60 + [0.6] * 20 + [0.48] * 20)).flags
    assert [(flag.since - MONDAY).days for flag in flags] == [60, 80]


@pytest.mark.parametrize("length_days", [56, 1000])
def test_a_decline_is_flagged_however_slow(length_days):
    (flag,) = compute_trends(days_of([0.7] * 60 + list(np.linspace(0.7, 0.65, length_days)) + [0.65] * 28)).flags
    assert flag.kind == "slow"
    assert "fell slowly by about 0.03 m/s" in flag.text


def test_a_steep_steady_decline_is_seldom_called_sudden():
    ramp_mps = np.interp(range(84), (35, 83), (0.8, 0.67))
    homes = (ramp_mps + np.random.default_rng(seed).normal(0, 0.025, 84) for seed in range(20))
    flags = [flag for speeds_mps in homes for flag in compute_trends(days_of(speeds_mps.tolist(), 0)).flags]
    assert len(flags) >= 20 and sum("suddenly" in flag.text for flag in flags) <= 0.2 * len(flags)


def test_a_decline_after_an_improvement_is_flagged():
    speeds_mps = [0.5] * 100 + [0.7] * 120 + list(np.linspace(0.7, 0.65, 56)) + [0.65] * 28
    assert [flag.kind for flag in compute_trends(days_of(speeds_mps)).flags] == ["slow"]


@pytest.mark.parametrize("bad_days", [1, 2])
def test_a_bad_day_or_two_is_no_flag(bad_days):
    assert not compute_trends(days_of([0.7] * 60 + [0.3] * bad_days + [0.7] * 60)).flags


def test_an_illness_that_passes_is_recovered():
    (flag,) = compute_trends(days_of([0.7] * 60 + [0.5] * 6 + [0.7] * 30)).flags
    assert flag.status == "recovered"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"stand_up_s": 3.2}, "Stand-up time rose suddenly by about 0.80 s"),
        ({"active_s": 900.0}, "Active time fell suddenly by about 25 min a day"),
    ],
)
def test_the_other_measures_are_flagged_for_the_worse(change, words):
    (flag,) = compute_trends(edit(days_of([0.7] * 80), 60, 80, **change)).flags
    assert flag.text.startswith(words)


def test_improvements_are_not_flagged():
    assert not compute_trends(edit(days_of([0.7] * 120), 60, 120, speed_mps=0.9, stand_up_s=1.5, active_s=5e3)).flags


@pytest.mark.parametrize(
    ("stop", "change", "kind"),
    [(61, {"camera_moved": True}, "camera_moved"), (120, {"analysis_version": "2"}, "analysis_changed")],
)
def test_a_new_way_of_measuring_is_marked_and_gets_a_new_baseline(stop, change, kind):
    trends = compute_trends(edit(days_of([0.7] * 60 + [0.55] * 60), 60, stop, **change))
    speed = trends.measures["speed_mps"]
    assert not trends.flags
    assert [(mark.kind, mark.first_day) for mark in trends.marks] == [(kind, date(2026, 3, 6))]
    assert [each.value for each in speed.baselines] == pytest.approx([0.7, 0.55], abs=0.01)
    assert speed.baseline == speed.baselines[1]
    assert [week.first_day for week in speed.weeks if week.mixed] == [date(2026, 3, 2)]


def test_a_flag_from_before_a_move_is_not_comparable():
    (flag,) = compute_trends(edit(days_of([0.7] * 60 + [0.5] * 40), 80, 81, camera_moved_far=True)).flags
    assert flag.status == "not_comparable"


@pytest.mark.parametrize("moved_on", [30, 55, 66])
def test_a_small_move_that_changes_no_measure_keeps_the_baseline(moved_on):
    trends = compute_trends(edit(days_of([0.8] * 60 + [0.6] * 30), moved_on, moved_on + 1, camera_moved=True))
    assert [(mark.kind, mark.new_baseline) for mark in trends.marks] == [("camera_moved", False)]
    assert [flag.status for flag in trends.flags] == ["continuing"]
    assert trends.measures["speed_mps"].baseline.value == pytest.approx(0.8, abs=0.01)


@pytest.mark.parametrize("step_mps", [-0.15, 0.15])
def test_a_step_at_a_small_move_is_never_flagged_even_for_a_day(step_mps):
    days = edit(days_of([0.7] * 60 + [0.7 + step_mps] * 20), 60, 61, camera_moved=True)
    assert not any(compute_trends(days[:stop]).flags for stop in range(61, 81))
    assert [mark.new_baseline for mark in compute_trends(days).marks] == [True]


@pytest.mark.parametrize(("every", "drop_on"), [(1, 60), *((7, day) for day in range(56, 63))])
def test_frequent_false_moves_hide_no_decline(every, drop_on):
    days = days_of([0.8] * drop_on + [0.6] * 20)
    for moved_on in range(3, len(days), every):
        days = edit(days, moved_on, moved_on + 1, camera_moved=True)
    (flag,) = compute_trends(days).flags
    assert flag.change.value == pytest.approx(-0.2, abs=0.03) and (flag.raised_on - days[drop_on].day).days < 5


def test_days_away_and_outages_are_marked_and_not_flagged():
    days = edit(days_of([0.7] * 120), 60, 74, nobody_seen=True, walks=0, speed_mps=None, active_s=0.0)
    days = edit(edit(days, 59, 60, active_s=300.0), 74, 75, active_s=300.0)
    days = edit(days, 100, 110, coverage=0.6, active_s=900.0)
    trends = compute_trends(days[:90] + days[93:])
    assert not trends.flags
    assert [mark.text.split(".")[0] for mark in trends.marks] == [
        "The resident was not seen from 6 Mar 2026 to 19 Mar 2026",
        "The room was observed too little from 5 Apr 2026 to 7 Apr 2026",
    ]


def test_coming_home_slower_is_flagged():
    days = edit(days_of([0.7] * 74 + [0.55] * 10), 60, 74, nobody_seen=True)
    assert [flag.since for flag in compute_trends(days).flags] == [date(2026, 3, 20)]


def test_a_week_needs_three_valid_days():
    days = edit(edit(days_of([0.7] * 14), 0, 4, coverage=0.3), 7, 12, walks=2)
    first, second = compute_trends(days).measures["speed_mps"].weeks
    assert first.value == pytest.approx(np.mean([day.speed_mps for day in days[4:7]]))
    assert first.coverage == pytest.approx(0.6)
    assert (second.value, second.missing) == (None, "only 2 of the 3 valid days needed")


def test_two_days_a_week_raise_no_flag():
    days = days_of([0.7] * 140 + [0.5] * 60)
    assert not compute_trends(day for day in days if day.day.weekday() in (0, 3)).flags


def test_the_summary_compares_the_latest_days_with_the_baseline():
    assert compute_trends(days_of([0.7] * 28 + [0.6] * 14, 0)).measures["speed_mps"].text == (
        "Walking speed was 0.60 m/s from 2 Feb 2026 to 15 Feb 2026, 0.10 m/s below the baseline of 0.70 m/s."
    )
    assert "not clearly different" in compute_trends(days_of([0.7] * 60, 0)).measures["speed_mps"].text
    assert "no baseline yet: 3 of 7" in compute_trends(days_of([0.7] * 3)).measures["speed_mps"].text


def test_each_night_says_what_the_whole_history_says_and_alerts_once():
    days, _ = series.simulate(np.random.default_rng(3), series.Homes(), np.linspace(0, 0.3, 300))
    final, announced = compute_trends(days).flags, []
    assert len(final) >= 3
    for count, day in enumerate(days, 1):
        for flag in new_flags(compute_trends(days[:count]).flags, [each.id for each in announced]):
            assert flag.raised_on == day.day
            announced.append(flag)
    assert [replace(flag, status="") for flag in announced] == [replace(flag, status="") for flag in final]


def test_a_flag_moved_by_analysing_again_is_not_new():
    days = days_of([0.7] * 60 + [0.55] * 20)
    (old,), (moved,) = compute_trends(days).flags, compute_trends(edit(days, 60, 61, walks=0)).flags
    assert moved.id != old.id
    assert new_flags([moved], [old.id]) == []
    assert new_flags([moved], ["fall"]) == [moved]


@pytest.mark.parametrize("rho", [0.0, 0.3, 0.6])
def test_noise_is_recovered_despite_a_large_drop(rho):
    values = 0.04 * lfilter([(1 - rho**2) ** 0.5], [1, -rho], np.random.default_rng(5).normal(size=365))
    values[200:] -= 0.4
    noise = estimate_noise(values, np.zeros(365, np.intp), 0.005)
    assert noise.variance[-1] ** 0.5 == pytest.approx(0.04, rel=0.2)
    assert noise.correlation[-1] == pytest.approx(rho, abs=0.25)


def test_error_rates_in_simulated_homes():
    rng, homes = np.random.default_rng(7), series.Homes()
    assert np.isfinite(series.first_flags(rng, homes, series.DROP_MPS, 200)[:, 0]).mean() >= 0.9
    assert np.isfinite(series.first_flags(rng, homes, series.DECLINE_MPS, 100)[:, 0]).mean() >= 0.8
    assert sum(len(compute_trends(series.simulate(rng, homes, np.zeros(730))[0]).flags) for _ in range(100)) < 200


def test_bad_days_are_refused():
    with pytest.raises(ValueError, match="twice"):
        compute_trends([TrendDay(MONDAY, 1.0)] * 2)
    with pytest.raises(ValueError, match="from 0 to 1"):
        compute_trends([TrendDay(MONDAY, 95.0)])


values = st.none() | st.just(float("nan")) | st.floats(0, 5)
any_day = st.builds(
    TrendDay,
    st.dates(date(2025, 12, 20), date(2026, 2, 10)),
    st.sampled_from([0.0, 0.6, 1.0, 1.0]),
    st.just(5),
    values,
    st.just(5),
    values,
    values,
    st.sampled_from(["1"] * 9 + ["2"]),
    st.sampled_from([False] * 9 + [True]),
)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(any_day, max_size=50, unique_by=lambda day: day.day))
def test_any_series_gives_strict_json_whatever_its_order(days):
    trends = compute_trends(days)
    assert trends == compute_trends(reversed(days))
    assert (
        TypeAdapter(Trends).validate_json(json.dumps(asdict(trends), default=date.isoformat, allow_nan=False)) == trends
    )
    for trend in trends.measures.values():
        assert sum(week.valid_days for week in trend.weeks) == sum(month.valid_days for month in trend.months)
        assert all(week.low <= week.value <= week.high for week in trend.weeks if week.value is not None)
