"""Stored homes for the tests of the API and the report, and a server on one."""

import random
from contextlib import contextmanager
from datetime import UTC, timedelta
from types import SimpleNamespace

from sqlalchemy import insert
from stored_samples import MONDAY, https_client, walk

from homegait.analysis.clinical.forms import score_form
from homegait.analysis.clinical.result import Result
from homegait.analysis.household.members import Household
from homegait.analysis.measures import StandUp, StateSpan, TrackMeasures
from homegait.analysis.mobility.counting import RESIDENT, RESIDENTS, VISITOR, Observation, tally_day, tally_hours
from homegait.analysis.mobility.periods import day_bounds
from homegait.analysis.mobility.summary import DayModel
from homegait.api.access.keys import add_key
from homegait.daemon.config import Api, Config, Home
from homegait.daemon.services.serving import make_server
from homegait.store import tables
from homegait.store.alerts import raise_alert
from homegait.store.assessments import save_assessment
from homegait.store.database import Store
from homegait.store.days import save_day
from homegait.store.residents import save_household
from homegait.tracker.tracks import State

FIRST = MONDAY - timedelta(weeks=104)  # a Monday, and far enough back that every day of these homes is over
MARKUP = "=1+1<img src=x onerror=alert(1)><script>alert(1)</script>\"';"
ALIKE = "The two residents cannot be told apart."
MORSE = {"recent_fall": True, "second_diagnosis": False, "aid": "cane", "iv_line": False, "gait": "weak"}
MORSE["overestimates_ability"] = False
SPPB = {"side_by_side_s": 10, "semi_tandem_s": 10, "tandem_s": 4.5, "walk_s": 5.0, "chair_stands_s": 14.2}


def on(days):
    return FIRST + timedelta(days)


def noon_s(days):
    return day_bounds(on(days), UTC)[0] + 12 * 3600


def _stay(start_s, speed_mps, noise):
    """Two walks and a stand-up. A slower person also rises more slowly and moves less."""
    gait = {"steady_duration_s": 2.0, "steps": 6, "cadence_spm": 96.0, "step_length_m": 0.5}
    paths = [[(x / 2, 3 + noise.gauss(0, 0.05) + bend * x * x / 40) for x in range(-4, 5)] for bend in (-1, 2)]
    speeds_mps = speed_mps - 0.02, speed_mps + 0.02
    walks = [
        walk(start_s + 60 * i, speeds_mps[i], steady_speed_mps=speeds_mps[i], path_m=paths[i], **gait) for i in (0, 1)
    ]
    rise_s, active_s = 1.6 / speed_mps, 600 * speed_mps**3
    states = [StateSpan(start_s, start_s + active_s, State.ACTIVE)]
    states.append(StateSpan(start_s + active_s, start_s + 3000, State.SEATED))
    return TrackMeasures(
        start_s, start_s + 3000, 1.7, walks, [], [StandUp(start_s + 900, start_s + 902, rise_s)], [], states
    )


def store_days(store, speeds_mps, start=0, second_mps=None, pooled=False, observed_h=24, zone=UTC, **model):
    """A day for each speed, with a visitor. 0 is a day away, and None a day without a model."""
    residents = "pooled" if pooled else "two" if second_mps else "one"
    household = Household("alike", ALIKE, 2) if pooled else Household("settled", "The resident is known.", 1)
    falls_s = model.get("falls_s", ())
    with store.write() as connection:
        for number, speed_mps in enumerate(speeds_mps, start):
            if speed_mps is None:
                continue
            day, noise = on(number), random.Random(number)
            bounds = day_bounds(day, zone)
            people = {VISITOR: {99: _stay(bounds[0] + 3600, 1.3, noise)}}
            for person, own_mps in zip(RESIDENTS, (speed_mps, second_mps), strict=True):
                if own_mps is not None:
                    hours = [
                        hour + (person != RESIDENT) for hour in (2, 9, 12, 17) if own_mps and hour < observed_h - 1
                    ]
                    people[person] = {hour: _stay(bounds[0] + 3600 * hour, own_mps, noise) for hour in hours}
            seen = Observation(bounds, [(bounds[0], bounds[1] - 3600 * (24 - observed_h))])
            models = {}
            for person in set(people) - {VISITOR}:
                own_falls_s = falls_s if person == RESIDENT else ()
                others = {VISITOR: list(people[VISITOR].values())}
                hours = tally_hours(list(people[person].values()), seen, own_falls_s, (), others)
                about = day, str(zone), bounds, model.get("version", "test"), model.get("provisional", False)
                models[person] = DayModel(*about, tally_day(hours), hours, [], residents)
            save_day(connection, models, people, bounds[1])
            save_household(connection, day, household, None)


