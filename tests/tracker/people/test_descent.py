import numpy as np
import pytest

from homegait.sensors.lens import Lens
from homegait.sensors.simulated import Box, Camera, Room, Scene
from homegait.tracker.body.joint_model import load_model
from homegait.tracker.body.silhouette import BOTTOM, MEAN_X, MEAN_Y, SEEN, TOP
from homegait.tracker.people.belief import Search
from homegait.tracker.people.shapes import Measurer
from homegait.tracker.people.target import Target
from homegait.tracker.room.model import RoomModel
from homegait.tracker.room.sight import Sight
from homegait.tracker.settings import TrackerSettings
from homegait.tracker.tracks import Pose, State
from homegait.tracker.view import View


def looked_at(scene, reads=True):
    view, camera = View(frame := scene.frame_at(0), 7.0), scene.camera
    depth_mm, sight = view.read(frame) * reads, Sight(view, Pose(camera.height_m, camera.tilt_deg, 0))
    sight.note_readings(depth_mm.astype(np.float32))
    return depth_mm, sight


@pytest.mark.parametrize(("place", "is_down"), [((0.0, 3.9), True), ((1.5, 1.8), False)], ids=["sofa", "edge"])
def test_a_top_that_drops_is_a_descent_only_where_the_heads_place_is_seen_empty(place, is_down):
    """The picture's edge cuts someone who walks out from above, just as fast as they could fall."""
    depth_mm, sight = looked_at(Scene(camera=Camera(2.3, 28), room=Room([Box(0, 3.3, 2.0, 0.5, 0.9)])))
    person = Target(1, 0.0, [*place, 1.75, 0.3], TrackerSettings())
    person.posture.enter(State.ACTIVE, 0.0, 0.0)
    for time_s, top_m in enumerate((1.75, 1.75, 1.55, 1.3, 1.0, 0.8), -5):
        person.posture.floor.note_top(time_s / 10, top_m)
    Search(sight, RoomModel(7.0), depth_mm).whereabouts(person, 0.3)
    assert (person.posture.state == State.ON_FLOOR) == is_down


@pytest.mark.parametrize(("place", "may_be_arm"), [((0.0, 0.66), False), ((0.74, 1.06), True)], ids=["foot", "corner"])
def test_a_speck_at_the_images_foot_is_a_top_but_one_in_its_slanted_corner_may_be_a_trailing_arm(place, may_be_arm):
    rows, columns = np.mgrid[:288, :320]
    is_in_hexagon = abs(rows / 288 - 0.5) + 1.6 * abs(columns / 320 - 0.5) < 0.98
    depth_mm, sight = looked_at(Scene(camera=Camera(2.55, 29, lens=Lens.centred(320, 288, 252.0))), is_in_hexagon)
    summary = np.zeros(8)
    summary[[MEAN_X, MEAN_Y, TOP, BOTTOM, SEEN]] = *place, 1.4, 1.1, 0.012
    person, measurer = Target(1, 0.0, [*place, 1.65, 0.1], TrackerSettings()), Measurer(sight, None, load_model(None))
    assert measurer._may_be_taller(person, summary.tolist(), 5.0, depth_mm) == may_be_arm


def sitter_who_sank(cover, sinking_s):
    """Their head went down to the top of something 0.9 m high at y = 3.1 m."""
    depth_mm, sight = looked_at(Scene(camera=Camera(2.1, 25), room=Room([cover])))
    person = Target(1, 0.0, [0.0, 3.3, 0.86, 0.01], TrackerSettings())
    person.posture.enter(State.SEATED, -20.0, -20.0)
    person.posture.is_raised = True
    for share in np.linspace(1, 0, 8):
        person.posture.floor.note_top(-share * sinking_s, 0.86 + 0.45 * share)
    return person, sight, depth_mm


@pytest.mark.parametrize(("width_m", "state"), [(0.8, State.SEATED), (2.0, State.LYING)], ids=["armchair", "sofa"])
def test_a_sitter_who_sinks_from_sight_has_lain_down_only_behind_something_long_enough(width_m, state):
    person, sight, depth_mm = sitter_who_sank(Box(0, 3.1, width_m, 0.15, 0.9), 2.0)
    Search(sight, RoomModel(7.0), depth_mm).whereabouts(person, 0.3)
    assert person.posture.state == state


@pytest.mark.parametrize(
    ("sinking_s", "has_seat", "is_knee"),
    [(2.0, True, True), (0.3, True, False), (2.0, False, False)],
    ids=["reclined", "fell", "knelt"],
)
def test_a_knee_that_stays_in_sight_does_not_put_a_reclining_sitter_on_the_floor(sinking_s, has_seat, is_knee):
    person, sight, depth_mm = sitter_who_sank(Box(0, 3.1, 0.8, 0.15, 0.9), sinking_s)
    person.posture.is_raised = has_seat
    person.head_m, summary = (0.0, 3.3, 0.75), np.zeros(8)
    summary[[MEAN_X, MEAN_Y, TOP, BOTTOM, SEEN]] = 0.0, 4.0, 0.62, 0.55, 0.005
    measurer = Measurer(sight, None, load_model(None))
    assert measurer._may_be_taller(person, summary.tolist(), 5.0, depth_mm) == is_knee
