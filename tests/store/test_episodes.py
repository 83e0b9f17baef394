"""Episodes and their acknowledgements, through the nightly run and past the expiry of their tracks."""

import pytest
from floor_stays import in_states, store_fall
from sqlalchemy import func, select
from stored_samples import DAY_S, MIDNIGHT_S, MONDAY

from homegait.daemon.alerts.rules import AlertRules
from homegait.daemon.config import Config, Home, Retention
from homegait.daemon.nightly.run import run_nightly
from homegait.inputs.errors import InputError
from homegait.store.acknowledgements import acknowledge, acknowledgements_of, alerts_of
from homegait.store.database import Store
from homegait.store.days import load_day, load_days
from homegait.store.episodes import episodes_between, replay_of
from homegait.store.tables import chunks
from homegait.tracker.tracks import State

NOON_S = MIDNIGHT_S + DAY_S / 2
CONFIG = Config(home=Home(timezone="UTC"), retention=Retention(track_days=2, min_free_mb=0))


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path) as store:
        yield store


def episodes(store, now_s=NOON_S + DAY_S):
    with store.read() as connection:
        return episodes_between(connection, (MIDNIGHT_S, MIDNIGHT_S + DAY_S), now_s)


def test_a_fall_and_its_long_lie_are_one_episode_that_outlives_its_track(store):
    store_fall(store, NOON_S, 362, others=[in_states(NOON_S + 300, (State.ACTIVE, 30), x_m=0)])
    (fresh,) = episodes(store)
    assert (fresh.fell, fresh.long_lie, fresh.ending) == (True, True, "got_up")
    assert (fresh.on_floor_s, fresh.company_after_s) == pytest.approx((362, 300), abs=0.01)
    run_nightly(store, CONFIG, now_s=NOON_S + 9 * DAY_S)
    assert episodes(store) == [fresh]
    with store.read() as connection:
        assert connection.scalar(select(func.count()).select_from(chunks)) == 0
        replay = replay_of(connection, fresh)
    assert replay["time_s"][[0, -1]] == pytest.approx([-8, 5], abs=0.21)
    assert set(replay["state"][replay["time_s"] > -0.1]) == {State.ON_FLOOR}


def test_someone_is_on_the_floor_only_while_they_are_seen_there(store):
    store_fall(store, NOON_S, 200, gets_up=False)
    assert [episodes(store, NOON_S + after_s)[0].ending for after_s in (205, 400)] == ["on_floor", "lost_from_view"]


def test_a_false_alarm_leaves_the_counts_and_stays_in_the_record(store):
    store_fall(store, NOON_S, 130)
    store_fall(store, NOON_S + 1000, 30)
    AlertRules(store, CONFIG).check_falls(NOON_S + 1100)
    run_nightly(store, CONFIG, now_s=NOON_S + 9 * DAY_S)
    first, second = episodes(store)

    def counts():
        with store.read() as connection:
            day, (whole,) = load_day(connection, MONDAY), load_days(connection, MONDAY, MONDAY)
        assert day.whole.totals == whole.whole.totals
        assert day.hours[12].totals["falls.count"] == day.whole.totals["falls.count"]
        return day.whole.totals["falls.count"], day.whole.totals["falls.long_lies"]

    assert counts() == (2, 1)
    with store.write() as connection:
        fall, lie = alerts_of(connection, first)
        acknowledge(connection, lie.id, "Ann", NOON_S + 2000, "false_alarm", " doing\nyoga\x1b ")
        assert [each.acknowledged_by for each in alerts_of(connection, first)] == ["Ann", "Ann"]
        assert alerts_of(connection, second)[0].acknowledged_s is None
    assert counts() == (1, 0) and [each.counts for each in episodes(store)] == [False, True]
    with store.write() as connection:
        assert acknowledge(connection, fall.id, "Bo", NOON_S + 3000, "fall").acknowledged_by == "Ann"
        for about in (first, fall, lie):
            trail = [(each.by, each.outcome, each.note) for each in acknowledgements_of(connection, about)]
            assert trail == [("Ann", "false_alarm", "doing yoga"), ("Bo", "fall", None)]
        with pytest.raises(InputError, match="1001 characters"):
            acknowledge(connection, fall.id, "Bo", NOON_S, note="x" * 1001)
    assert counts() == (2, 1)