def noisy(*stretches):
    """Daily speeds from pairs of a number of days and their mean."""
    noise = random.Random(1)
    return [mps and round(mps + noise.gauss(0, 0.012), 3) for days, mps in stretches for _ in range(days)]


def store_fall(store, time_s, kind="fall"):
    with store.write() as connection:
        since_s = time_s - 120 if kind == "long_lie" else None
        row = {"kind": kind, "time_s": time_s, "since_s": since_s, "x_m": 1.0, "y_m": 3.2}
        row["identity"] = f"{kind}:{time_s}"
        connection.execute(insert(tables.incidents).values(row))
        raise_alert(connection, f"{kind}:{time_s}", kind, time_s, "Someone fell.", now_s=time_s)


def store_camera_move(store, time_s):
    with store.write() as connection:
        pose = {"camera_height_m": 2.3, "tilt_deg": 25, "roll_deg": 0, "moved": True}
        connection.execute(insert(tables.poses).values(time_s=time_s, **pose))


def timed(test, **figures):
    summary = f"The {test} test, in as many words as it takes to fill more than one line of the printed table, or two."
    return Result(test=test, source="depth", complete=bool(figures), summary=summary, **figures)


def store_tests(store, days, assessor="Physiotherapist"):
    walked = timed("walk", total_s=4.0, speed_mps=1.0, measures={"distance_m": 4})
    risen = timed("sts5", total_s=13.0, count=5, measures={"rise_s": 1.2})
    with store.write() as connection:
        for result in (walked, risen, score_form("morse", MORSE)):
            save_assessment(connection, result, noon_s(days), assessor)


def store_declining(store, assessor="Physiotherapist"):
    """Ten weeks: two days lost, a fall on day 49, and 0.15 m/s slower from then on."""
    store_days(store, noisy((30, 0.8), (2, None), (17, 0.8), (21, 0.65)), falls_s=[noon_s(49)])
    store_fall(store, noon_s(49))
    for days in (3, 60):
        store_tests(store, days, assessor)


def store_eventful(store, assessor):
    """More of everything than two pages can hold."""
    weeks = [stretch for _ in range(5) for stretch in ((8, 0.9), (1, None), (3, 0.9), (2, 0))]
    store_days(store, noisy((20, 0.9)), pooled=True, version="old")
    store_days(store, noisy(*weeks, (12, 0.65), (25, 0.9), (15, 0.55)), start=20, pooled=True)
    store_camera_move(store, noon_s(25))
    for days in range(100, 140, 4):
        store_fall(store, noon_s(days))
        store_fall(store, noon_s(days) + 120, "long_lie")
        store_tests(store, days, assessor)
    with store.write() as connection:
        for kind in ("camera_down", "no_one_seen"):
            message = "The room has not been observed since 12:00 on 2024-07-23 (unplugged). A fall would go unseen."
            raise_alert(connection, kind, kind, noon_s(141), message, now_s=noon_s(141))


def config_of(name="Flat 7", timezone="UTC", residents=(), **tables):
    return Config(home=Home(name=name, timezone=timezone, residents=list(residents)), api=Api(port=0), **tables)


@contextmanager
def served(folder, fill=None, config=None, admin_name="doctor"):
    """A running server with a client for each kind of caller."""
    with Store(folder) as store:
        if fill:
            fill(store)
        keys = {"reader": add_key(store, "nurse"), "admin": add_key(store, admin_name, "admin"), "anyone": None}
        with make_server(store, config or config_of()) as server:
            clients = {role: https_client(server.url, server.identity.trust, key) for role, key in keys.items()}
            try:
                yield SimpleNamespace(store=store, server=server, url=server.url, keys=keys, **clients)
            finally:
                for client in clients.values():
                    client.close()
