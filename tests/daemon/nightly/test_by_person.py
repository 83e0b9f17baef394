"""Residents and visitors through the store and the nightly analysis."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from sqlalchemy import select
from stored_samples import DAY_S, MIDNIGHT_S, MONDAY, noisy_points
from trend_homes import homes

from homegait.analysis.measures import StateSpan, TrackMeasures
from homegait.analysis.mobility.counting import shifted
from homegait.analysis.mobility.summary import describe_day
from homegait.daemon.config import Config, Home, Resident
from homegait.daemon.nightly import run as nightly
from homegait.store import tables
from homegait.store.database import Store
from homegait.store.days import load_day
from homegait.store.residents import describe_household
from homegait.store.spans import Span
from homegait.store.trends import load_trends
from homegait.store.writer import TrackWriter
from homegait.tracker.tracks import Fall, FloorFound, Output, Pose, State, TrackPiece

RESIDENT, CARER = homes.Body(1.62, 0.65), homes.Body(1.80, 1.1, 1.2)


class Flat:
    """Stores stand-in points, each track of which is then measured as given."""

    def __init__(self, store):
        self.store, self.measures, self.rng = store, [], np.random.default_rng(5)

    def measure(self, pieces, _settings):
        track = self.measures[round(float(next(iter(pieces))["top_z_m"][0]))]
        walks = [replace(each, steady_speed_mps=each.speed_mps, steady_duration_s=4.0) for each in track.walks]
        track = replace(track, walks=walks, states=[StateSpan(track.start_s, track.end_s, State.ACTIVE)])
        return shifted(track, -track.start_s)

    def add(self, number, tracks, events=()):
        pieces = []
        for at, track in enumerate(tracks):
            points = noisy_points(track.start_s, 0.1)
            points["top_z_m"] = len(self.measures)
            self.measures.append(track)
            pieces.append(TrackPiece(at, points, True))
        TrackWriter(self.store).write(Output(pieces, list(events)), MIDNIGHT_S + number * DAY_S, [Span(0, DAY_S)])

    def day_of(self, body, first_hour=7, hours=15):
        return homes.stay(self.rng, body, 16, first_hour, hours)

    def analyse(self, *residents, **options):
        config = Config(home=Home(timezone="UTC", residents=list(residents)))
        results = nightly.analyse_days(self.store, config, now_s=MIDNIGHT_S + 60 * DAY_S, **options)
        assert all(result.outcome == "analysed" for result in results)
        return [(result.day - MONDAY).days for result in results]

    def model(self, number, person="resident"):
        with self.store.read() as connection:
            found = load_day(connection, MONDAY + timedelta(number), person)
        return found and describe_day(found)

    def read(self, function):
        with self.store.read() as connection:
            return function(connection)

    def dump(self):
        kept = (tables.days, tables.tallies, tables.walks)
        return self.read(lambda connection: [set(map(str, connection.execute(select(table)))) for table in kept])


@pytest.fixture
def flat(tmp_path, monkeypatch):
    with Store(tmp_path) as store:
        flat = Flat(store)
        monkeypatch.setattr(nightly, "measure_track", flat.measure)
        yield flat


def test_a_visitor_is_counted_apart_with_their_fall(flat):
    own, visit = flat.day_of(RESIDENT), [homes.track(flat.rng, CARER, 36_100 + 300 * at, 2) for at in range(8)]
    sitting = TrackMeasures(visit[0].start_s - 10, visit[0].start_s + 30, 1.62)
    fallen = TrackMeasures(visit[1].start_s + 250, visit[1].start_s + 290, None)  # in the visit, so it is unassigned
    own = [track for track in own if not 10 <= track.start_s / 3600 < 11]
    flat.add(0, [visit[0], fallen, sitting, *own, *visit[1:]], [Fall(36_000, 0, 0, 0), Fall(36_001, 1, 0, 0)])
    flat.analyse()
    day = flat.model(0)
    assert day["gait"]["speed_mps"] == pytest.approx(homes.mean_speed_mps(own), abs=1e-3)
    assert (day["visitors"]["walks"], day["hours"][10]["visitors"]["walks"]) == (16, 16)
    assert day["visitors"]["in_view_s"] == pytest.approx(8 * 240) and day["activity"]["company_s"] == pytest.approx(30)
    assert (day["visitors"]["unassigned_s"], day["falls"]["count"], day["visitors"]["falls"]) == (40, 1, 1)


def test_the_installers_day_is_sorted_again_and_every_way_of_running_agrees(flat):
    flat.add(0, flat.day_of(CARER, 10, 2))
    flat.analyse()
    assert flat.model(0)["gait"]["walks"] == 16
    for number in range(1, 9):
        flat.add(number, flat.day_of(RESIDENT) + flat.day_of(CARER, 10, 1))
        assert flat.analyse() == (list(range(8)) if number == 7 else [number])
    assert (flat.model(0)["gait"]["walks"], flat.model(0)["visitors"]["walks"]) == (0, 16)
    assert flat.read(describe_household).status == "settled"
    night_by_night = flat.dump()
    assert flat.analyse() == []
    flat.analyse(reanalyze=True)
    assert flat.dump() == night_by_night
    assert flat.analyse(day=MONDAY + timedelta(3)) == [3] and flat.dump() == night_by_night
    with flat.store.write() as connection:
        connection.execute(tables.days.delete())
    flat.analyse()
    assert flat.dump() == night_by_night


def test_catching_up_measures_each_track_once_though_early_days_are_sorted_again(flat, monkeypatch):
    for number in range(8):
        flat.add(number, flat.day_of(RESIDENT))
    measured, measure = [], nightly._measure
    monkeypatch.setattr(nightly, "_measure", lambda *given: measured.append(given[2]) or measure(*given))
    flat.analyse()
    assert flat.read(describe_household).status == "settled" and len(measured) == len(set(measured)) > 8


def test_short_recordings_of_different_people_each_get_their_day(flat):
    for number, body in enumerate((RESIDENT, CARER)):
        flat.add(number, [homes.track(flat.rng, body, 36_000, 2)])
    flat.analyse()
    assert [flat.model(number)["gait"]["walks"] for number in (0, 1)] == [2, 2]


def test_two_residents_get_a_model_each_in_the_configured_order(flat):
    flat.add(0, flat.day_of(RESIDENT) + flat.day_of(homes.Body(1.78, 0.9)))
    flat.analyse(Resident(name="A", height_m=1.63), Resident(name="B", height_m=1.79))
    speeds_mps = [flat.model(0, person)["gait"]["speed_mps"] for person in flat.read(describe_household).people]
    assert speeds_mps == pytest.approx([0.65, 0.9], abs=0.07)


def test_two_residents_who_are_alike_share_one_model_that_says_so(flat):
    for number in range(8):
        flat.add(number, flat.day_of(RESIDENT) + flat.day_of(homes.Body(1.625, 0.66)))
    flat.analyse(Resident(name="A"), Resident(name="B"))
    household = flat.read(describe_household)
    assert "cannot be told apart" in household.text and household.people == ["resident"]
    assert all(flat.model(number)["pooled"] and flat.model(number)["gait"]["walks"] > 28 for number in range(8))


def test_trends_mark_absence_moves_and_a_second_resident(flat):
    level, tilted = Pose(2.3, 25, 0), Pose(2.3, 31, 0)
    # The second pose is a restart, the third a move while the power was off, and the last a knock.
    poses = {0: (level, False), 2: (Pose(2.31, 25.4, 0), False), 4: (tilted, False), 9: (tilted, True)}
    for number in range(11):
        events = [FloorFound(100, *poses[number])] if number in poses else []
        flat.add(number, flat.day_of(CARER, 10, 1) if number == 8 else flat.day_of(RESIDENT), events)
    flat.analyse()
    flat.add(11, flat.day_of(RESIDENT))
    flat.analyse(Resident(name="A"), Resident(name="B"))
    trends = flat.read(load_trends)
    marks = [(mark.kind, (mark.first_day - MONDAY).days) for mark in trends.marks]
    assert marks == [("camera_moved", 4), ("away", 8), ("camera_moved", 9), ("residents_changed", 11)]
    days = dict(trends.measures["speed_mps"].days)
    assert len(days) == 9 and days[MONDAY] == pytest.approx(flat.model(0)["gait"]["habitual_speed_mps"], abs=1e-4)
    assert flat.read(lambda connection: load_trends(connection, last=MONDAY + timedelta(3))).marks == []
