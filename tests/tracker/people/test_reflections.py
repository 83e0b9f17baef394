from household_things import with_mirror
from watching import seen, watch

from homegait.sensors.simulated import Body, Box, Camera, Person, Scene
from homegait.tracker.people.reflections import _Pair
from homegait.tracker.people.target import Target
from homegait.tracker.settings import TrackerSettings
from homegait.tracker.tracker import Tracker
from homegait.tracker.tracks import Flag

CAMERA, MIRROR_Y_M = Camera(fps=10), 3.7


def strolling(y_of):
    person = Person((-2.6, y_of(2.6)), enters_s=0.7, walking=True)
    return person.walk_to((-0.6, y_of(2.4)), (-0.5, y_of(3.1))).stand(1).walk_to((2.8, y_of(2.7)), stop=False)


def test_a_mirror_image_is_nobody_and_shows_where_the_mirror_is():
    scene = Scene([strolling(lambda y_m: y_m)], camera=CAMERA)
    frames = with_mirror(scene, strolling(lambda y_m: 2 * MIRROR_Y_M - y_m), Box(0, MIRROR_Y_M, 1.4, 0.02, 2.0, 0.1))
    recording = watch(frames, live=True).recording
    (points,), (mirror,) = recording.tracks, recording.room.mirrors
    assert points["centre_y_m"].max() < MIRROR_Y_M
    assert abs(mirror.behind_m((0.0, MIRROR_Y_M))) < 0.2


def test_two_people_of_one_height_who_walk_side_by_side_are_two_from_the_start():
    people = [
        Person((-3.2, y_m), enters_s=0.7, walking=True, body=Body(1.7)).walk_to((3.2, y_m), stop=False)
        for y_m in (2.9, 3.9)
    ]
    tracks = seen(Scene(people, camera=CAMERA), live=True)["tracks"]
    assert [track["end_s"] - track["start_s"] > 3.5 for track in tracks] == [True, True]


def test_an_image_that_is_seen_before_its_person_ends_when_they_are_seen():
    person, image = (
        Person((-2.6, y_of(2.4)), enters_s=0.7, walking=True)
        .walk_to((-1.3, y_of(2.4)), (-1.2, y_of(3.2)))
        .walk_to((-1.3, y_of(2.3)))
        .stand(1)
        for y_of in (lambda y_m: y_m, lambda y_m: 2 * MIRROR_Y_M - y_m)
    )
    mirror = Box(-1.0, MIRROR_Y_M, 1.8, 0.02, 2.0, 0.1)
    scenes = Scene(camera=CAMERA, duration_s=person.end_s), Scene([person], camera=CAMERA, duration_s=person.end_s)
    tracker, far_s = Tracker(), []
    for alone, both in zip(*(with_mirror(scene, image, mirror) for scene in scenes), strict=True):
        tracker.update(alone if alone.time_s < 2.4 else both)
        for piece in tracker.drain().pieces:
            far_s += piece.points["time_s"][piece.points["centre_y_m"] > MIRROR_Y_M].tolist()
    assert tracker.room.mirrors and far_s and max(far_s) < 3.5


def test_someone_who_walks_is_no_image_of_a_head_that_keeps_still():
    sitter, walker = (Target(1, 0.0, [0.0, 3.0, 1.1, 0.06], TrackerSettings()) for _ in range(2))
    walker.next_index()
    pair = _Pair()
    for step in range(12):
        walker.x_m, walker.y_m, walker.top_m, walker.area_m2 = -0.55 + step / 10, 4.1, 1.6, 0.25
        pair.add(sitter, walker, step / 8)
    assert pair.is_ruled_out


def test_a_known_image_keeps_no_credit_with_which_to_become_a_person_at_the_mirrors_edge():
    scene = Scene([strolling(lambda y_m: y_m)], camera=CAMERA)
    frames = with_mirror(scene, strolling(lambda y_m: 2 * MIRROR_Y_M - y_m), Box(0, MIRROR_Y_M, 1.4, 0.02, 2.0, 0.1))
    tracker, credited = Tracker(), []
    for frame in frames:
        tracker.update(frame)
        if tracker.room and tracker.room.mirrors:
            credited += [each.acts_like_person() for each in tracker._watch._roster.targets if each.y_m > MIRROR_Y_M]
    assert credited and not any(credited)


def test_a_visitor_who_by_chance_moves_as_an_image_would_shows_no_mirror_and_is_seen_to_fall():
    resident, visitor = (
        Person((-1.8, y_of(2.0)), enters_s=0.7, walking=True).walk_to((-1.3, y_of(2.0)), (-1.1, y_of(2.8)))
        for y_of in (lambda y_m: y_m, lambda y_m: 7.0 - y_m)
    )
    found = watch(Scene([resident.stand(6), visitor.stand(0.1).fall("backward")], camera=CAMERA), live=True)
    assert not found.recording.room.mirrors
    assert len(found.recording.tracks) == 2 and len(found.to_json()["falls"]) == 1


def test_an_image_that_came_first_is_nobody_although_its_person_only_walks_along_the_glass_and_stays():
    person, image = (
        Person((-2.6, y_of(2.6)), enters_s=0.7, walking=True).walk_to((-0.5, y_of(2.6))).stand(5)
        for y_of in (lambda y_m: y_m, lambda y_m: 2 * MIRROR_Y_M - y_m)
    )
    mirror = Box(-1.0, MIRROR_Y_M, 1.8, 0.02, 2.0, 0.1)
    scenes = Scene(camera=CAMERA, duration_s=person.end_s), Scene([person], camera=CAMERA, duration_s=person.end_s)
    tracker = Tracker()
    for alone, both in zip(*(with_mirror(scene, image, mirror) for scene in scenes), strict=True):
        tracker.update(alone if alone.time_s < 1.9 else both)
    assert len(tracker.people()) == 1 and not tracker.room.mirrors


def test_a_raised_hand_that_the_mirror_does_not_show_makes_no_second_person():
    person, image = (Target(1, 0.0, [1.0, y_m, 1.62, 0.3], TrackerSettings()) for y_m in (3.4, 5.3))
    person.next_index(), image.next_index()
    pair = _Pair()
    for step in range(40):
        if step == 10:
            person.top_m, person.points["flags"] = 1.85, Flag.TOP_NOT_HEAD
        pair.add(person, image, step / 8)
    assert not pair.is_ruled_out
