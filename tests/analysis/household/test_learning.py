import json
from dataclasses import asdict, replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter
from trend_homes import homes

from homegait.analysis.household.attribution import assign_tracks
from homegait.analysis.household.learning import SeenWalk, learn_household
from homegait.analysis.household.members import Household
from homegait.analysis.measures import TrackMeasures, Walk
from homegait.inputs.errors import InputError

Body, day_with, nights = homes.Body, homes.day_with, homes.nights
RESIDENT, PARTNER, CARER = Body(1.62, 0.65), Body(1.74, 0.7), Body(1.70, 1.1, 1.2)


@pytest.fixture
def rng():
    return np.random.default_rng(11)


def walked(start_s, speed_mps=0.65, height_m=1.62, length_s=10.0):
    walk = Walk(start_s, start_s + 4, 4, 4 * speed_mps, speed_mps, height_m=height_m)
    return TrackMeasures(start_s, start_s + length_s, height_m, [walk])


def learn(tracks, previous=None, count=1):
    walks = [SeenWalk(homes.START, at, walk) for at, track in enumerate(tracks) for walk in track.walks]
    return learn_household(walks, previous, count)


def share(days, results, who, role, number=None):
    """Of that person's walks, the share given that role and number."""
    return np.mean(
        [
            (given.role, given.resident) == (role, number)
            for day, (_, assignments) in zip(days, results, strict=True)
            for (person, track), given in zip(day, assignments, strict=True)
            for _ in track.walks
            if person == who
        ]
    )


@pytest.fixture(scope="module")
def settled():
    rng = np.random.default_rng(12)
    return list(nights([day_with(rng, [RESIDENT], [CARER]) for _ in range(8)]))[-1][0]


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("height_m", [None, 1.2, 1.68, 2.0])
@pytest.mark.parametrize("speed_mps", [0.15, 0.85, 1.9])
def test_a_single_walk_is_the_residents(count, height_m, speed_mps):
    tracks = [walked(0.0, speed_mps, height_m)]
    household = learn(tracks, count=count)
    assert household.status == "learning"
    assert [(each.role, each.resident) for each in assign_tracks(household, tracks)] == [("resident", 1)]


def test_a_short_recording_keeps_slow_and_fast_walks():
    tracks = [walked(20.0 * at, speed_mps) for at, speed_mps in enumerate([0.4, 0.45, 0.8, 1.3])]
    assert [each.resident for each in assign_tracks(learn(tracks), tracks)] == [1] * 4


def test_before_any_walk_a_lone_person_is_the_resident():
    household = learn_household([])
    assert household.text == "No walk was seen yet."
    assert assign_tracks(household, []) == []
    assert assign_tracks(household, [TrackMeasures(0, 60, 1.6)])[0].resident == 1


def test_a_carer_who_walks_more_than_the_resident_is_a_visitor_from_the_first_day(rng):
    days = [day_with(rng, [RESIDENT], [CARER], share=0.55) for _ in range(8)]
    results = list(nights(days))
    assert share(days, results, 1, "resident", 1) > 0.98
    assert share(days, results, 0, "visitor") > 0.98
    assert [household.status for household, _ in results] == ["learning"] * 6 + ["settled"] * 2
    assert [each.height_m for each in results[-1][0].regular_visitors] == pytest.approx([1.70], abs=0.01)


def test_the_installer_of_the_first_day_is_forgotten(rng):
    days = [day_with(rng, [], [CARER])] + [day_with(rng, [RESIDENT], []) for _ in range(2)]
    assert share(days, list(nights(days)), 1, "resident", 1) == 1


def test_a_given_height_picks_the_resident(rng):
    days = [day_with(rng, [], [CARER]), day_with(rng, [CARER], [RESIDENT])]
    first, second = nights(days, heights_m=[1.63])
    assert "configured height" in first[0].text
    assert {each.role for each in first[1]} == {"unknown"}
    assert share(days[1:], [second], 0, "resident", 1) == 1


@pytest.mark.parametrize(
    "bodies",
    [
        [Body(1.62, 0.3)] * 6,
        [Body(1.50, 0.65)] * 6,
        [Body(1.50, 0.3, 0.8)] * 6 + [RESIDENT] * 3,
        [Body(1.62 - 0.004 * day, 0.65 - 0.012 * day) for day in range(32)],
    ],
    ids=["slows overnight", "stoops overnight", "both, then recovers", "both, slowly"],
)
def test_a_resident_who_changes_stays_the_resident(rng, bodies):
    days = [day_with(rng, [body], [CARER]) for body in [RESIDENT] * 8 + bodies]
    results = list(nights(days))
    assert share(days[8:], results[8:], 1, "resident", 1) > 0.98
    assert share(days[8:], results[8:], 0, "resident", 1) < 0.02


@pytest.mark.parametrize(("after", "roles"), [(Body(1.62, 0.3), {"resident"}), (Body(1.52, 0.3), {"unknown"})])
def test_a_change_in_the_evening_makes_no_visitor(rng, settled, after, roles):
    tracks = homes.stay(rng, RESIDENT, 40, 7, 12) + homes.stay(rng, after, 10, 19, 3)
    assignments = zip(tracks, assign_tracks(settled, tracks), strict=True)
    assert {each.role for track, each in assignments if track.start_s >= 19 * 3600 and track.walks} == roles


