"""A body stays one and whole: no part of it fades into the room, or becomes a second person."""

import itertools

import numpy as np

from homegait.sensors.simulated import Camera, Chair, Person, Scene
from homegait.tracker.people.roster import Roster
from homegait.tracker.settings import TrackerSettings
from homegait.tracker.tracker import Tracker
from homegait.tracker.tracks import Output, State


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


def people_after_standing_close(came_from_m):
    """Two tracks, of which the second began this far from the first and then stays 0.3 m from it."""
    unused = type("Unused", (), {"forget": lambda *_: None, "note_end": lambda *_: None})()
    roster = Roster(None, unused, unused, TrackerSettings(), itertools.count())
    for since_s, x_m in enumerate((0.0, came_from_m)):
        person = roster.add(0.0, [x_m, 3.0, 1.7, 0.25])
        person.is_person, person.since_s, person.posture.state = True, since_s, State.RESTING
    for time_s in np.arange(2, 6, 0.1):
        for person in roster.targets:
            person.seen_s = time_s
        roster.review(time_s, None, Output())
        roster.targets[-1].x_m = 0.3 * (len(roster.targets) - 1)
    return len(roster.people())


def test_a_second_person_who_was_never_apart_from_the_first_is_a_part_of_them():
    assert people_after_standing_close(came_from_m=0.3) == 1
    assert people_after_standing_close(came_from_m=1.5) == 2
