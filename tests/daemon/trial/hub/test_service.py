"""A real hub over real homes, on loopback."""

import json
import socket
import threading
import time
from contextlib import ExitStack, nullcontext
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import floor_stays
import pytest
import sqlalchemy as sql
from hub_rig import alert, at, running_hub, stand_in, write_list
from live_services import wait_for
from postgres_server import postgres
from report_homes import config_of, noisy, served, store_days, store_fall
from stored_homes import run_command

from homegait.api.routes.index import ROUTES
from homegait.api.server import ApiServer
from homegait.daemon.alerts.rules import AlertRules
from homegait.daemon.config import Alerts, Contact, Hub
from homegait.daemon.services.lifecycle import only_one
from homegait.daemon.trial.hub import pages, polling, service
from homegait.store.alerts import list_alerts

BROWSER = {"Accept": "text/html"}
QUIET = {"/api/v1/overview": {"status": {}, "alerts": []}}
DECLINE = noisy((28, 0.8), (8, 0.6))


@pytest.fixture
def homes(tmp_path):
    with ExitStack() as stack:

        def start(name, speeds_mps=(0.8,)):
            return stack.enter_context(
                served(tmp_path / name, lambda store: store_days(store, speeds_mps), config_of(name))
            )

        yield start


def all_fetched(listed):
    return all(each["reachable"] and each["residents"] for each in listed.values())


def test_the_defaults_show_a_fall_within_a_minute_and_a_silent_home_within_ten():
    raised_s, asked_s = 3.0, polling.TIMEOUT.connect + polling.TIMEOUT.read  # at the home, and the slowest good poll
    assert raised_s + Hub().poll_s + service.TICK_S + asked_s + pages.REFRESH_S < 60
    assert Hub().silent_after_s + service.CHECK_S + 60 < 600  # with a minute for the message to arrive


def test_the_most_urgent_home_is_first(homes, tmp_path):
    steady = noisy((36, 0.8))
    own = {"A steady": homes("A", steady), "B declining": homes("B", DECLINE)}
    own |= {"C silent": homes("C"), "D fell": homes("D"), "E on the floor": homes("E")}
    with running_hub(tmp_path / "hub", own) as hub:
        assert list(hub.until(all_fetched))[:2] == ["B declining", "A steady"]
        own["C silent"].server.stop()
        store_fall(own["D fell"].store, time.time() - 60)
        floor_stays.store_fall(own["E on the floor"].store, time.time() - 100, on_floor_s=110, gets_up=False)
        wanted = ["on_floor", "fall", "silent", "decline", "none"]
        listed = hub.until(lambda listed: [each["urgency"] for each in listed.values()] == wanted)
        assert list(listed) == sorted(own, reverse=True)
        page = hub.admin.get("/").text
        assert sorted(own, key=page.index) == list(listed) and "4 of 5 homes need attention" in page

    silent, declining = listed["C silent"], listed["B declining"]
    assert not silent["reachable"] and datetime.fromisoformat(silent["last_contact"]) <= datetime.now(UTC)
    assert [each["kind"] for each in listed["D fell"]["open_alerts"]] == ["fall"]
    assert "speed_mps" in [flag["measure"] for flag in declining["flags"]] and not listed["A steady"]["flags"]
    (resident,), trend = declining["residents"], own["B declining"].reader.get("/api/v1/trends").json()
    change = trend["measures"]["speed_mps"]["change"]
    assert (resident["speed_mps"], resident["change_mps"]) == (change["after"]["value"], change["value"])
    assert resident["coverage_pct"] == 100 and resident["weekly_speeds_mps"][0] == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_the_database_follows_the_home_and_outlasts_a_restart(homes, tmp_path, kind):
    home = homes("A", DECLINE)
    with postgres() if kind == "postgres" else nullcontext() as url:
        plain = url.replace("postgresql:", "postgresql+psycopg:") if url else f"sqlite:///{tmp_path}/hub/hub.db"
        engine = sql.create_engine(plain, poolclass=sql.NullPool)

        def count(table, where="true"):
            with engine.connect() as connection:
                return connection.exec_driver_sql(f"SELECT count(*) FROM homegait_{table} WHERE {where}").scalar()

        with running_hub(tmp_path / "hub", {"A": home}, url) as hub:
            hub.until(all_fetched)
            assert count("days") == 36 and count("flags") > 0
            store_days(home.store, [0.6], start=36)
            store_fall(home.store, time.time() - 600)
            wait_for(lambda: (count("days"), count("alerts"), count("homes", "reachable")) == (37, 1, 1), "the rows")
            # A fetch of the days can store the alert's row before a poll has seen it.
            before = hub.until(lambda listed: listed["A"]["open_alerts"])["A"]
        home.server.stop()
        with running_hub(tmp_path / "hub", {"A": home}, url) as hub:
            after, page = hub.listed()["A"], hub.admin.get(at("A"), headers=BROWSER).text
    assert (after["reachable"], after["urgency"], after["open_alerts"]) == (False, "fall", before["open_alerts"])
    assert "This is the last known state, from" in page and "Unanswered fall, 10 min ago" in page and "m/s" in page


