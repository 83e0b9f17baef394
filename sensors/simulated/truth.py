"""One person's entry in truth.json. The fields are described in docs/reference/simulator.md."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .body import JOINT
from .gait import Steps
from .person import Person
from .poses import standing
from .room import Floats
from .timeline import Posture

Visibility = Callable[[Floats, Floats], NDArray[np.bool_]]  # times, and joints at those times -> which are in view

_VIEW_RATE_HZ = 30
_VIEW_CHUNK = 10_000
_PROGRESS_EVERY = 2  # of the steps' samples
_SPANS = ("stand_up", "sit_down", "failed_rise", "turn", "steady_walk")


def person_truth(person: Person, duration_s: float, in_view: Visibility) -> dict[str, Any]:
    """Whatever is not over by `duration_s` is left out, except for postures and walks, which are cut there."""
    body, events = person.body, person.events
    head_m = body.joints(standing(body)[None])[0, JOINT["head"], 2]
    truth: dict[str, Any] = {"height_m": float(head_m + body.head_radius_m)}
    for name in ("heel_strikes_s", "toe_offs_s", "falls_s"):
        truth[name] = [time_s for time_s in events[name] if time_s <= duration_s]
    for name in _SPANS:
        ends_s = [time_s for time_s in events[f"{name}_ends_s"] if time_s <= duration_s]
        truth |= {f"{name}_starts_s": events[f"{name}_starts_s"][: len(ends_s)], f"{name}_ends_s": ends_s}
    return truth | _view(person, duration_s, in_view) | _walks(person, duration_s) | _postures(person, duration_s)


def _view(person: Person, duration_s: float, in_view: Visibility) -> dict[str, Any]:
    times_s = np.arange(0, duration_s, 1 / _VIEW_RATE_HZ, dtype=np.float64)
    chunks = np.array_split(times_s, len(times_s) // _VIEW_CHUNK + 1)
    seen = np.concatenate([in_view(chunk, person.joints(chunk)) for chunk in chunks])
    view: dict[str, Any] = {}
    for name, visible in (("whole", seen.all(axis=1)), ("partly", seen.any(axis=1))):
        edges = np.flatnonzero(np.diff(np.r_[False, visible, False])).reshape(-1, 2)
        spans = times_s[edges - (0, 1)].tolist()
        view[f"{name}_in_view_spans_s"] = spans
        view[f"{name}_in_view_s"] = [spans[0][0], spans[-1][1]] if spans else [0.0, 0.0]
    return view


def _walks(person: Person, duration_s: float) -> dict[str, Any]:
    walks = []
    progress: dict[str, list[float]] = {"time_s": [], "distance_m": [], "steps": []}
    distance_m = step_count = 0.0
    for move in person.moves:
        steps = move.motion
        if not isinstance(steps, Steps):
            continue
        times_s = move.start_s + steps.times_s
        last = int(np.searchsorted(times_s, duration_s, side="right")) - 1
        if last < 1:
            break
        kept = np.arange(last, 0 if progress["time_s"] else -1, -_PROGRESS_EVERY)[::-1]
        progress["time_s"] += times_s[kept].tolist()
        progress["distance_m"] += (distance_m + steps.distance_m[kept]).tolist()
        progress["steps"] += (step_count + steps.step_count[kept]).tolist()
        distance_m, step_count = progress["distance_m"][-1], progress["steps"][-1]
        if move.posture is Posture.WALKING:
            walked_m, end_s = float(steps.distance_m[last]), float(times_s[last])
            speed_mps = walked_m / (end_s - move.start_s)
            walks.append({"start_s": move.start_s, "end_s": end_s, "distance_m": walked_m, "speed_mps": speed_mps})
    return {"walks": walks, "progress": progress} if walks else {"walks": []}


def _postures(person: Person, duration_s: float) -> dict[str, Any]:
    starts_s = [start_s for start_s in (*(move.start_s for move in person.moves), person.end_s) if start_s < duration_s]
    spans: list[dict[str, Any]] = []
    for start_s, end_s, posture in zip(starts_s, [*starts_s[1:], duration_s], person.postures(starts_s), strict=False):
        if spans and spans[-1]["posture"] == posture:
            spans[-1]["end_s"] = end_s
        elif posture is not Posture.ABSENT:
            spans.append({"start_s": start_s, "end_s": end_s, "posture": posture.value})
    return {"postures": spans}
