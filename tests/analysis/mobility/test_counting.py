from datetime import UTC, date, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from stored_samples import MIDNIGHT_S, MONDAY, walk

from homegait.analysis.measures import SitDown, StandUp, StateSpan, TrackMeasures, Turn
from homegait.analysis.mobility.counting import Observation, part_within, shifted, tally_day, tally_hours
from homegait.analysis.mobility.periods import day_bounds, day_of, length_s, overlaps, union, without
from homegait.analysis.mobility.summary import DayModel, describe_day, describe_span
from homegait.analysis.mobility.tally import Moments
from homegait.tracker.tracks import State

seeded = settings(max_examples=50, derandomize=True, deadline=None, database=None)
intervals = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)).map(lambda pair: tuple(sorted(pair))))
TEN_S = MIDNIGHT_S + 36_000


def track(**found):
    return TrackMeasures(0, 0, 1.7, **found)


def model(tracks, day=MONDAY, zone="UTC", observed=None, falls_s=(), **causes):
    bounds = day_bounds(day, ZoneInfo(zone))
    hours = tally_hours(tracks, Observation(bounds, [bounds] if observed is None else observed, **causes), falls_s)
    return DayModel(day, zone, bounds, "v", False, tally_day(hours), hours)


def test_every_row_of_the_thesis_table_by_day_and_by_hour():
    timing = {"stride_time_s": 1.2, "cadence_spm": 100, "single_support_pct": 37, "double_support_pct": 26}
    measures = track(
        walks=[
            walk(TEN_S, 1.0, 2, steps=2, step_time_s=0.5, stance_pct=63, **timing),
            walk(TEN_S + 3600, 0.5, 6, steps=6, step_time_s=0.7, missing={"stance_pct": "feet hidden"}),
        ],
        turns=[Turn(TEN_S, TEN_S + 1, 1, 90), Turn(TEN_S + 5, TEN_S + 8, 3, -90)],
        stand_ups=[StandUp(TEN_S, TEN_S + 2, 2, walked_at_once=True, failed_attempts=2), StandUp(TEN_S, TEN_S, None)],
        sit_downs=[SitDown(TEN_S, TEN_S + 3, 3)],
        states=[StateSpan(TEN_S + 3500, TEN_S + 3650, State.ACTIVE)],
    )
    day = describe_day(model([measures], falls_s=[TEN_S]))
    expected = {"walks": 2, "distance_m": 5, "duration_s": 8, "speed_mps": 0.625, "step_time_s": 0.65, **timing}
    assert day["gait"].items() >= expected.items() and day["gait"]["stance_pct"] == 63
    assert day["stand_ups"].items() >= {"count": 2, "duration_s": 2, "failed_attempts": 2}.items()
    assert day["stand_ups"]["spread"]["duration_s"] == {"count": 1, "sd": None, "min": 2, "max": 2}
    assert (day["turns"]["angle_deg"], day["sit_downs"]["count"], day["falls"]["count"]) == (90, 1, 1)
    ten, eleven = day["hours"][10:12]
    assert (ten["activity"]["active_s"], eleven["activity"]["active_s"], eleven["gait"]["speed_mps"]) == (100, 50, 0.5)
    assert eleven["gait"]["stance_pct"] is None and eleven["gait"]["missing"]["stance_pct"] == "feet hidden"


def test_time_not_observed_is_null_with_its_cause_and_an_empty_room_is_zero():
    causes = {"gaps": {"no camera": [(TEN_S, TEN_S + 7200)]}, "lost": {"damaged data": [(TEN_S, TEN_S + 600)]}}
    hours = describe_day(model([], observed=[(TEN_S, TEN_S + 3600)], **causes))["hours"]
    assert (hours[10]["gait"]["walks"], hours[10]["gait"]["missing"]["speed_mps"]) == (0, "no walks")
    assert hours[10]["coverage"]["observed_s"] == 3000
    for section in ("activity", "gait", "stand_ups", "falls"):
        values = {name: value for name, value in hours[11][section].items() if name not in ("spread", "missing")}
        assert set(values.values()) == {None} and hours[11][section]["missing"] == dict.fromkeys(values, "not observed")
    gaps = [hour["coverage"]["not_observed_s"] for hour in hours[10:13]]
    assert gaps == [{"damaged data": 600}, {"no camera": 3600}, {"not running": 3600}]


