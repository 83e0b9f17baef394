from types import SimpleNamespace

import numpy as np
import pytest
from household_things import Blanket, Carried
from watching import seen, state_at, watch

from homegait.sensors.simulated import JOINT, Bed, Camera, Chair, Person, Posture, Scene, Sofa, poses
from homegait.tracker.body.joint_model import CORRECTOR_OUTPUTS, ON_FEET, POSTURE, SEATED
from homegait.tracker.body.skeleton import Estimate
from homegait.tracker.people.ground import Ground
from homegait.tracker.people.states import UPRIGHT_STATES, Shape
from homegait.tracker.people.states import Posture as PostureJudge
from homegait.tracker.room.grid import UNSEEN
from homegait.tracker.settings import TrackerSettings
from homegait.tracker.tracker import Tracker
from homegait.tracker.tracks import Fall, Flag, LongLie, State

CHAIR = Chair(0.4, 3.8)


def arriving(at=(0.0, 3.2)):
    return Person((-2.9, 3.0), enters_s=1, walking=True).walk_to(at)


def seated_and_unsure(error_m=0.45):
    """Two estimates with the hips at a seat's height: one sure of sitting, and one of no posture."""
    logits, joints = np.zeros((2, CORRECTOR_OUTPUTS), np.float32), np.full((20, 4), 0.45, np.float32)
    logits[0, POSTURE][SEATED] = 8
    joints[:, 3] = error_m
    return [Estimate(joints, np.zeros(3), 0, each) for each in logits]


def test_walking_standing_and_sitting_are_told_apart():
    person = arriving((-0.6, 3.0))
    stopped_s = person.end_s
    (track,) = seen(Scene([person.stand(3).sit_down(CHAIR).stay(3)]), live=True)["tracks"]
    states = [state_at(track, time_s) for time_s in (3, stopped_s + 2.5, person.end_s - 0.5)]
    assert states == ["active", "resting", "seated"]


@pytest.mark.parametrize("direction", ["forward", "backward", "left"])
@pytest.mark.parametrize("seated", [False, True], ids=["standing", "seated"])
def test_a_fall_is_decided_live(direction, seated):
    person = arriving((-0.6, 3.0)).sit_down(CHAIR).stay(2) if seated else arriving()
    scene = Scene([person.fall(direction).stay(3)])
    (landed_s,) = scene.truth()["people"][0]["falls_s"]
    tracker, told = Tracker(), []
    for frame in scene:
        tracker.update(frame)
        told += [(frame.time_s, event) for event in tracker.drain().events if isinstance(event, Fall)]
    ((told_s, fall),) = told
    assert fall.time_s == pytest.approx(landed_s, abs=0.7)
    assert told_s < landed_s + 2
    assert tracker.people()["state"].tolist() == [State.ON_FLOOR]


@pytest.mark.parametrize("bed", [Bed(0.3, 4.0), Sofa(0.3, 4.0)], ids=["bed", "sofa"])
def test_lying_down_quickly_on_furniture_is_no_fall(bed):
    person = arriving((-0.5, 2.9)).lie_on(bed, 1.5).stay(3)
    found = seen(Scene([person]), live=True)
    assert found["falls"] == []
    assert state_at(found["tracks"][0], person.end_s - 0.5) == "lying"


def test_long_on_the_floor_is_reported_once_however_it_began():
    person = arriving().lie_on_floor()
    down_s = person.end_s
    findings = watch(Scene([person.stay(12)]), live=True, settings=TrackerSettings(long_lie_s=6))
    (lie,) = (event for event in findings.recording.events if isinstance(event, Fall | LongLie))
    assert isinstance(lie, LongLie)
    assert down_s - 4 < lie.since_s < down_s + 0.5
    assert lie.time_s == pytest.approx(lie.since_s + 6, abs=0.2)