def test_changes_pass_through_with_the_clinicians_name(homes, tmp_path):
    home = homes("A")
    floor_stays.store_fall(home.store, time.time() - 3600)
    AlertRules(home.store, config_of()).check_falls(time.time())
    with running_hub(tmp_path / "hub", {"A": home}, poll_s=600.0) as hub:
        name, nurse = f"Dr Müller {hub.port} (through doctor)", hub.client("nurse")
        number = hub.until(lambda listed: listed["A"]["open_alerts"])["A"]["open_alerts"][0]["id"]
        answer = hub.admin.post(at("A", f"/api/v1/alerts/{number}/acknowledge"), json={"outcome": "test", "note": "Ö"})
        assert [answer.json()[field] for field in ("acknowledged_by", "outcome", "note")] == [name, "test", "Ö"]
        assert hub.admin.post(at("A", "/api/v1/pause"), json={"minutes": 5}).json()["pause"]["by"] == name
        listed = hub.listed()["A"]  # at once, and not with the next round
        assert (listed["urgency"], listed["open_alerts"], listed["pause"]["cause"]) == ("none", [], "paused")
        assert hub.admin.post(at("A", "/api/v1/pause"), json={"minutes": -1}).json()["detail"].startswith("minutes: ")

        assert "Add the note" in hub.admin.get(at("A", "/notes")).text
        assert "Add the note" not in nurse.get(at("A", "/notes")).text
        changing = [route for route in hub.hub.routes if route.method != "GET" and "{home_id}" in route.path]
        paths = [(route.method, route.path.format(home_id=listed["id"], id=1)) for route in changing]
        assert len(paths) > 10 and {nurse.request(*each).status_code for each in paths} == {403}
        for path in ("/api/v1/mobility.csv", "/api/v1/mobility.csv?dialect=semicolon", "/api/v1/trends"):
            through, direct = (
                answer.text.replace('"', "") for answer in (nurse.get(at("A", path)), home.admin.get(path))
            )
            assert through == direct
    logged = home.admin.get("/api/v1/access-log", params={"name": "doctor"}).json()["entries"]
    assert {name, "nurse (through doctor)"} < {each["name"] for each in logged}
    assert [each["path"] for each in logged].count("/api/v1/overview") == 1  # of three polls


