import numpy as np
import pytest

from homegait.sensors.simulated import Box, Camera, Room, Scene
from homegait.tracker.people.belief import Search
from homegait.tracker.people.target import Target
from homegait.tracker.room.model import RoomModel
from homegait.tracker.room.sight import Sight
from homegait.tracker.settings import TrackerSettings
from homegait.tracker.tracks import Pose, State
from homegait.tracker.view import View


@pytest.mark.parametrize(("place", "is_down"), [((0.0, 3.9), True), ((1.5, 1.8), False)], ids=["sofa", "edge"])
def test_a_top_that_drops_is_a_descent_only_where_the_heads_place_is_seen_empty(place, is_down):
    """The picture's edge cuts someone who walks out from above, just as fast as they could fall."""
    frame = Scene(camera=Camera(2.3, 28), room=Room([Box(0, 3.3, 2.0, 0.5, 0.9)])).frame_at(0)
    view = View(frame, 7.0)
    depth_mm, sight = view.read(frame), Sight(view, Pose(2.3, 28, 0))
    sight.note_readings(depth_mm.astype(np.float32))
    person = Target(1, 0.0, [*place, 1.75, 0.3], TrackerSettings())
    person.posture.enter(State.ACTIVE, 0.0, 0.0)
    for time_s, top_m in enumerate((1.75, 1.75, 1.55, 1.3, 1.0, 0.8), -5):
        person.posture.floor.note_top(time_s / 10, top_m)
    Search(sight, RoomModel(7.0), depth_mm).whereabouts(person, 0.3)
    assert (person.posture.state == State.ON_FLOOR) == is_down