def test_each_stay_on_the_floor_is_reported():
    person = arriving().lie_on_floor(4).stay(4).get_up(3).stand(1).lie_on_floor(4).stay(4)
    findings = watch(Scene([person], camera=Camera(fps=10)), live=True, settings=TrackerSettings(long_lie_s=3))
    first, second = (event for event in findings.recording.events if isinstance(event, LongLie))
    assert first.track_id == second.track_id and second.since_s > first.time_s


class DropsToSitting(Person):
    """The legs give way, and the trunk stays upright."""

    def drop(self, duration_s):
        seated = self._here(poses.down_to_floor(self.body, "backward")[1])
        motion = poses.through([(0.0, self._pose), (1.0, seated)], duration_s)
        self._add(motion, duration_s, Posture.FALLING, Posture.ON_FLOOR)
        return self


@pytest.mark.parametrize(("duration_s", "falls"), [(0.45, 1), (4.0, 0)])
def test_landing_seated_on_the_floor_is_a_fall_if_it_was_fast(duration_s, falls):
    person = DropsToSitting((-2.9, 3.0), enters_s=1, walking=True).walk_to((0.0, 3.2)).drop(duration_s).stay(3)
    assert np.all(person.joints(np.array([person.end_s]))[0, JOINT["head"], 2] > 0.68)
    found = seen(Scene([person], camera=Camera(fps=15)), live=True)
    assert (state_at(found["tracks"][0], person.end_s - 0.5), len(found["falls"])) == ("on_floor", falls)


def test_someone_in_a_wheelchair_is_seated_makes_no_walks_and_can_leave():
    chair = Chair(0.0, 3.2, 0, 0.5, arms=False)
    rolling = Carried.pose_of(Person(chair).stay(1), 0.5, -3.8, 0.7, 4.0, chair.boxes)
    findings = watch(Scene(things=[rolling], camera=Camera(fps=10), duration_s=15), live=True)
    (points,) = findings.recording.tracks
    middle = points[abs(points["centre_x_m"]) < 1]
    assert (middle["state"] == State.SEATED).all() and (middle["flags"] & Flag.WHEELED).all()
    assert points["time_s"][-1] < 11 and not findings.measures[0].walks


def test_someone_who_crawls_in_is_on_the_floor_and_has_not_fallen():
    person = Person((0, 3.1), 0).lie_on_floor(6, "forward")
    times_s = np.arange(0, 6, 0.1)
    on_all_fours_s = times_s[np.argmax(person.joints(times_s)[..., 2].max(axis=1) < 0.68)]
    crawling = Carried.pose_of(person, on_all_fours_s, -3.6, 0.4)
    found = seen(Scene(things=[crawling], camera=Camera(fps=8), duration_s=11), live=True)
    (track,) = found["tracks"]
    assert (state_at(track, 10), found["falls"]) == ("on_floor", [])


def test_a_sitter_stays_seated_under_a_blanket_and_behind_a_visitor():
    person = arriving((-0.6, 3.0)).sit_down(CHAIR)
    seated_s = person.end_s
    visitor = Person((2.8, 2.9), enters_s=seated_s, walking=True).walk_to((0.35, 2.9)).stand(3)
    visitor.walk_to((-3.2, 2.7), stop=False)
    person.stay(visitor.end_s - seated_s)
    blanket = Blanket(person, (seated_s + 1, 99))
    found = seen(Scene([person, visitor], things=[blanket], camera=Camera(fps=8), duration_s=person.end_s), live=True)
    sitter, _ = found["tracks"]
    assert {span["state"] for span in sitter["states"] if span["end_s"] > seated_s + 0.5} == {"seated"}
    assert found["falls"] == []


@pytest.mark.parametrize(("holds_hips", "state"), [(True, State.SEATED), (False, State.ON_FLOOR)])
def test_legs_alone_stay_seated_while_a_seat_holds_the_hips(holds_hips, state):
    """The trunk has sunk into the chair's back, where depth cannot tell it from the cushion."""
    judge = PostureJudge(TrackerSettings())
    judge.enter(State.SEATED, 0.0, 0.0)
    for time_s in np.arange(0, 4, 0.1):
        judge.update(Shape(time_s, 0, 3, 0.4, 0.78, 0.4, 0.34, False, Ground(0.1, 0.55, 0.4, holds_hips), None))
    assert judge.state == state