def test_a_key_for_one_home_gets_nothing_of_another(tmp_path):
    secret = {"/api/v1/overview": {"status": {"version": "Secret 1"}, "alerts": [alert(1, "fall", message="Secret")]}}
    with (
        stand_in(tmp_path / "a", QUIET) as own,
        stand_in(tmp_path / "b", secret) as other,
        running_hub(tmp_path / "hub", {"Flat 7": own, "Secret flat": other}, poll_s=600.0) as hub,
    ):
        listed = hub.until(lambda listed: all(each["reachable"] for each in listed.values()))
        limited, stranger = hub.client("limited", "admin", ["flat  7"]), hub.client("resident", "resident")
        assert [each["home"] for each in limited.get("/api/v1/homes").json()["homes"]] == ["Flat 7"]
        with (tmp_path / "hub/homes.csv").open("a") as file:
            file.write(f"Secret flat,{other.url},k\n")
        wait_for(lambda: "cannot be used" in hub.admin.get("/").text, "the list's fault to show")
        for route in hub.hub.routes:
            path = route.path.format(home_id=listed["Secret flat"]["id"], id=1, day="2026-01-05", token="x")
            answer = limited.request(route.method, path)
            assert "secret" not in answer.text.lower() and (answer.status_code == 404) == ("{home_id}" in route.path), (
                path
            )
            assert route.access == "public" or stranger.request(route.method, path).status_code == 403
        assert "Secret" not in limited.get("/?find=secret").text + stranger.get("/").text
        assert limited.get("/api/v1/access-log").status_code == 403
        assert not any("homegait-for" in headers for _, headers, _ in other.asked)


def test_a_home_of_the_first_release_is_watched_too(homes, tmp_path):
    home, newer = homes("A", DECLINE), ("/api/v1/overview", "/api/v1/pause", "/notes")
    routes = [route for route in ROUTES if route.path not in newer]
    with ApiServer(home.server.site, "127.0.0.1", 0, lambda: home.server.identity, routes=routes) as older:
        store_fall(home.store, time.time() - 60, "long_lie")
        with running_hub(tmp_path / "hub", {"A": SimpleNamespace(url=older.url, keys=home.keys, server=older)}) as hub:
            assert hub.until(all_fetched)["A"]["urgency"] == "on_floor"
            assert hub.admin.post(at("A", "/acknowledge/1")).status_code == 303
            assert hub.listed()["A"]["urgency"] == "decline"
            assert "older release" in hub.admin.post(at("A", "/api/v1/pause")).json()["detail"]


@pytest.fixture
def told():
    """What one contact is sent, and the settings that name it."""
    messages = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            messages.append(f"{message['title']} {message['message']}")
            self.do_GET()

        def do_GET(self):
            seen.paths.add(self.path)
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        address = f"127.0.0.1:{server.server_port}"
        settings = Alerts(
            contacts=[Contact(name="Desk", url=f"json://{address}/")], heartbeat_url=f"http://{address}/beat"
        )
        yield (seen := SimpleNamespace(messages=messages, settings=settings, paths=set()))
        server.shutdown()


def test_a_silent_home_is_reported_once_and_so_is_its_return(tmp_path, told):
    answers = dict(QUIET)
    with stand_in(tmp_path / "a", answers) as home:
        with running_hub(tmp_path / "hub", {"Flat 7": home}, silent_after_s=60.0, alerts=told.settings) as hub:
            hub.until(lambda listed: listed["Flat 7"]["reachable"])
            answers["/api/v1/overview"] = 503, {}, b""
            assert hub.until(lambda listed: not listed["Flat 7"]["reachable"])["Flat 7"]["open_alerts"] == []
            next(iter(hub.hub.roster.homes.values())).heard_s -= 60
            (message,) = wait_for(lambda: told.messages, "the contact to be told")
            assert "Flat 7 has not answered since" in message and "503" in message
            hub.until(lambda listed: listed["Flat 7"]["open_alerts"])
            assert hub.admin.post(at("Flat 7", "/acknowledge-silence")).status_code == 303
            hub.until(lambda listed: listed["Flat 7"]["open_alerts"][0]["acknowledged_by"])
        with running_hub(tmp_path / "hub", {"Flat 7": home}, silent_after_s=60.0, alerts=told.settings) as hub:
            next(iter(hub.hub.roster.homes.values())).heard_s -= 60
            hub.until(lambda listed: listed["Flat 7"]["open_alerts"])
            answers |= QUIET
            wait_for(lambda: any("answering again" in each for each in told.messages), "the follow-up")
            with hub.store.read() as connection:
                assert len(list_alerts(connection)[0]) == 1
    assert "/beat" in told.paths


