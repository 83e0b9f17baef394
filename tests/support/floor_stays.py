"""Hand-built tracks of someone who falls, for the tests of episodes and their pages."""

import numpy as np

from homegait.store.spans import Span
from homegait.store.writer import TrackWriter
from homegait.tracker.tracks import Fall, LongLie, Output, State, TrackPiece, blank_points

HEIGHTS_M = {State.ON_FLOOR: 0.2, State.SEATED: 1.15}


def in_states(start_s, *states, x_m=1.0):
    """Five points a second, for each (state, seconds) in turn."""
    state = np.concatenate([np.full(round(5 * duration_s), each) for each, duration_s in states])
    points = blank_points(len(state))
    points["time_s"], points["state"] = start_s + np.arange(len(state)) / 5, state
    head_z_m = np.array([HEIGHTS_M.get(each, 1.55) for each in state])
    for part, share, along_m in (("head", 1, 0.7), ("shoulders", 0.87, 0.5), ("trunk", 0.7, 0.2), ("centre", 0.6, 0)):
        points[f"{part}_x_m"] = x_m + along_m * (state == State.ON_FLOOR)
        points[f"{part}_y_m"], points[f"{part}_z_m"] = 3.0, share * head_z_m
    return points


def store_fall(store, time_s, on_floor_s=362, gets_up=True, others=()):
    """With its long lie after two minutes, as the tracker reports it."""
    states = [(State.ACTIVE, 10), (State.ON_FLOOR, on_floor_s), *[(State.ACTIVE, 10)] * gets_up]
    tracks = [in_states(time_s - 10, *states), *others]
    events = [Fall(time_s, 0, 1.0, 3.0), *[LongLie(time_s + 120, 0, time_s)] * (on_floor_s >= 120)]
    pieces = [TrackPiece(number, points, True) for number, points in enumerate(tracks)]
    observed = Span(time_s - 10, max(points["time_s"][-1] for points in tracks))
    TrackWriter(store).write(Output(pieces, events), 0.0, [observed])