@pytest.mark.parametrize(
    ("hips_m", "state"),
    [((0.4, 3.0, 0.5), State.SEATED), ((0.4, 3.0, 0.15), State.ON_FLOOR), ((-0.6, 3.0, 0.5), State.ON_FLOOR)],
    ids=["behind the chair's arm", "down behind it", "over the floor"],
)
def test_hips_that_slide_to_where_the_seat_is_hidden_have_not_left_it(hips_m, state):
    surface_m = np.zeros((200, 200), np.float32)
    surface_m[97:103, 140:160], surface_m[103:112, 140:160] = 0.35, UNSEEN
    no_points = SimpleNamespace(cloud=np.zeros((8, 1), np.float32), count=0)
    judge = PostureJudge(TrackerSettings())
    judge.enter(State.SEATED, 0.0, 0.0)
    for time_s in np.arange(0, 10, 0.1):
        estimate = {"spine_base": np.array((0.0, 3.0, 0.45) if time_s < 1 else hips_m, np.float32)}
        ground = Ground.under(no_points, estimate, surface_m)._replace(seat=0.1, floor=0.55)
        judge.update(Shape(time_s, 0, 3, 0.4, 0.78, 0.4, 0.34, False, ground, None))
    assert judge.state == state


def test_a_hand_that_shows_beside_a_sofa_does_not_lift_a_faller_onto_it():
    judge = PostureJudge(TrackerSettings())
    judge.enter(State.ON_FLOOR, 0.0, 0.0)
    for time_s in np.arange(0, 10, 0.1):
        judge.update(Shape(time_s, 0.0, 3.5, 0.55, 0.57, 0.55, 0.01, False, Ground(0.7, 0.0, 0.42), None))
    assert judge.state == State.ON_FLOOR


@pytest.mark.parametrize(("over_floor", "state"), [(0.25, State.SEATED), (0.9, State.ON_FLOOR)])
def test_a_sitter_who_soon_slumps_in_a_chair_that_hides_its_seat_is_not_on_the_floor(over_floor, state):
    judge, (estimate, _) = PostureJudge(TrackerSettings()), seated_and_unsure()
    judge.enter(State.SEATED, 0.0, 0.0)
    for time_s in np.arange(0, 10, 0.1):
        judge.update(Shape(time_s, 0.0, 3.5, 0.7, 0.87, 0.75, 0.08, False, Ground(0.0, over_floor, 0.0), estimate))
    assert judge.state == state


def test_a_sliver_above_a_chairs_back_does_not_undo_what_the_whole_sitter_showed():
    whole, guessed = seated_and_unsure(error_m=0.05)
    judge = PostureJudge(TrackerSettings())
    judge.enter(State.SEATED, 0.0, 0.0)
    for time_s in np.arange(0, 10, 0.1):
        top_m, seen_m2, estimate = (1.15, 0.2, whole) if time_s < 1.5 else (0.8, 0.05, guessed)
        judge.update(Shape(time_s, 0.0, 3.5, 0.7, top_m, 0.75, seen_m2, False, Ground(0.0, 0.0, 0.0), estimate))
    assert judge.state in (State.SEATED, State.LYING)


def judged_against_the_networks(state, claimed, top_m, speed_mps):
    """The state after two seconds in which the networks are sure of another posture, and of a low pelvis."""
    logits, joints = np.zeros(CORRECTOR_OUTPUTS, np.float32), np.full((20, 4), 0.55, np.float32)
    logits[POSTURE][claimed] = 8
    judge, estimate = PostureJudge(TrackerSettings()), Estimate(joints, np.zeros(3), 0, logits)
    judge.enter(state, 0.0, 0.0)
    judge._standing_m = 1.62
    for time_s in np.arange(0, 3, 0.1):
        shape = time_s, speed_mps * time_s, 3.5, 0.7, top_m, 0.75, 0.13, False, Ground(0.0, 0.0, 0.0)
        judge.update(Shape(*shape, estimate if time_s > 1 else None))
    return judge.state


