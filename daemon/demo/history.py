"""Stores a story's past days as a home has them once their tracks have expired: as models, alerts and tests.

Each script is measured once by the real analysis, and those measures are then played at each stay's pace.
"""

import math
from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np

from ...analysis.clinical.movement import from_tracks
from ...analysis.clinical.timed import assess
from ...analysis.household.learning import learn_household
from ...analysis.measures import StandUp, TrackMeasures, Walk
from ...analysis.mobility.counting import RESIDENT, VISITOR, Observation, shifted, tally_day, tally_hours
from ...analysis.mobility.periods import HOUR_S, Interval, day_bounds, within, without
from ...analysis.mobility.summary import DayModel
from ...analysis.track import analysis_version, measure_track
from ...sensors.simulated import Posture, demo_scene
from ...sensors.simulated.room import Box, rotate
from ...store import days, episodes, residents
from ...store.acknowledgements import acknowledge
from ...store.alerts import list_alerts
from ...store.assessments import save_assessment
from ...store.database import Store
from ...store.room_plans import Furniture, RoomPlan, save_plan
from ...store.spans import Span, add_span
from ...store.writer import TrackWriter
from ...tracker.tracks import Fall, LongLie, Output, TrackPiece
from ..alerts.rules import AlertRules
from ..config import Config
from ..terminal.progress import with_progress
from .story import OUTAGE_CAUSE, TEST_HOUR, Stay, Story, fall_stay, stays_of, supervised_tests
from .tracks import RISE_S, Script, play, played_times_s

TRACKS_A_DAY = 1000  # made-up track numbers lie above any that the store gives out
ANSWER_AFTER_S = 480.0
NOTES = {
    "fall": "Phoned her. She caught her foot on the rug; a bruised knee, and no head injury.",
    "camera_down": "Unplugged for the vacuum cleaner.",
}


@cache
def _measures_of(script: Script) -> tuple[TrackMeasures, np.ndarray]:
    points = play(script, np.random.default_rng(0), script.speed_mps, RISE_S, 0.0)
    return measure_track([points]), points["time_s"]


def _walk_at(walk: Walk, start_s: float, end_s: float, pace: float) -> Walk:
    faster = ("speed_mps", "steady_speed_mps", "cadence_spm")
    shorter = ("duration_s", "steady_duration_s", "step_time_s", "stride_time_s")
    scaled = {name: getattr(walk, name) * pace for name in faster if getattr(walk, name)}
    scaled |= {name: getattr(walk, name) / pace for name in shorter if getattr(walk, name)}
    return replace(walk, start_s=start_s, end_s=end_s, heel_strikes_s=[], toe_offs_s=[], turns=[], **scaled)


def _rise_at(rise: StandUp, start_s: float, end_s: float, stretch: float) -> StandUp:
    duration_s, peak_mps = rise.duration_s and rise.duration_s * stretch, rise.peak_rise_mps
    return replace(
        rise, start_s=start_s, end_s=end_s, duration_s=duration_s, peak_rise_mps=peak_mps and peak_mps / stretch
    )


def _measured(stay: Stay, day_start_s: float) -> TrackMeasures:
    found, measured_s = _measures_of(stay.script)
    played_s = day_start_s + stay.start_s + played_times_s(stay.script, stay.speed_mps, stay.rise_s, stay.pause_s)

    def at(time_s: float) -> float:
        return float(np.interp(time_s, measured_s, played_s))

    pace = stay.speed_mps / stay.script.speed_mps
    return TrackMeasures(
        at(found.start_s),
        at(found.end_s),
        found.height_m,
        [_walk_at(each, at(each.start_s), at(each.end_s), pace) for each in found.walks],
        [replace(each, start_s=at(each.start_s), end_s=at(each.end_s)) for each in found.turns],
        [_rise_at(each, at(each.start_s), at(each.end_s), stay.rise_s / RISE_S) for each in found.stand_ups],
        [replace(each, start_s=at(each.start_s), end_s=at(each.end_s)) for each in found.sit_downs],
        [replace(each, start_s=at(each.start_s), end_s=at(each.end_s)) for each in found.states],
    )


def _outline(box: Box) -> Furniture:
    corners_m = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)]) * (box.length_m / 2, box.width_m / 2)
    outline_m = rotate(corners_m, math.radians(box.heading_deg)) + np.array([box.x_m, box.y_m])
    kind = "seat" if box.top_m < 0.6 else "table" if box.top_m < 1.1 else "tall"
    return Furniture(kind, [(round(x_m, 2), round(y_m, 2)) for x_m, y_m in outline_m.tolist()], box.top_m)


def flat_plan() -> RoomPlan:
    boxes = [box for piece in demo_scene().room.furniture for box in piece.boxes]
    return RoomPlan([_outline(box) for box in boxes if min(box.length_m, box.width_m) > 0.1])


