import math
import time

import pytest

from homegait.daemon.capture.room_keeper import RoomUpdate
from homegait.daemon.field.survey import Survey
from homegait.sensors.simulated import Box, Camera, Person, Room, Scene
from homegait.sensors.simulated.things import Shapes
from homegait.store.database import Store
from homegait.tracker.room.mirrors import Mirror
from homegait.tracker.settings import TrackerSettings
from homegait.tracker.tracker import Tracker


class Fan:
    def shapes(self, time_s):
        turns = [12.4 * time_s + blade * math.tau / 5 for blade in range(5)]
        blades = [(0.8 + 0.38 * math.cos(a), 2.6 + 0.38 * math.sin(a), 0.54, 0.13, 2.0, 1.97, 57.3 * a) for a in turns]
        return Shapes([Box(*blade) for blade in blades])


def warnings(data_dir=None, **scene):
    survey = Survey(TrackerSettings(), data_dir)
    survey.look(iter(Scene(duration_s=4, camera=Camera(2.5, 26, fps=8), **scene)))
    checks = survey.room_checks()
    assert [check.name for check in checks] == ["Mirrors", "Fans", "Blind floor"]
    return {check.name: check.finding for check in checks if check.level != "ok"}


def test_a_walker_and_a_window_are_no_hindrance():
    walker = Person((-2, 3), enters_s=0.5, walking=True).walk_to((2.5, 3))
    assert warnings(people=[walker], room=Room([Room().window(0, 3)])) == {}


@pytest.mark.parametrize(
    ("scene", "name", "words"),
    [
        ({"things": [Fan()]}, "Fans", "m to the right, 2.0 m high"),
        ({"room": Room([Box(0, 2.6, 2.4, 0.3, 1.1)])}, "Blind floor", "hidden by furniture"),
        (
            {"room": Room([Box(0, 3.2, 2.5, 1.6, 0.005, loss=1.0)])},
            "Blind floor",
            "too dark or shiny to read, about 3.",
        ),
    ],
)
def test_each_hindrance_is_named_with_its_place(scene, name, words):
    found = warnings(**scene)
    assert list(found) == [name] and words in found[name]


def test_a_mirror_that_capture_has_found_is_named(tmp_path):
    tracker = Tracker()
    tracker.update(Scene(camera=Camera(2.5, 26)).frame_at(0))
    tracker.room.mirrors.append(Mirror(-1.5, 4.0, -0.5, 4.0))
    with Store(tmp_path) as store, store.write() as connection:
        RoomUpdate(time.time(), tracker.memory(), []).save(connection, 0)
    assert warnings(tmp_path) == {"Mirrors": "a mirror 4.0 m ahead and 1.0 m to the left"}