def test_someone_who_goes_along_at_full_height_with_hidden_legs_is_not_seated():
    assert judged_against_the_networks(State.ACTIVE, SEATED, top_m=1.6, speed_mps=0.5) == State.ACTIVE


def test_a_sitter_does_not_come_to_their_feet_by_sinking_under_a_blanket():
    assert judged_against_the_networks(State.SEATED, ON_FEET, top_m=0.9, speed_mps=0.0) not in UPRIGHT_STATES


def test_a_sliver_that_seems_seated_for_a_moment_does_not_keep_someone_off_the_floor():
    seated, unsure = seated_and_unsure()
    judge = PostureJudge(TrackerSettings())
    judge.enter(State.SEATED, 0.0, 0.0)
    for time_s in np.arange(0, 10, 0.1):
        top_m, estimate = (1.1, seated) if time_s < 0.5 else (0.69, unsure)
        judge.update(Shape(time_s, 0.0, 3.5, 0.5, top_m, 0.6, 0.05, False, Ground(0.0, 0.0, 0.0), estimate))
    assert judge.state == State.ON_FLOOR


@pytest.mark.parametrize(("holds_hips", "state"), [(True, State.SEATED), (False, State.ON_FLOOR)])
def test_someone_first_seen_sunk_in_an_armchair_with_their_legs_out_is_not_on_the_floor(holds_hips, state):
    judge, (estimate, _) = PostureJudge(TrackerSettings()), seated_and_unsure()
    for time_s in np.arange(0, 3, 0.1):
        judge.update(
            Shape(time_s, 0.0, 3.5, 0.6, 0.8, 0.55, 0.24, False, Ground(0.18, 0.33, 0.4, holds_hips), estimate)
        )
    assert judge.state == state


def test_a_track_that_slips_from_a_sitters_head_to_their_knee_has_not_rolled_away():
    judge = PostureJudge(TrackerSettings())
    judge.enter(State.SEATED, 0.0, 0.0)
    for time_s in np.arange(0, 2, 0.1):
        y_m, top_m, top_hidden = (3.2, 1.1, False) if time_s < 1 else (3.9, 0.55, True)
        judge.update(Shape(time_s, 0.0, y_m, 0.5, top_m, 0.5, 0.02, top_hidden, Ground(1.0, 0.0, 0.4), None))
    assert judge.state == State.SEATED and not judge.can_leave()


@pytest.mark.parametrize(("top_m", "is_raised"), [(0.95, True), (0.3, False)], ids=["head", "foot"])
def test_a_head_that_leans_out_over_the_floor_has_not_left_its_chair(top_m, is_raised):
    judge = PostureJudge(TrackerSettings())
    judge.enter(State.SEATED, 0.0, 0.0)
    judge.update(Shape(10.0, 0.0, 2.7, top_m, top_m, top_m, 0.01, False, Ground(0.0, 0.5, 0.0, None), None))
    assert judge.is_raised == is_raised


def test_someone_who_sits_up_on_the_floor_behind_a_sofa_and_sinks_back_has_found_no_seat():
    seated, unsure = seated_and_unsure(error_m=0.05)
    judge = PostureJudge(TrackerSettings())
    judge.enter(State.ON_FLOOR, 0.0, 0.0)
    for time_s in np.arange(0, 6, 0.1):
        top_m, seen_m2, estimate = (1.05, 0.15, seated) if time_s < 2 else (0.62, 0.04, unsure)
        judge.update(Shape(time_s, 0.0, 3.0, 0.5, top_m, 0.6, seen_m2, False, Ground(0.0, 0.0, 0.0, None), estimate))
    assert (judge.state, judge.floor.since_s) == (State.ON_FLOOR, 0.0)
