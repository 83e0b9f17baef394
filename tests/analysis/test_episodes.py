import numpy as np
import pytest
from floor_stays import in_states

from homegait.analysis.episodes import FloorStay
from homegait.tracker.tracks import State

UP, DOWN = State.ACTIVE, State.ON_FLOOR


def followed(*tracks, piece_s=None):
    """Whole tracks one after the other, as from the store, or in pieces side by side, as from the camera."""
    stay = FloorStay(10.0, 0, 1.0, 3.0)
    for start_s in np.arange(0, 900, piece_s or 900):
        for number, points in enumerate(tracks):
            stay.follow(number, points[(points["time_s"] >= start_s) & (points["time_s"] < start_s + (piece_s or 900))])
    return stay.got_up_s, stay.last_on_floor_s, stay.company_s


CASES = {
    "gets up": ([in_states(0, (UP, 10.4), (DOWN, 61.6), (UP, 5))], (72, 71.8, None)),
    "sinks back": ([in_states(0, (UP, 10), (DOWN, 20), (UP, 1), (DOWN, 20), (State.SEATED, 5))], (51, 50.8, None)),
    "is lost": ([in_states(0, (UP, 10), (DOWN, 20))], (None, 29.8, None)),
    "the track breaks": ([in_states(0, (UP, 10), (DOWN, 20)), in_states(90, (DOWN, 30), (UP, 5))], (120, 119.8, None)),
    "a helper is not the fallen": ([in_states(0, (UP, 10), (DOWN, 20)), in_states(31, (UP, 9))], (None, 29.8, 31)),
    "a helper kneels": (
        [in_states(0, (UP, 10), (DOWN, 80)), in_states(30, (UP, 5), (DOWN, 9), (UP, 9))],
        (None, 89.8, 30),
    ),
    "someone lies elsewhere": (
        [in_states(0, (UP, 10), (DOWN, 20)), in_states(40, (DOWN, 9), x_m=-2)],
        (None, 29.8, None),
    ),
    "a visitor afterwards": ([in_states(0, (UP, 10), (DOWN, 20), (UP, 9)), in_states(35, (UP, 9))], (30, 29.8, None)),
}


@pytest.mark.parametrize("piece_s", [None, 0.5])
@pytest.mark.parametrize("case", CASES)
def test_a_stay_ends_alike_live_and_from_the_store(case, piece_s):
    tracks, expected = CASES[case]
    assert followed(*tracks, piece_s=piece_s) == pytest.approx(expected)
