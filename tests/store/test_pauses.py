import dataclasses
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import pytest
from stored_samples import DAY_S, MIDNIGHT_S, MONDAY, store_track

from homegait.daemon.config import Config, Home
from homegait.daemon.nightly.run import analyse_days
from homegait.inputs.errors import InputError
from homegait.store import pauses
from homegait.store.database import Store
from homegait.store.days import load_day
from homegait.store.pauses import Consent, Hours
from homegait.store.trends import load_trends

ZONE = ZoneInfo("Europe/Vienna")


@pytest.fixture
def connection(tmp_path):
    with Store(tmp_path) as store, store.write() as connection:
        yield connection


def at(day, hour):
    return datetime(2026, 3, day, hour, tzinfo=ZONE).timestamp()


def until_s(connection, now_s):
    pause = pauses.pause_in_force(connection, now_s, ZONE)
    return pause and pause.until_s


def test_a_pause_ends_by_itself_or_when_told(connection):
    pauses.start_pause(connection, at(2, 9), at(2, 11), "Ann")
    assert [until_s(connection, at(2, hour)) for hour in (9, 10, 11)] == [at(2, 11), at(2, 11), None]
    pauses.resume(connection, at(2, 10), ZONE, "Ann")
    assert until_s(connection, at(2, 10)) is None
    for end_s in (at(2, 9), at(3, 10)):
        with pytest.raises(InputError, match="24 hours"):
            pauses.start_pause(connection, at(2, 9), end_s, "Ann")


@pytest.mark.parametrize("step_s", [-400 * DAY_S, -1800, 3 * 3600, 400 * DAY_S])
def test_setting_the_clock_does_not_change_the_length_of_a_pause(connection, monkeypatch, step_s):
    pauses.start_pause(connection, at(2, 9), at(2, 11), "Ann")
    clock = pauses.read_clock()
    monkeypatch.setattr(pauses, "read_clock", lambda: dataclasses.replace(clock, epoch_s=clock.epoch_s + step_s))
    assert until_s(connection, at(2, 10) + step_s) == pytest.approx(at(2, 11) + step_s, abs=0.1)
    assert until_s(connection, at(2, 11) + step_s + 1) is None


def test_daily_hours_follow_the_clock_on_the_wall_and_can_be_ended_once(connection):
    pauses.set_daily_hours(connection, at(2, 9), [Hours(time(22), time(7)), Hours(time(7), time(8))], "Ann")
    assert [until_s(connection, at(28, hour)) for hour in (7, 8, 21, 22)] == [at(28, 8), None, None, at(29, 8)]
    assert at(29, 8) - at(28, 22) == 9 * 3600  # the clocks go forward in that night
    pauses.start_pause(connection, at(28, 21), at(28, 23), "Ann")
    assert until_s(connection, at(28, 21)) == at(29, 8)
    pauses.resume(connection, at(28, 23), ZONE, "Ann")
    assert [until_s(connection, at(29, hour)) for hour in (1, 22)] == [None, at(30, 8)]
    with pytest.raises(InputError, match="whole day"):
        pauses.set_daily_hours(connection, at(2, 9), [Hours(time(22), time(7)), Hours(time(7), time(22))], "Ann")


def test_withdrawn_consent_holds_until_it_is_given_again(connection):
    pauses.record_consent(connection, at(2, 9), Consent(False, date(2026, 3, 2), "Ann", "nurse"))
    pauses.resume(connection, at(2, 10), ZONE, "someone")
    assert pauses.pause_in_force(connection, at(30, 9), ZONE) == pauses.Pause(pauses.WITHDRAWN, None, "Ann")
    pauses.record_consent(connection, at(30, 9), Consent(True, date(2026, 3, 30), "Ann", "nurse"))
    assert pauses.pause_in_force(connection, at(30, 9), ZONE) is None


def test_time_away_keeps_its_history(connection):
    pauses.set_away(connection, at(2, 9), at(3, 0), at(9, 0), "Ann")
    assert pauses.away_in_force(connection, at(2, 10)) is None and pauses.away_in_force(connection, at(4, 0))
    pauses.end_away(connection, at(5, 12), "Ann")
    pauses.set_away(connection, at(6, 0), at(20, 0), at(22, 0), "Ann")
    pauses.set_away(connection, at(7, 0), at(10, 0), at(12, 0), "Ann")
    assert pauses.away_between(connection, at(4, 0), at(30, 0)) == [(at(4, 0), at(5, 12)), (at(10, 0), at(12, 0))]
    assert pauses.pause_in_force(connection, at(11, 0), ZONE) is None


def test_whoever_is_seen_during_time_away_is_not_measured(tmp_path):
    with Store(tmp_path) as store:
        for hour in (9, 15):
            store_track(store, MIDNIGHT_S + 3600 * hour, 60)
        with store.write() as connection:
            pauses.set_away(connection, MIDNIGHT_S, MIDNIGHT_S + 11 * 3600, MIDNIGHT_S + 3 * DAY_S, "Ann")
        analyse_days(store, Config(home=Home(timezone="UTC")), MONDAY, now_s=MIDNIGHT_S + 2 * DAY_S)
        with store.read() as connection:
            day = load_day(connection, MONDAY)
            (mark,) = load_trends(connection).marks
    assert mark.text.startswith("The resident was away on 2 Mar")
    assert day.whole.gaps["away"] == 13 * 3600 and day.hours[15].totals == {}
    assert day.whole.totals["activity.in_view_s"] == pytest.approx(60, abs=1)
