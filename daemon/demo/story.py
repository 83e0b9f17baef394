"""Made-up weeks in one flat: what the resident does on each day, and how that changes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...analysis.mobility.periods import HOUR_S, Interval
from ...sensors.simulated import Body, Gait, Person, Scene, demo_scene
from ...tracker.tracks import Points
from .tracks import (
    ARMCHAIR,
    RISE_S,
    ROUTES,
    Errand,
    Script,
    everyday_script,
    fall_script,
    play,
    played_times_s,
    supervised_scripts,
)

RESIDENT = Body(stature_m=1.62, girth=1.08, stoop_deg=6.0)
VISITOR, VISITOR_MPS, VISITING_DAYS = Body(1.81), 1.1, (1, 4, 6)  # of each seven
DAY_SD_MPS, STAY_SD_MPS = 0.018, 0.05
AWAKE_H, NIGHT_H = (7.3, 22.2), (0.6, 5.6)
FALL_HOUR, LIE_S = 16.6, 350.0
OUTAGE_CAUSE = "camera unplugged"
TEST_HOUR, TEST_HURRY = 12.0, 1.2  # people walk faster when they are timed
FILMED_HOUR = 9.5  # on the last day
Change = tuple[float, float]  # before the decline, and at its end


@dataclass(frozen=True)
class Story:
    """Days are numbered from 0. The defaults are the demo's: an 84-year-old who declines after her fifth week."""

    days: int = 84
    decline_days: tuple[int, int] = (35, 83)
    speed_mps: Change = (0.80, 0.67)
    rise_s: Change = (1.8, 2.3)
    sits: Change = (27, 20)  # these three are counts a day
    passes: Change = (30, 17)
    potterings: Change = (11, 5)
    seated_h: Change = (5.6, 7.0)
    night_trips: Change = (1.0, 2.0)
    pushing_share: Change = (0.25, 0.7)
    outage_h: Interval | None = (24 * 29 + 14, 24 * 32 + 11.5)  # from the first midnight
    fall_day: int | None = 72
    test_days: tuple[int, ...] = (3, 42, 81)
    seed: int = 2

    def on(self, number: int, change: Change) -> float:
        return float(np.interp(number, self.decline_days, change))


@dataclass(frozen=True)
class Stay:
    """One person's time in the room. It starts so many seconds into the day."""

    start_s: float
    script: Script
    speed_mps: float
    rise_s: float = RISE_S
    pause_s: float = 0.0
    is_visitor: bool = False

    @property
    def end_s(self) -> float:
        return self.start_s + float(played_times_s(self.script, self.speed_mps, self.rise_s, self.pause_s)[-1])

    def points(self, rng: np.random.Generator) -> Points:
        points = play(self.script, rng, self.speed_mps, self.rise_s, self.pause_s)
        points["time_s"] += self.start_s
        return points


def filmed_scene(story: Story) -> Scene:
    """The one stay that is rendered as depth frames, and tracked."""
    flat, last = demo_scene(), story.days - 1
    person = Person((-3.5, 2.9), body=RESIDENT, gait=Gait(story.on(last, story.speed_mps)), enters_s=1.5, walking=True)
    person.walk_to((0.0, 3.0), ARMCHAIR.at(0.4)).sit_down(ARMCHAIR).stay(3.0)
    person.stand_up(story.on(last, story.rise_s)).stand(0.5).walk_to((0.3, 3.1), (-3.5, 2.9), stop=False)
    return Scene([person], camera=flat.camera, room=flat.room)


def fall_stay(story: Story, number: int) -> Stay:
    speed_mps = story.on(number, story.speed_mps)
    return Stay(HOUR_S * FALL_HOUR, fall_script(RESIDENT, speed_mps), speed_mps, story.on(number, story.rise_s), LIE_S)


def _everyday_stays(story: Story, number: int) -> Iterator[Stay]:
    rng = np.random.default_rng([story.seed, number])
    usual_mps = story.on(number, story.speed_mps)
    day_mps, day_rise_s = rng.normal(usual_mps, DAY_SD_MPS), rng.normal(story.on(number, story.rise_s), 0.08)

    def count(change: Change) -> int:
        return max(round(story.on(number, change) * rng.normal(1, 0.13)), 1)

    def stay(start_s: float, errand: Errand, route: int, pause_s: float = 0.0) -> Stay:
        pushes = errand == "sit" and rng.random() < story.on(number, story.pushing_share)
        script = everyday_script(RESIDENT, usual_mps, errand, route, pushes)
        return Stay(start_s, script, rng.normal(day_mps, STAY_SD_MPS), rng.normal(day_rise_s, 0.2), pause_s)

    for hour in np.sort(rng.uniform(*NIGHT_H, rng.binomial(3, story.on(number, story.night_trips) / 3))).tolist():
        yield from (stay(HOUR_S * hour + 240 * route, "pass", route) for route in (0, 1))  # there and back
    counts: dict[Errand, Change] = {"sit": story.sits, "pass": story.passes, "potter": story.potterings}
    errands = [errand for errand, change in counts.items() for _ in range(count(change))]
    errands = [errands[index] for index in rng.permutation(len(errands))]
    # She sits longest in the evening.
    shares = rng.gamma(2.0, size=len(errands)) * np.linspace(1, 2.5, len(errands)) * [e == "sit" for e in errands]
    sitting_s = HOUR_S * story.on(number, story.seated_h) * rng.normal(1, 0.08) * shares / shares.sum()
    spare_s = HOUR_S * (AWAKE_H[1] - AWAKE_H[0] - 0.7) - sitting_s.sum()
    start_s, visit = HOUR_S * rng.normal(AWAKE_H[0], 0.2), int(sitting_s[: len(errands) * 2 // 3].argmax())
    for index, gap_s in enumerate((spare_s * rng.dirichlet(np.ones(len(errands)))).tolist()):
        route = int(rng.integers(ROUTES))
        yield (own := stay(start_s, errands[index], route, float(sitting_s[index])))
        if index == visit and number % 7 in VISITING_DAYS:
            script = everyday_script(VISITOR, VISITOR_MPS, "sit", 1 - route % 2)  # to the other seat
            yield Stay(start_s + 60, script, rng.normal(VISITOR_MPS, STAY_SD_MPS), 1.3, 0.7 * own.pause_s, True)
        start_s = own.end_s + 10 + gap_s


def stays_of(story: Story, number: int, taken: list[Interval]) -> list[Stay]:
    """The same on any date. None reaches into the times that are taken, in seconds from the day's start."""
    spans = ((stay, stay.end_s) for stay in _everyday_stays(story, number))
    return [stay for stay, end_s in spans if all(end_s + 5 < a_s or stay.start_s > b_s + 5 for a_s, b_s in taken)]


def supervised_tests(story: Story, number: int) -> dict[str, Points]:
    """The tests that a nurse has the resident do on this day, if any."""
    if number not in story.test_days:
        return {}
    rng, speed_mps = np.random.default_rng([3, number]), TEST_HURRY * story.on(number, story.speed_mps)
    scripts = supervised_scripts(RESIDENT, speed_mps, story.on(number, story.rise_s))
    return {test: play(script, rng, script.speed_mps, RISE_S, 0.0) for test, script in scripts.items()}
