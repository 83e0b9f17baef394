"""Twelve made-up weeks in one flat: a decline, visitors, an outage and a fall."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...analysis.mobility.periods import HOUR_S, Interval, without
from ...sensors.simulated import Body, Gait, Person, Posture, Scene, demo_scene
from ...store.spans import Span
from ...tracker.tracks import Event, Fall, LongLie, Output, Points, TrackPiece
from .tracks import ARMCHAIR, RISE_S, ROUTES, fall_script, play, stay_script, supervised_scripts

DAYS = 84
RESIDENT = Body(stature_m=1.62, girth=1.08, stoop_deg=6.0)
VISITORS = {1: (Body(1.81), 1.1), 4: (Body(1.81), 1.1), 6: (Body(1.73, 0.95), 1.2)}  # by day of each seven
DECLINE_DAYS, SPEEDS_MPS, RISES_S = (35, 83), (0.80, 0.67), (1.8, 2.3)
DAY_SD_MPS, STAY_SD_MPS = 0.018, 0.04
STAY_HOURS = (7.8, 10.8, 13.8, 17.8, 20.8)
OUTAGE_H, OUTAGE_CAUSE = (24 * 29 + 14, 24 * 32 + 11.5), "camera unplugged"
FALL_DAY, FALL_HOUR, LIE_S, LONG_LIE_S = 72, 16.6, 360.0, 120.0
TEST_DAYS, TEST_HOUR = (3, 42, 81), 12.0
TEST_HURRY = 1.2  # people walk faster when they are timed
FILMED_HOUR = 9.5  # on the last day; no stay is near it


@dataclass(frozen=True)
class StoryDay:
    """Times are seconds from the day's start."""

    output: Output
    spans: list[Span]


def usual_speed_mps(number: int) -> float:
    return float(np.interp(number, DECLINE_DAYS, SPEEDS_MPS))


def filmed_scene() -> Scene:
    """The one stay that is rendered as depth frames, and tracked."""
    flat = demo_scene()
    person = Person((-3.5, 2.9), body=RESIDENT, gait=Gait(usual_speed_mps(DAYS - 1)), enters_s=1.5, walking=True)
    person.walk_to((0.0, 3.0), ARMCHAIR.at(0.4)).sit_down(ARMCHAIR).stay(3.0).stand_up(RISES_S[1]).stand(0.5)
    person.walk_to((0.3, 3.1), (-3.5, 2.9), stop=False)
    return Scene([person], camera=flat.camera, room=flat.room)


def _from(start_s: float, points: Points) -> Points:
    points["time_s"] += start_s
    return points


def _stays(number: int, rng: np.random.Generator) -> Iterator[Points]:
    day_mps = rng.normal(usual_speed_mps(number), DAY_SD_MPS)
    day_rise_s = rng.normal(np.interp(number, DECLINE_DAYS, RISES_S), 0.08)
    for hour in STAY_HOURS:
        start_s, route = HOUR_S * (hour + rng.uniform(-0.1, 0.15)), int(rng.integers(ROUTES))
        speed_mps, sitting_s = rng.normal(day_mps, STAY_SD_MPS), rng.uniform(600, 1000)
        script = stay_script(RESIDENT, speed_mps, route)
        yield _from(start_s, play(script, rng, speed_mps, rng.normal(day_rise_s, 0.15), sitting_s))
        if number % 7 in VISITORS and hour in STAY_HOURS[1:3]:
            body, usual_mps = VISITORS[number % 7]
            script = stay_script(body, usual_mps, 1 - route % 2)  # to the other seat
            yield _from(start_s + 90, play(script, rng, rng.normal(usual_mps, STAY_SD_MPS), 1.3, sitting_s - 200))


def _fall(rng: np.random.Generator, track_id: int) -> tuple[Points, list[Event]]:
    speed_mps = usual_speed_mps(FALL_DAY)
    script = fall_script(RESIDENT, speed_mps)
    points = _from(HOUR_S * FALL_HOUR, play(script, rng, speed_mps, RISES_S[1], LIE_S))
    landed = points[np.argmax(script.postures == Posture.ON_FLOOR)]
    time_s = float(landed["time_s"])
    fall = Fall(time_s, track_id, float(landed["centre_x_m"]), float(landed["centre_y_m"]))
    return points, [fall, LongLie(time_s + LONG_LIE_S, track_id, time_s)]


def supervised_tests(number: int) -> dict[str, Points]:
    """The tests that a nurse has the resident do on this day, if any."""
    if number not in TEST_DAYS:
        return {}
    rng, speed_mps = np.random.default_rng([3, number]), TEST_HURRY * usual_speed_mps(number)
    scripts = supervised_scripts(RESIDENT, speed_mps, float(np.interp(number, DECLINE_DAYS, RISES_S)))
    return {test: play(script, rng, script.speed_mps, RISE_S, 0.0) for test, script in scripts.items()}


def story_day(number: int, length_s: float, filmed: Interval) -> StoryDay:
    """The same for each number from 0, on any date. The last day leaves the time of the filmed stay free."""
    rng = np.random.default_rng([2, number])
    first_s, last_s = np.clip(HOUR_S * (np.array(OUTAGE_H) - 24 * number), 0, length_s).tolist()
    tracks = [each for each in _stays(number, rng) if each["time_s"][-1] < first_s or each["time_s"][0] > last_s]
    events: list[Event] = []
    if number == FALL_DAY:
        points, events = _fall(rng, len(tracks))
        tracks.append(points)
    gaps = [(first_s, last_s)] if last_s > first_s else []
    spans = [Span(*each) for each in without([(0.0, length_s)], [filmed] if number == DAYS - 1 else gaps)]
    spans += [Span(*gap, OUTAGE_CAUSE) for gap in gaps]
    return StoryDay(Output([TrackPiece(at, each, True) for at, each in enumerate(tracks)], events), spans)
