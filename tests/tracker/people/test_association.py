import pytest

from homegait.tracker.people.association import associate
from homegait.tracker.people.target import Target
from homegait.tracker.settings import TrackerSettings
from homegait.tracker.tracks import State


@pytest.mark.parametrize(("y_m", "top_m", "is_them"), [(3.4, 0.45, False), (3.4, 1.6, True), (2.5, 0.45, True)])
def test_someone_who_walked_out_comes_back_upright_or_by_that_edge(y_m, top_m, is_them):
    """A low thing that took over their track would be a person on the floor."""
    person = Target(1, 0.0, [1.5, 2.1, 0.29, 0.1], TrackerSettings())
    person.is_person = person.searched = person.has_left = True
    person.posture.enter(State.ACTIVE, 0.0, 0.0)
    claims, _ = associate([person], [[1.6, y_m, top_m, 0.1]], 2.2)
    assert bool(claims) == is_them


def test_a_falling_persons_track_does_not_jump_to_a_still_thing_however_like_a_person_it_looks():
    sofa_arm = [0.7, 2.8, 0.9, 0.14]
    person, thing = Target(1, 0.0, [0.4, 3.1, 1.1, 0.2], TrackerSettings()), Target(2, 0.0, sofa_arm, TrackerSettings())
    person.is_person, thing.likeness = True, 0.8
    person.seen_s = thing.seen_s = 10.0
    (claim,), _ = associate([person, thing], [sofa_arm], 10.07)
    assert claim.target is thing
