import json
import time

import pytest
from report_homes import config_of, served
from sqlalchemy import func, select, update
from typer.testing import CliRunner

from homegait.api.access import rate_limit
from homegait.api.access.auth import on_behalf_of
from homegait.api.access.keys import Key, add_key, close_session, find_key, find_session, open_session, revoke_key
from homegait.api.access.log import Audit
from homegait.api.routes.index import ROUTES
from homegait.daemon.cli import build_app
from homegait.inputs.errors import InputError
from homegait.store import access_log, tables
from homegait.store.access_log import Access
from homegait.store.database import Store, restore
from homegait.store.errors import DiskFullError

BROWSER = {"Accept": "text/html"}


@pytest.fixture
def home(tmp_path):
    with served(tmp_path, config=config_of("Flat of a patient")) as running:
        yield running


def with_key(home, key):
    return home.anyone.get("/api/v1/status", headers={"Authorization": f"Bearer {key}"})


def sign_in(home, key, **headers):
    return home.anyone.post("/", data={"key": key}, headers=headers)


def test_a_read_only_key_changes_nothing(home):
    changing = [route for route in ROUTES if route.method != "GET" and route.access not in ("public", "any")]
    assert {route.path for route in ROUTES if route.method != "GET" and route not in changing} == {
        "/",
        "/sign-out",
        "/alert/{token}",  # whose link is its key
    }
    assert {home.reader.request(route.method, route.path.format(id=1)).status_code for route in changing} == {403}
    assert home.reader.get("/api/v1/access-log").status_code == 403


def test_wrong_keys_lock_out_an_address_but_not_a_key_known_from_it(home):
    assert with_key(home, home.keys["reader"]).status_code == 200
    statuses = [with_key(home, f"wrong{n}").status_code for n in range(5)]
    statuses += [sign_in(home, "wrong").status_code for _ in range(7)]
    assert statuses == [401] * rate_limit.MAX_FAILURES + [429] * 2
    untried = with_key(home, home.keys["admin"])  # or the limit would not slow guessing at all
    assert untried.status_code == 429 and 0 < int(untried.headers["retry-after"]) <= rate_limit.WINDOW_S
    assert with_key(home, home.keys["reader"]).status_code == home.anyone.get("/healthz").status_code == 200


def test_the_rate_limit_lets_go_and_is_per_address():
    now_s = [0.0]
    limiter = rate_limit.RateLimiter(lambda: now_s[0])
    for number in range(rate_limit.MAX_FAILURES):
        for address in ("192.0.2.1", f"2001:db8::{number}"):
            limiter.note(address, "wrong", worked=False)
    addresses = ("192.0.2.1", "::ffff:192.0.2.1", "2001:db8::ff", "192.0.2.2", "2001:db8:0:1::1")
    assert [limiter.wait_s(address, "next") for address in addresses] == [60, 60, 60, 0, 0]
    now_s[0] = rate_limit.WINDOW_S
    assert limiter.wait_s("192.0.2.1", "next") == 0


def test_signing_in_and_out(home):
    assert "patient" not in home.anyone.get("/").text
    assert home.anyone.get("/report", headers=BROWSER).headers["location"] == "/"
    assert "wrong, expired or revoked" in sign_in(home, "wrong").text
    cookie = sign_in(home, f" {home.keys['reader']}\n").headers["set-cookie"]
    assert cookie.startswith("__Host-") and home.keys["reader"] not in cookie
    assert {"Secure", "HttpOnly", "SameSite=Strict", "Path=/"} <= set(cookie.split("; "))
    assert "patient" in home.anyone.get("/", follow_redirects=True).text
    held = {"Cookie": f'odd[cookie]="; a b=c; {cookie.partition(";")[0]}'}
    assert home.anyone.get("/api/v1/walks.csv", headers=held).status_code == 200
    assert "Max-Age=0" in home.anyone.post("/sign-out").headers["set-cookie"]
    assert home.anyone.get("/report", headers=held).status_code == 401


@pytest.mark.parametrize("ending", ["revoked", tables.keys, tables.sessions])
def test_a_session_ends_with_its_key_or_its_time(home, ending):
    sign_in(home, home.keys["reader"])
    assert home.anyone.get("/report").status_code == 200
    if isinstance(ending, str):
        revoke_key(home.store, "nurse")
    else:
        with home.store.write() as connection:
            connection.execute(update(ending).values(expires_s=time.time() - 1))
    assert home.anyone.get("/report").status_code == 401