def test_two_people_never_make_an_hour_longer():
    people = [
        track(states=[StateSpan(TEN_S, TEN_S + end_s, state)], walks=[walk(TEN_S, 0.5, 2000)])
        for state, end_s in ((State.SEATED, 3600), (State.ACTIVE, 2000), (State.ACTIVE, 3000))
    ]
    hour = describe_day(model(people))["hours"][10]
    expected = {"in_view_s": 3600, "active_s": 3000, "seated_s": 600, "company_s": 3000}
    assert hour["activity"].items() >= expected.items()
    assert (hour["gait"]["duration_s"], hour["gait"]["speed_mps"]) == (2000, 0.5)


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Vienna", date(2026, 3, 29), 23),
        ("Europe/Vienna", date(2026, 10, 25), 25),
        ("America/Santiago", date(2026, 9, 6), 23),  # has no midnight
        ("Australia/Lord_Howe", date(2026, 4, 5), 24.5),
        ("Asia/Kathmandu", MONDAY, 24),
    ],
)
def test_days_on_which_clocks_change(zone, day, hours):
    made = model([], day, zone)
    described = describe_day(made)
    assert described["coverage"]["observed_s"] == hours * 3600 and described["coverage"]["observed_pct"] == 100
    assert len({hour["start"] for hour in described["hours"]}) == np.ceil(hours)
    assert day_of(made.bounds[0], ZoneInfo(zone)) == day_of(made.bounds[1] - 1, ZoneInfo(zone)) == day


@seeded
@given(st.lists(st.tuples(st.integers(0, 13 * 24 - 1), st.floats(0.2, 1.5), st.floats(1, 20)), min_size=1, max_size=20))
def test_any_span_equals_the_model_of_its_walks(drawn):
    walks = [walk(MIDNIGHT_S + 3600 * hour + 30 * i, *rest) for i, (hour, *rest) in enumerate(drawn)]
    models = [model([track(walks=walks)], MONDAY + timedelta(days)) for days in range(13)]
    span = (models, MONDAY, MONDAY + timedelta(13))
    (whole,) = describe_span(*span, "all", UTC)
    distance_m = sum(each.distance_m for each in walks)
    assert whole["gait"]["speed_mps"] == pytest.approx(distance_m / sum(each.duration_s for each in walks), abs=1e-4)
    assert whole["coverage"]["not_observed_s"] == {"no model": 86_400} and whole["days_analysed"] == 13
    for by, count in (("hour", 14 * 24), ("day", 14), ("week", 2), ("month", 1)):
        periods = describe_span(*span, by, UTC)
        assert len(periods) == count
        assert sum(period["gait"]["distance_m"] or 0 for period in periods) == pytest.approx(distance_m, abs=0.02)


def test_equal_weights_give_the_textbook_spread_and_interval():
    values = [0.71, 0.8, 0.84, 0.77, 0.9]
    moments = Moments.merged(Moments.of(value, 3.0) for value in values)
    assert moments.sd == pytest.approx(np.std(values, ddof=1))
    assert moments.margin_95 == pytest.approx(stats.t.ppf(0.975, 4) * stats.sem(values))


def test_the_interval_holds_the_true_speed_95_times_in_100():
    random = np.random.default_rng(0)
    samples = (zip(random.normal(0.8, 0.1, 15), random.uniform(0.5, 5, 15), strict=True) for _ in range(1000))
    days = [Moments.merged(Moments.of(*each) for each in sample) for sample in samples]
    assert 0.93 < np.mean([abs(day.mean - 0.8) < day.margin_95 for day in days]) < 0.975


def test_habitual_speed_uses_steady_parts_and_allows_for_days_that_differ():
    def day(number, speed_mps):
        start_s = TEN_S + 86_400 * number
        walks = [walk(start_s + 9 * i, 0.4, steady_speed_mps=speed_mps, steady_duration_s=2) for i in range(50)]
        return model([track(walks=[*walks, walk(start_s - 9, 0.2)])], MONDAY + timedelta(number))

    (week,) = describe_span([day(0, 0.75), day(1, 0.8), day(2, 0.85)], MONDAY, MONDAY + timedelta(6), "week", UTC)
    assert week["gait"]["habitual_speed_mps"] == 0.8
    assert week["gait"]["habitual_speed_ci_mps"] == pytest.approx([0.676, 0.924], abs=0.001)


def test_shifting_moves_instants_only_and_cutting_keeps_events_whole():
    found = track(
        walks=[walk(8, heel_strikes_s=[9], turns=[Turn(9, 10, 1, 20)])], states=[StateSpan(5, 15, State.ACTIVE)]
    )
    before, after = (part_within(shifted(found, 100), bounds) for bounds in ((0, 110), (110, 200)))
    assert before.walks == [walk(108, heel_strikes_s=[109], turns=[Turn(109, 110, 1, 20)])] and after.walks == []
    assert before.states + after.states == [StateSpan(105, 110, State.ACTIVE), StateSpan(110, 115, State.ACTIVE)]


@seeded
@given(intervals, intervals)
def test_intervals_behave_as_sets(some, others):
    def seconds(spans):
        return [second for start, end in spans for second in range(start, end)]

    assert seconds(without(union(some), union(others))) == sorted(set(seconds(some)) - set(seconds(others)))
    assert length_s(overlaps(some)) == sum(seconds(some).count(second) > 1 for second in range(40))


def test_someone_only_believed_in_counts_while_the_room_is_observed_and_proves_no_observation():
    believed = track(states=[StateSpan(TEN_S, TEN_S + 900, State.SEATED, inferred=True)])
    hour = describe_day(model([believed], observed=[(TEN_S, TEN_S + 600)]))["hours"][10]
    assert (hour["activity"]["seated_s"], hour["coverage"]["observed_s"]) == (600, 600)