def store_fall(store: Store, config: Config, stay: Stay, day_start_s: float) -> tuple[TrackMeasures, float]:
    """With its track, for the replay. Returns its measures, and when it landed."""
    points = stay.points(np.random.default_rng(0))
    landed = points[np.argmax(stay.script.postures == Posture.ON_FLOOR)]
    time_s, place_m = float(landed["time_s"]), (float(landed["centre_x_m"]), float(landed["centre_y_m"]))
    lie = LongLie(time_s + config.tracker.long_lie_s, 0, time_s)
    output = Output([TrackPiece(0, points, True)], [Fall(time_s, 0, *place_m), *[lie] * (lie.time_s < stay.end_s)])
    TrackWriter(store).write(output, day_start_s)
    return shifted(measure_track([points], config.analysis), day_start_s), day_start_s + time_s


def _store_day(store: Store, config: Config, story: Story, number: int, day: date, rules: AlertRules) -> None:
    bounds = start_s, end_s = day_bounds(day, config.home.zone)
    outage: list[Interval] = []
    if story.outage_h:
        first_s, last_s = (start_s + HOUR_S * (hour - 24 * number) for hour in story.outage_h)
        outage = within([(first_s, last_s)], bounds)
    taken, own, falls_s = [(a_s - start_s, b_s - start_s) for a_s, b_s in outage], [], []
    if number == story.fall_day:
        taken.append(((fall := fall_stay(story, number)).start_s, fall.end_s))
        measures, landed_s = store_fall(store, config, fall, start_s)
        own, falls_s = [measures], [landed_s]
        rules.check_falls(landed_s + config.tracker.long_lie_s)
    stays = stays_of(story, number, taken)
    own += [_measured(stay, start_s) for stay in stays if not stay.is_visitor]
    visitors = [_measured(stay, start_s) for stay in stays if stay.is_visitor]
    seen = Observation(bounds, without([bounds], outage), {OUTAGE_CAUSE: outage})
    lies_s = [time_s + config.tracker.long_lie_s for time_s in falls_s]
    hours = tally_hours(own, seen, falls_s, lies_s, {VISITOR: visitors})
    model = DayModel(
        day, config.home.timezone, bounds, analysis_version(config.analysis), False, tally_day(hours), hours
    )
    first_id = TRACKS_A_DAY * (number + 1)
    people = {RESIDENT: dict(enumerate(own, first_id)), VISITOR: dict(enumerate(visitors, first_id + len(own)))}
    with store.write() as connection:
        for span in (*(Span(*each) for each in seen.observed), *(Span(*each, OUTAGE_CAUSE) for each in outage)):
            add_span(connection, span)
        days.save_day(connection, {RESIDENT: model}, people, end_s)
        days.freeze_day(connection, day)
        days.clear_pending(connection, days.pending_in(connection, bounds))
    if outage:
        rules.check_camera(end_s)


def store_tests(store: Store, story: Story, number: int, day_start_s: float) -> None:
    for test, points in supervised_tests(story, number).items():
        found = assess(test, from_tracks([points])).result
        with store.write() as connection:
            save_assessment(connection, found, day_start_s + TEST_HOUR * HOUR_S, "Simulated nurse")


def store_history(store: Store, config: Config, story: Story, last: date, days_left_out: int = 0) -> None:
    """The story, ending on `last`, without so many of its last days. Its fall and its outage have been answered."""
    first, rules = last - timedelta(story.days - 1), AlertRules(store, config)
    dates = [first + timedelta(number) for number in range(story.days - days_left_out)]
    with store.write() as connection:
        save_plan(connection, flat_plan(), day_bounds(first, config.home.zone)[0])
    for number, day in enumerate(with_progress(dates, "Simulating days", len(dates))):
        _store_day(store, config, story, number, day, rules)
        store_tests(store, story, number, day_bounds(day, config.home.zone)[0])
    end_s = day_bounds(dates[-1], config.home.zone)[1]
    with store.write() as connection:
        household = learn_household(residents.walks_before(connection, dates[-1] + timedelta(1)))
        for day in dates:
            residents.save_household(connection, day, household, None)
        episodes.store_endings(connection, episodes.endings_to_store(connection, end_s))
        for alert in list_alerts(connection)[0]:
            if note := NOTES.get(alert.kind):
                outcome: episodes.Outcome | None = "fall" if alert.kind == "fall" else None
                answered_s = (alert.time_s if outcome else alert.resolved_s or end_s) + ANSWER_AFTER_S
                acknowledge(connection, alert.id, "Simulated daughter", answered_s, outcome, note)
    rules.check_decline(end_s)
