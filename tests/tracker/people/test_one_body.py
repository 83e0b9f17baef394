"""A body stays one and whole: no part of it fades into the room, or becomes a second person."""

import pytest

from homegait.sensors.simulated import Camera, Chair, Person, Scene
from homegait.tracker.people.belief import Search
from homegait.tracker.tracker import Tracker
from homegait.tracker.tracks import Output


def test_a_head_that_has_risen_out_of_the_resting_body_is_kept_out_of_the_background():
    person = Person((-2.0, 3.0), enters_s=0.5, walking=True).sit_down(Chair(0, 3.2)).stay(3)
    tracker = Tracker()
    for frame in Scene([person], camera=Camera(fps=10), duration_s=person.end_s):
        tracker.update(frame)
    people, kept_m = tracker._watch._people, tracker._watch.background.kept_m
    (sitter,) = people.roster.people()
    sitter.top_m = sitter.envelope.top_m + 0.4  # before a window, a rise leaves no place that is seen to be empty
    people.keep_clear(frame.time_s, kept_m)
    assert kept_m.max() > sitter.top_m


@pytest.mark.parametrize(("area_m2", "people"), [(0.2, 1), (0.45, 2)], ids=["a raised arm", "someone arm in arm"])
def test_what_stands_close_beside_a_person_is_another_only_if_the_two_are_too_much_for_one_body(area_m2, people):
    person, tracker = Person((-2.0, 3.0), enters_s=0.5, walking=True).walk_to((0, 3.2)), Tracker()
    for frame in Scene([person], camera=Camera(fps=10), duration_s=person.end_s):
        tracker.update(frame)
    followed, depth_mm = tracker._watch._people, tracker._watch.view.depth_mm
    (first,) = followed.roster.people()
    beside = followed.roster.add(frame.time_s, [first.x_m + 0.4, first.y_m, 1.9, area_m2])
    first.area_m2, beside.acts_like_person = 0.35, lambda: True
    beside.next_index()
    followed._reflections.may_be_image = lambda *_: False
    followed._decide(beside, Search(followed._sight, tracker.room, depth_mm), frame.time_s, depth_mm, Output())
    assert len(followed.roster.people()) == people