def test_a_resident_who_hardly_gets_up_and_is_slow_stays_the_resident(settled):
    assert assign_tracks(settled, [walked(0.0, 0.2, 1.55)])[0].resident == 1


def test_a_carer_does_not_take_the_place_of_a_resident_in_hospital(rng):
    days = [day_with(rng, [] if 8 <= at < 45 else [RESIDENT], [CARER]) for at in range(47)]
    results = list(nights(days))
    assert all(each.role != "resident" for _, assignments in results[8:45] for each in assignments)
    assert share(days[45:], results[45:], 1, "resident", 1) > 0.98


def test_two_residents_keep_their_numbers_when_one_stoops_below_the_other(rng):
    taller = Body(1.70, 0.7)
    days = [day_with(rng, [taller if at < 9 else Body(1.54, 0.4), RESIDENT], [Body(1.8, 1.1)]) for at in range(16)]
    results = list(nights(days, 2))
    assert share(days, results, 1, "resident", 1) > 0.95
    assert share(days, results, 2, "resident", 2) > 0.95
    assert results[-1][0].status == "settled"


def test_the_resident_seen_first_keeps_number_one(rng):
    days = [day_with(rng, [RESIDENT] if at < 2 else [RESIDENT, PARTNER], []) for at in range(10)]
    results = list(nights(days, 2))
    assert share(days, results, 1, "resident", 1) > 0.98
    assert share(days[3:], results[3:], 2, "resident", 2) > 0.95


def test_two_residents_who_are_alike_are_said_to_be(rng):
    days = [day_with(rng, [RESIDENT, Body(1.635, 0.68)], [CARER]) for _ in range(9)]
    results = list(nights(days, 2))
    assert results[-1][0].status == "alike"
    assert "cannot be told apart" in results[-1][0].text
    assert share(days[-2:], results[-2:], 1, "resident") > 0.95
    assert share(days[-2:], results[-2:], 0, "visitor") > 0.95


def test_tracks_without_a_walk(settled):
    tracks = [
        walked(0.0, length_s=600),
        TrackMeasures(100, 400, None),  # beside the resident
        TrackMeasures(5000, 6000, None),  # alone
        TrackMeasures(9000, 9100, 1.80),
        TrackMeasures(9200, 9300, None),  # during that visit
        TrackMeasures(20000, 20100, 1.61),
    ]
    roles = [each.role for each in assign_tracks(settled, tracks)]
    assert roles == ["resident", "visitor", "resident", "visitor", "unknown", "resident"]


def test_nobody_is_in_two_places_at_once(settled):
    tracks = [walked(0.0, 0.72, 1.63, 60), walked(10.0, length_s=60), walked(69.0)]
    assert [each.role for each in assign_tracks(settled, tracks)] == ["unknown", "resident", "resident"]


def test_a_lookalikes_whole_visit_is_left_out(settled):
    own = [walked(1800.0 * at) for at in range(24)]
    lookalike = [walked(18000.0 + 200 * at, 0.5) for at in range(8)]
    assignments = assign_tracks(settled, own + lookalike)
    assert sum(each.role == "resident" for each in assignments[:24]) >= 22
    assert all(each.role != "resident" for each in assignments[24:])


def test_visitors_move_the_daily_speed_by_under_a_centimetre_a_second(rng):
    figures = homes.score(rng, "Other visitors each day", 8, 9)
    assert figures["Unsorted, m/s"] > 0.05
    assert figures["Mean error, m/s"] < 0.01


def test_a_varied_walkers_fast_walks_are_not_a_visitors(rng):
    days = [day_with(rng, [replace(RESIDENT, scatter=2)], []) for _ in range(6)]
    results = list(nights(days))
    assert share(days, results, 1, "resident", 1) > 0.98
    assert results[-1][0].scatter[:2] == pytest.approx((2, 2), abs=0.4)


def test_learning_the_same_night_twice_changes_nothing(rng):
    tracks = [track for _, track in day_with(rng, [RESIDENT, PARTNER], [CARER])]
    once = learn(tracks, count=2)
    assert learn(tracks, once, 2) == once
    assert learn_household([], once, 2) == once


@pytest.mark.parametrize("options", [{"resident_count": 3}, {"heights_m": [165]}, {"heights_m": [1.6, 1.7]}])
def test_bad_settings_are_refused(options):
    with pytest.raises(InputError):
        learn_household([], **options)


heights_m = st.none() | st.just(float("nan")) | st.floats(0.5, 2.3)
any_track = st.builds(walked, st.floats(0, 86400), st.floats(0.1, 2.5), heights_m, st.floats(4, 9000))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(
        any_track | any_track.map(lambda each: replace(each, walks=[])), max_size=12, unique_by=lambda t: t.start_s
    ),
    st.sampled_from([1, 2]),
)
def test_any_day_gives_strict_json_whatever_its_order(tracks, count):
    household = learn(tracks, count=count)
    assert household == learn(tracks[::-1], count=count)
    assert assign_tracks(household, tracks) == assign_tracks(household, tracks[::-1])[::-1]
    text = json.dumps(asdict(household), default=date.isoformat, allow_nan=False)
    assert TypeAdapter(Household).validate_json(text) == household
