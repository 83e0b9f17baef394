"""Stand-ups on rendered scenes, against the simulated person's truth."""

import functools

import pytest
from watching import seen, watch, without_joints

from homegait.analysis.settings import AnalysisSettings
from homegait.analysis.track import measure_track
from homegait.sensors.simulated import Body, Chair, Person, Scene, Sofa
from homegait.tracker.tracks import State


def arriving(**person):
    return Person((-2.9, 2.8), enters_s=1, walking=True, **person).walk_to((-0.8, 2.8))


@functools.cache
def plain_rise():
    person = arriving().sit_down(Chair(0.5, 3.8, seat_height_m=0.47), 1.8).stay(5).stand_up(2.0, lean_deg=40)
    scene = Scene([person.walk_to((0.3, 1.9), (3.4, 1.9), stop=False)])
    return scene.truth()["people"][0], watch(scene, live=True)


def test_every_measure_of_a_plain_rise():
    truth, findings = plain_rise()
    (measures,) = findings.measures
    (rise,), (descent,) = measures.stand_ups, measures.sit_downs
    assert [rise.start_s, rise.end_s] == pytest.approx(truth["stand_up_starts_s"] + truth["stand_up_ends_s"], abs=0.15)
    assert rise.duration_s == pytest.approx(2.0, abs=0.15)
    assert rise.seat_height_m == pytest.approx(0.47, abs=0.03)
    assert rise.trunk_lean_deg == pytest.approx(40, abs=12)
    assert 0.4 < rise.peak_rise_mps < 1.2
    assert (rise.walked_at_once, rise.failed_attempts, rise.missing) == (True, 0, {})
    assert descent.duration_s == pytest.approx(1.8, abs=0.25)
    seated_s = sum(span.end_s - span.start_s for span in measures.states if span.state == State.SEATED)
    assert seated_s == pytest.approx(rise.start_s - descent.end_s + 1, abs=1.5)


def test_a_track_stored_without_joints_gives_every_measure_but_the_hands():
    measures = measure_track(map(without_joints, plain_rise()[1].recording.tracks))
    (rise,), (descent,) = measures.stand_ups, measures.sit_downs
    assert (rise.duration_s, descent.duration_s) == pytest.approx((2.0, 1.8), abs=0.15)
    assert rise.missing == {"hands_pushed": "the track has no joints"} and measures.walks[0].step_time_s


@pytest.mark.parametrize(
    ("seat", "duration_s", "stature_m"),
    [(Chair(0.5, 3.6, 90), 1.2, 1.5), (Chair(0.8, 3.2, 180, arms=False), 4.0, 1.88), (Sofa(0.5, 4.2), 7.5, 1.65)],
    ids=["quick, facing away", "slow, side on", "very slow, from a sofa"],
)
def test_rises_of_any_speed_and_direction_are_timed(seat, duration_s, stature_m):
    person = arriving(body=Body(stature_m)).sit_down(seat).stay(3).stand_up(duration_s).stand(3)
    (rise,) = seen(Scene([person]), live=True)["stand_ups"]
    assert rise["duration_s"] == pytest.approx(duration_s, abs=0.1 + 0.04 * duration_s)
    assert rise["walked_at_once"] is False


def test_failed_attempts_are_counted_and_are_no_stand_ups():
    person = arriving().sit_down(Chair(0.5, 3.6)).stay(2).fail_to_rise().stay(1).fail_to_rise(lift=0.5).stay(1.5)
    (rise,) = seen(Scene([person.stand_up().stand(1)]), live=True)["stand_ups"]
    assert rise["failed_attempts"] == 2
    assert rise["duration_s"] == pytest.approx(1.6, abs=0.15)


@pytest.mark.parametrize(
    "act",
    [
        lambda person: person.bend(),
        lambda person: person.squat(hold_s=3),
        lambda person: person.lie_on_floor().stay(1).get_up(),
    ],
    ids=["bending", "squatting", "getting off the floor"],
)
def test_lookalikes_are_no_stand_ups_and_no_falls(act):
    found = seen(Scene([act(arriving().walk_to((0.2, 3.2))).stand(2)]), live=True)
    assert len(found["tracks"]) == 1
    assert (found["stand_ups"], found["sit_downs"], found["falls"]) == ([], [], [])


def test_a_rise_whose_start_was_not_seen_gets_no_duration():
    truth, findings = plain_rise()
    (points,) = findings.recording.tracks
    late = points[points["time_s"] > truth["stand_up_starts_s"][0] + 0.3]
    assert all(rise.duration_s is None for rise in measure_track([late]).stand_ups)


@pytest.mark.parametrize("detection", ["posture", "threshold", "svm", "forest"])
def test_the_thesis_methods_find_a_rise_and_are_named(detection):
    truth, findings = plain_rise()
    settings = AnalysisSettings(stand_up_detection=detection, stand_up_duration="curve-sketch")
    rises = measure_track(findings.recording.tracks, settings).stand_ups
    (rise,) = (rise for rise in rises if rise.start_s > 5)  # coming into view can pass for a rise with the threshold
    assert rise.methods == {"detection": detection, "duration_s": "curve-sketch"}
    assert truth["stand_up_starts_s"][0] < (rise.start_s + rise.end_s) / 2 < truth["stand_up_ends_s"][0]


def test_a_body_that_grows_from_its_first_sight_and_was_never_seated_made_no_stand_up():
    """So does one that comes into view beside a seat."""
    truth, findings = plain_rise()
    (points,) = findings.recording.tracks
    late = points[points["time_s"] > truth["stand_up_starts_s"][0] + 0.4]
    late["state"] = State.ACTIVE
    assert measure_track([late]).stand_ups == []
