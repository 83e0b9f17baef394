"""Everything measured in one person's track, in memory that does not grow with its length."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace

import numpy as np

from ..tracker.tracks import Flag, Points, State, blank_points
from .gait.paths import find_paths
from .gait.walks import measure_walk
from .learned import fingerprint
from .measures import StateSpan, TrackMeasures
from .mobility.wheeling import find_wheeled_moves
from .precision import TIME_STEP_S
from .settings import METHOD_REVISION, AnalysisSettings
from .stature import stature_m
from .transfers.stand_ups import find_transfers

BLOCK_S = 480.0
MARGIN_S = 90.0  # seen on both sides of a block; no walk in one room lasts longer without a stop or a sharp turn
STATE_GAP_S = 3.0  # someone hidden for a moment has not changed what they do
DEFAULT_SETTINGS = AnalysisSettings()


def analysis_version(settings: AnalysisSettings = DEFAULT_SETTINGS) -> str:
    """Differs whenever the same tracks could give other measures."""
    chosen = json.dumps(asdict(replace(settings, models_dir=None)), sort_keys=True).encode()
    return f"{METHOD_REVISION}.{hashlib.sha256(chosen + fingerprint(settings)).hexdigest()[:8]}"


def _blocks(pieces: Iterable[Points]) -> Iterator[tuple[Points, float, float]]:
    """Overlapping blocks of points, each with the span whose events it reports."""
    held, since_s = [blank_points(0)], -np.inf
    until_s: float | None = None
    for piece in (piece for piece in pieces if len(piece)):
        held.append(piece)
        until_s = until_s or float(piece["time_s"][0]) + BLOCK_S
        if piece["time_s"][-1] > until_s + MARGIN_S:
            points = np.concatenate(held) if len(held[0]) or len(held) > 2 else piece
            time_s = np.ascontiguousarray(points["time_s"])
            while time_s[-1] > until_s + MARGIN_S:
                first, stop = np.searchsorted(time_s, [since_s - MARGIN_S, until_s + MARGIN_S])
                yield points[first:stop], since_s, until_s
                since_s, until_s = until_s, until_s + BLOCK_S
            held = [points[np.searchsorted(time_s, since_s - MARGIN_S) :]]
    yield np.concatenate(held), since_s, np.inf


def _add_states(spans: list[StateSpan], points: Points) -> None:
    time_s, state, inferred = points["time_s"], points["state"], (points["flags"] & Flag.INFERRED) != 0
    gap = np.diff(time_s) > STATE_GAP_S
    changed = (state[1:] != state[:-1]) | (inferred[1:] != inferred[:-1])
    firsts = np.flatnonzero(np.concatenate([[True], gap | changed])).tolist()
    for first, stop in zip(firsts, [*firsts[1:], len(points)], strict=True):
        span = StateSpan(float(time_s[first]), float(time_s[stop - 1]), State(state[first]), bool(inferred[first]))
        if spans and span.start_s - spans[-1].end_s <= STATE_GAP_S:
            if (spans[-1].state, spans[-1].inferred) == (span.state, span.inferred):
                spans[-1] = replace(spans[-1], end_s=span.end_s)
                continue
            spans[-1] = replace(spans[-1], end_s=span.start_s)
        spans.append(span)


def measure_track(pieces: Iterable[Points], settings: AnalysisSettings = DEFAULT_SETTINGS) -> TrackMeasures:
    """Measure one track, given in consecutive pieces of any size. A track without points spans 0 to 0 s."""
    found = TrackMeasures(0.0, 0.0, None)
    heights_m = []
    for points, since_s, until_s in _blocks(pieces):
        own = points[slice(*np.searchsorted(points["time_s"], [since_s, until_s]))]
        if not len(own):
            continue
        _add_states(found.states, own)
        heights_m.append(stature_m(own))
        points = points.copy()
        points["time_s"] = np.rint(points["time_s"] / TIME_STEP_S) * TIME_STEP_S  # whatever a UTC offset left over
        stand_ups, sit_downs = find_transfers(points, settings)
        points = points[(points["flags"] & Flag.INFERRED) == 0]
        own = points[slice(*np.searchsorted(points["time_s"], [since_s, until_s]))]
        found.wheeled_moves.extend(find_wheeled_moves(own, settings.max_gap_s))
        paths, turns = find_paths(points, settings)
        walks = (measure_walk(path, turns, settings) for path in paths if since_s <= path.time_s[0] < until_s)
        found.walks.extend(walk for walk in walks if walk)
        found.turns.extend(turn for turn in turns if since_s <= turn.start_s < until_s)
        found.stand_ups.extend(rise for rise in stand_ups if since_s <= rise.start_s < until_s)
        found.sit_downs.extend(descent for descent in sit_downs if since_s <= descent.start_s < until_s)
    if not found.states:
        return found
    known_m = [height_m for height_m in heights_m if height_m is not None]
    height_m = float(np.median(known_m)) if known_m else None
    return replace(found, start_s=found.states[0].start_s, end_s=found.states[-1].end_s, height_m=height_m)