def test_many_homes_lost_together_are_one_message(tmp_path, told):
    with stand_in(tmp_path / "a", {}) as home:
        own = {f"Flat {n}": SimpleNamespace(**vars(home) | {"keys": {"admin": f"hg_{n}"}}) for n in range(6)}
        with running_hub(tmp_path / "hub", own, silent_after_s=2.0, alerts=told.settings) as hub:
            hub.until(lambda listed: all(each["open_alerts"] for each in listed.values()))
            (message,) = wait_for(lambda: told.messages, "the contact to be told")
    assert "6 homes stopped answering together" in message and len(told.messages) == 1


def test_neither_homes_that_hang_nor_a_broken_database_hold_back_a_fall(tmp_path, monkeypatch):
    monkeypatch.setattr(polling, "TIMEOUT", polling.httpx.Timeout(600.0))
    monkeypatch.setattr(polling, "STOP_S", 0.0)
    answers = dict(QUIET)
    with stand_in(tmp_path / "a", answers) as home, socket.create_server(("127.0.0.1", 0), backlog=64) as mute:
        url = f"https://127.0.0.1:{mute.getsockname()[1]}"
        own = {f"Mute {n}": SimpleNamespace(url=url, keys={"admin": f"hg_{n}"}, server=home.server) for n in range(40)}
        with running_hub(tmp_path / "hub", own) as hub:
            write_list(tmp_path / "hub/homes.csv", own | {"Z": home})  # taken up while it runs
            hub.until(lambda listed: listed.get("Z", {}).get("reachable"))
            with sql.create_engine(f"sqlite:///{tmp_path}/hub/hub.db", poolclass=sql.NullPool).begin() as connection:
                connection.exec_driver_sql("DROP TABLE homegait_alerts")
            answers["/api/v1/overview"] = {"status": {"temperature_c": "hot"}, "alerts": [alert(1, "fall")]}
            hub.until(lambda listed: next(iter(listed)) == "Z")
            wait_for(lambda: "cannot write to its database" in hub.admin.get("/").text, "the warning")


def test_a_hub_that_cannot_keep_up_begins_no_more_than_it_finishes_and_says_so(tmp_path, monkeypatch):
    for module, name, value in ((polling, "PLACES", 2), (polling, "STALLED_S", 600.0), (service, "BEHIND_S", 0.5)):
        monkeypatch.setattr(module, name, value)
    monkeypatch.setattr(polling, "TIMEOUT", polling.httpx.Timeout(600.0))
    monkeypatch.setattr(polling, "MAX_POLL_S", 600.0)
    goes_on = threading.Event()
    with stand_in(
        tmp_path / "a", {"/api/v1/overview": lambda: goes_on.wait(600) and QUIET["/api/v1/overview"]}
    ) as home:
        own = {f"Flat {n}": SimpleNamespace(**vars(home) | {"keys": {"admin": f"hg_{n}"}}) for n in range(6)}
        with running_hub(tmp_path / "hub", own, poll_s=600.0) as hub:
            wait_for(lambda: "cannot keep up" in hub.admin.get("/").text and len(home.asked) >= 2, "the warning")
            begun = len(home.asked)
            goes_on.set()
            hub.until(lambda listed: all(each["reachable"] for each in listed.values()))
    assert begun == 2


def test_the_command_refuses_a_bad_list_before_it_makes_a_folder(run_homegait, tmp_path):
    status, _, errors = run_homegait("hub", tmp_path / "none.csv", "--data-dir", tmp_path / "hub")
    assert (status, errors.count("\n")) == (2, 1) and not (tmp_path / "hub").exists()


def test_status_in_a_hubs_folder_is_about_the_hub(tmp_path):
    def checks():
        return {
            each["name"]: each["level"] for each in json.loads(run_command("status", "--json", *here).stdout)["checks"]
        }

    here = "--data-dir", tmp_path
    with only_one(tmp_path, "hub"), running_hub(tmp_path, {}):
        assert checks()["Hub"] == "warn" and not checks().keys() & {"Capture", "API", "Alerts"}  # it has no contacts
        wait_for(lambda: list(tmp_path.glob("backups/*nightly.db")), "a backup of its keys")
    assert checks()["Hub"] == "fail"
