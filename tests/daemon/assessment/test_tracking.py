from clinical_scenes import rises
from watching import Frames

from homegait.daemon.assessment.tracking import RISEN_M, RISEN_SHARE, _movement_m
from homegait.sensors.simulated import Box, Camera, Chair, Person, Room, Scene
from homegait.tracker.settings import TrackerSettings
from homegait.tracker.tracks import Pose


def test_a_body_that_rises_before_a_void_is_seen_to_rise():
    """Nothing farther is ever read there. Taken for keeping still, the sitter's head would be learned as the room."""
    person, camera = rises(Person(Chair(0.4, 3.6, 180)).stay(1), 5, pause_s=0.8).stay(1), Camera(1.2)
    scene = Scene([person], camera=camera, room=Room([Box(0, 5.3, 3, 0.02, top_m=2.5, loss=1.0)]))
    moving_m = _movement_m(Frames(scene), TrackerSettings(), Pose(1.2, camera.aim_deg, 0))
    assert (moving_m[:, 2] > RISEN_M).mean() > RISEN_SHARE
