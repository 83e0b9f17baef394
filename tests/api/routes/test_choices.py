"""Pausing, time away, consent and outcomes through the REST routes, and how little the resident's key opens."""

import time
from datetime import UTC, date, datetime, timedelta

import pytest
from floor_stays import store_fall
from report_homes import MARKUP, config_of, served
from stored_samples import https_client

from homegait.api.access.auth import on_behalf_of
from homegait.api.access.keys import Key, add_key
from homegait.api.routes.index import ROUTES
from homegait.daemon.alerts.rules import AlertRules


@pytest.fixture
def home(tmp_path):
    with served(tmp_path) as running:
        key = add_key(running.store, "Ann", "resident")
        with https_client(running.url, running.server.identity.trust, key) as running.resident:
            yield running


@pytest.mark.parametrize("role", ["resident", "resident2"])
def test_the_residents_key_opens_nothing_but_their_own_page_and_choices(home, role):
    claims = on_behalf_of(Key(1, "a doctor", "admin", 0, None, None))  # as a hub would
    home.resident.headers.update({"Authorization": f"Bearer {add_key(home.store, role, role)}", **claims})
    own = ("/resident", "/api/v1/choices", "/api/v1/pause", "/api/v1/daily-hours", "/api/v1/away", "/sign-out")
    for route in ROUTES:
        if route.access != "public":
            answer = home.resident.request(route.method, route.path.replace("{id}", "1").replace("{day}", "2026-01-05"))
            assert (answer.status_code != 403) == route.path.startswith(own), route.path


def test_pausing_daily_hours_and_time_away(home):
    assert home.reader.post("/api/v1/pause").status_code == 403
    paused = home.resident.post("/api/v1/pause", json={"minutes": 30}).json()["pause"]
    assert datetime.fromisoformat(paused["until"]).timestamp() == pytest.approx(time.time() + 1800, abs=120)
    assert home.reader.get("/api/v1/choices").json()["pause"] == paused and paused["by"] == "Ann"
    assert home.admin.delete("/api/v1/pause").json()["pause"] is None
    hours = home.resident.post("/api/v1/daily-hours", json={"hours": ["22:00-07:00"]}).json()["daily_hours"]
    last = datetime.now(UTC).date() + timedelta(3)
    away = home.resident.post("/api/v1/away", json={"to": str(last)}).json()["away"]
    assert hours == ["22:00-07:00"] and away["now"] and away["end"] == f"{last + timedelta(1)}T00:00:00+00:00"
    assert home.resident.delete("/api/v1/away").json()["away"] is None
    for path, body, cause in (
        ("pause", {"minutes": 1441}, "minutes"),
        ("pause", {"hours": 1}, "takes minutes"),
        ("away", {"to": "2020-01-01"}, "past"),
        ("daily-hours", {"hours": ["07:00-07:00"]}, "another time"),
    ):
        assert cause in home.resident.post(f"/api/v1/{path}", json=body).json()["detail"]


def test_consent_is_recorded_with_its_date(home):
    answer = home.admin.post("/api/v1/consent", json={"given": False, "name": MARKUP, "day": "2026-01-05"}).json()
    assert answer["consent"] == {"given": False, "name": MARKUP, "day": str(date(2026, 1, 5)), "recorded_by": "doctor"}
    assert answer["pause"]["cause"] == "consent withdrawn"


def test_a_fall_is_acknowledged_with_an_outcome_and_a_note(home):
    store_fall(home.store, time.time() - 3600)
    AlertRules(home.store, config_of()).check_falls(time.time())
    (fall,) = home.reader.get("/api/v1/falls").json()["falls"]
    assert (fall["on_floor_s"], fall["ending"], fall["outcome"]) == (362, "got_up", None)
    path = f"/api/v1/alerts/{fall['alert_ids'][0]}/acknowledge"
    assert home.admin.post(path, json={"outcome": "drill"}).status_code == 400
    assert home.admin.post(path, data={"outcome": "test", "note": MARKUP}).json()["outcome"] == "test"
    assert home.reader.get("/api/v1/alerts?acknowledged=false").json()["alerts"] == []
    assert home.reader.get("/api/v1/alerts.csv").text.count('"test","\'=1+1<img') == 2
    corrected = home.admin.post(f"/api/v1/falls/{fall['id']}/acknowledge", json={"outcome": "fall"}).json()
    assert [each["outcome"] for each in corrected["acknowledgements"]] == ["test", "fall"]
    assert (corrected["outcome"], corrected["note"]) == ("fall", MARKUP)