def test_another_site_cannot_use_the_cookie_to_change_anything(home):
    assert sign_in(home, home.keys["admin"], origin="https://other.example").status_code == 403
    assert sign_in(home, home.keys["admin"], origin=home.url).status_code == 303
    for headers in ({"Sec-Fetch-Site": "same-site"}, {"Origin": "null"}):
        assert home.anyone.post("/report/acknowledge/1", headers=headers).status_code == 403
    assert home.anyone.post("/report/acknowledge/1", headers={"Sec-Fetch-Site": "same-origin"}).status_code == 404
    assert home.anyone.post("/api/v1/alerts/1/acknowledge").status_code == 401


def test_every_answer_has_its_headers(home):
    for path in ("/", "/report", "/api/v1/status", "/api/v1/walks.csv", "/nothing"):
        headers = home.reader.get(path).headers
        assert (headers["cache-control"], headers["x-content-type-options"]) == ("no-store", "nosniff")
        policy = headers["content-security-policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy
        assert "strict-transport-security" in headers
    assert "strict-transport-security" not in home.anyone.get("/", headers={"Host": "localhost:8443"}).headers


def test_the_log_says_who_read_what_and_holds_no_key(tmp_path):
    with served(tmp_path) as home:
        home.reader.get("/api/v1/walks?from=2026-03-02")
        home.reader.get(f"/x%1b[2J?key={home.keys['reader']}")
        with_key(home, "wrong")
        home.anyone.get("/healthz")
        sign_in(home, add_key(home.store, "locum"))
        first = home.admin.get("/api/v1/access-log?limit=3").json()
        rest = home.admin.get(f"/api/v1/access-log?before={first['next_before']}").json()
    assert [(each["name"], each["path"], each["status"]) for each in first["entries"] + rest["entries"]] == [
        ("locum", "/", 303),
        (None, "/api/v1/status", 401),
        ("nurse", "/x\\x1b[2J?key=hg_...", 404),
        ("nurse", "/api/v1/walks?from=2026-03-02", 200),
    ]
    command = ["keys", "log", "--data-dir", str(tmp_path)]
    written_on_stopping = json.loads(CliRunner().invoke(build_app(), [*command, "doctor", "--json"]).stdout)
    assert [each["address"] for each in written_on_stopping] == ["127.0.0.1"] * 2
    assert "(wrong key)" in CliRunner().invoke(build_app(), command).stdout


def test_the_log_outlasts_a_full_disk_and_a_flood(tmp_path, monkeypatch):
    def full():
        raise DiskFullError("full")

    monkeypatch.setattr(access_log, "MAX_NAMELESS_ENTRIES", 5)
    with Store(tmp_path) as store:
        audit = Audit(store)
        for name in ["nurse"] + [None] * 50:
            audit.record(Access(time.time(), name, "192.0.2.1", "GET", "/report", 200))
        with monkeypatch.context() as meanwhile:
            meanwhile.setattr(store, "write", full)
            audit.flush()
        audit.flush()
        with store.read() as connection:
            name = tables.access_log.c.key_name
            assert dict(connection.execute(select(name, func.count()).group_by(name)).all()) == {"nurse": 1, None: 5}


def test_a_read_only_key_cannot_claim_to_act_for_an_admin(home):
    claims = on_behalf_of(Key(1, "a doctor", "admin", 0, None, None))
    assert home.reader.get("/api/v1/access-log", headers=claims).status_code == 403
    assert home.admin.get("/api/v1/access-log", headers=claims).status_code == 200


def test_a_name_belongs_to_one_valid_key_so_that_the_log_says_who_it_was(tmp_path):
    with Store(tmp_path) as store:
        add_key(store, "nurse")
        with pytest.raises(InputError, match="already a key named"):
            add_key(store, " nurse ")
        revoke_key(store, "nurse")
        assert find_key(store, add_key(store, "nurse")).name == "nurse"


def test_a_restore_does_not_sign_in_someone_who_has_signed_out(tmp_path):
    with Store(tmp_path) as store:
        session = open_session(store, find_key(store, add_key(store, "nurse")))
        store.back_up()
        assert find_session(store, session)
        close_session(store, session)
        restore(tmp_path)
        assert find_session(store, session) is None
