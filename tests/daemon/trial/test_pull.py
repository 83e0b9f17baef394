import csv
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import httpx
import pytest
import sqlalchemy as sql
from postgres_server import postgres
from report_homes import MARKUP, store_fall
from stored_homes import run_command, store_days
from stored_samples import MIDNIGHT_S, MONDAY

from homegait.api.access.keys import add_key
from homegait.api.http.certificates import own_identity
from homegait.daemon.config import Config, Home
from homegait.daemon.services.serving import make_server
from homegait.daemon.trial import pull
from homegait.daemon.trial.day_table import COLUMNS
from homegait.daemon.trial.homes import read_homes
from homegait.daemon.trial.targets import open_target
from homegait.inputs.errors import InputError
from homegait.store import tables
from homegait.store.database import Store
from homegait.store.provenance import mark_simulated

ODD_NAME = '=HYPERLINK("x");DROP TABLE homegait_days, Müller'


@pytest.fixture
def trial(tmp_path):
    """Two served homes, with three and two days."""
    with ExitStack() as stack:
        stores, rows = [], []
        for number, (name, speeds_mps) in enumerate({"Flat 7": [0.8] * 3, ODD_NAME: [0.5] * 2}.items()):
            store = stack.enter_context(Store(tmp_path / f"home{number}"))
            store_days(store, speeds_mps)
            server = stack.enter_context(make_server(store, Config(home=Home(timezone="UTC")), "127.0.0.1", 0))
            stores.append(store)
            rows.append([name, server.url, add_key(store, "trial"), f"home{number}/tls/cert.pem"])

        def run(to, *options):
            with (tmp_path / "homes.csv").open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows([["home", "url", "key", "certificate"], *rows])
            return run_command("pull", tmp_path / "homes.csv", "--to", to, *options)

        yield SimpleNamespace(stores=stores, rows=rows, pull=run)


@pytest.fixture
def postgres_url():
    with postgres() as url:
        yield url


def csv_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def execute(store, statement):
    with store.write() as connection:
        connection.execute(statement)


def test_a_csv_file_gains_new_days_and_keeps_names_as_text(trial, tmp_path):
    path = tmp_path / "days.csv"
    with trial.stores[1].write() as connection:
        mark_simulated(connection)
    assert "Flat 7: 3 new day(s), to 2026-03-04" in trial.pull(path).stdout
    rows, before = csv_rows(path), path.read_bytes()
    assert list(rows[0]) == list(COLUMNS) and path.stat().st_mode & 0o077 == 0
    assert [(row["home"], row["simulated"]) for row in rows] == [(f"'{ODD_NAME}", "true")] * 2 + [
        ("Flat 7", "false")
    ] * 3
    assert float(rows[-1]["gait_habitual_speed_mps"]) == pytest.approx(0.8, abs=0.03)
    assert (rows[-1]["day"], rows[-1]["gait_walks"], rows[-1]["turns_angle_deg"]) == ("2026-03-04", "6", "")
    assert trial.pull(path).stdout.count(" 0 new") == 2 and path.read_bytes() == before

    store_days(trial.stores[0], [0.7] * 2, first=3)
    execute(trial.stores[0], sql.update(tables.days).filter_by(day=MONDAY + timedelta(4)).values(provisional=True))
    assert "Flat 7: 1 new" in trial.pull(path).stdout
    assert csv_rows(path)[:-1] == rows


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_a_database_gains_new_days_and_later_columns(trial, tmp_path, request, kind):
    url = request.getfixturevalue("postgres_url") if kind == "postgres" else f"sqlite:///{tmp_path}/trial.db"
    engine = sql.create_engine(url.replace("postgresql:", "postgresql+psycopg:"), poolclass=sql.NullPool)
    assert trial.pull(url).exit_code == 0
    with engine.begin() as connection:
        connection.exec_driver_sql("ALTER TABLE homegait_days DROP COLUMN visitors_walks")
    store_days(trial.stores[0], [0.6] * 2, first=2)  # one day again, and one more
    assert "Flat 7: 1 new" in trial.pull(url).stdout
    with engine.connect() as connection:
        query = "SELECT home, gait_habitual_speed_mps, visitors_walks FROM homegait_days ORDER BY home, day"
        rows = [(home, round(speed_mps, 1), walks) for home, speed_mps, walks in connection.exec_driver_sql(query)]
    assert rows == [(ODD_NAME, 0.5, 0)] * 2 + [("Flat 7", 0.8, 0)] * 2 + [("Flat 7", 0.6, 0)] * 2


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_overlapping_pulls_all_succeed(trial, tmp_path, request, kind):
    url = request.getfixturevalue("postgres_url") if kind == "postgres" else f"sqlite:///{tmp_path}/trial.db"
    store_fall(trial.stores[0], MIDNIGHT_S)
    trial.pull(tmp_path / "days.csv")
    pulled, together = pull.fetch_home(read_homes(tmp_path / "homes.csv")[0], {}), threading.Barrier(4, timeout=60)

    def write(_):
        together.wait()
        with open_target(url) as target:  # which makes the tables
            for _ in range(5):
                together.wait()
                pulled.save(target)
            return len(target.held("Flat 7"))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(write, range(4))) == [3] * 4


@pytest.mark.parametrize("kind", ["csv", "sqlite", "postgres"])
def test_flags_and_alerts_come_too_and_follow_the_home(trial, tmp_path, request, kind, monkeypatch):
    monkeypatch.setattr(pull, "ALERTS_A_REQUEST", 2)
    to = {"csv": f"{tmp_path}/days.csv", "sqlite": f"sqlite:///{tmp_path}/trial.db"}.get(kind)
    to, store = to or request.getfixturevalue("postgres_url"), trial.stores[0]

    def pulled(table):
        assert trial.pull(to).exit_code == 0
        if kind == "csv":
            return csv_rows(tmp_path / f"days-{table}.csv")
        engine = sql.create_engine(to.replace("postgresql:", "postgresql+psycopg:"), poolclass=sql.NullPool)
        with engine.connect() as connection:
            return connection.exec_driver_sql(f"SELECT * FROM homegait_{table} ORDER BY 1, 2, 3").mappings().all()

    store_days(store, [0.8] * 27 + [0.6] * 10, first=3)
    for hour in range(3):
        store_fall(store, MIDNIGHT_S + 3600 * hour)
    (flag,) = pulled("flags")
    assert (flag["home"], flag["measure"], flag["status"]) == ("Flat 7", "speed_mps", "continuing")
    assert float(flag["change"]) == pytest.approx(-0.2, abs=0.06)

    seen = {"acknowledged_s": MIDNIGHT_S + 9e3, "acknowledged_by": "Jo", "message": f"{MARKUP}\0\n"}
    execute(store, sql.update(tables.alerts).filter_by(id=1).values(seen))
    alerts = pulled("alerts")
    assert [(int(row["alert"]), row["acknowledged_by"] or None) for row in alerts] == [(1, "Jo"), (2, None), (3, None)]
    assert alerts[0]["message"] == "'" * (kind == "csv") + f"{MARKUP}  "

    store_days(store, [0.8] * 10, first=30)
    execute(store, sql.delete(tables.alerts))
    assert (len(pulled("flags")), len(pulled("alerts"))) == (0, 3)


def test_old_days_come_again_after_a_reanalysis_or_when_asked_for(trial, tmp_path):
    path, store = tmp_path / "days.csv", trial.stores[0]

    def first_day(*options):
        assert trial.pull(path, *options).exit_code == 0
        row = csv_rows(path)[2]
        return round(float(row["gait_habitual_speed_mps"]), 1), row["analysis_version"]

    store_days(store, [0.8] * 40, first=3)
    store_days(store, [0.8], first=400)
    first_day()
    assert len(csv_rows(path)) == 46
    store_days(store, [0.4])
    assert [first_day(), first_day("--all")] == [(0.8, "test"), (0.4, "test")]
    execute(store, sql.update(tables.days).values(analysis_version="new"))
    assert first_day() == (0.4, "new")


class NotHomegait(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(b'{"analysis": 7}')

    def log_message(self, *_):
        pass


def test_homes_that_fail_are_named_and_hold_up_no_other(trial, tmp_path, monkeypatch):
    monkeypatch.setattr(pull, "TIMEOUT", httpx.Timeout(30.0, connect=5.0))
    (_, url, key, certificate), (_, other_url, *_) = trial.rows
    with socket.socket() as closed, socket.create_server(("127.0.0.1", 0)) as silent, ExitStack() as stack:
        closed.bind(("127.0.0.1", 0))
        other = stack.enter_context(HTTPServer(("127.0.0.1", 0), NotHomegait))
        other.socket = own_identity(tmp_path / "home0").context().wrap_socket(other.socket, server_side=True)
        threading.Thread(target=other.serve_forever, args=[0.05], daemon=True).start()
        stack.callback(other.shutdown)
        failing = {
            "no answer in time": [f"127.0.0.1:{silent.getsockname()[1]}", key, certificate],
            "not reached": [f"127.0.0.1:{closed.getsockname()[1]}", key, certificate],
            "the key is wrong": [url, "hg_wrong", certificate],
            "its certificate is not trusted": [other_url, key, certificate],
            "cannot use": [url, "hg_other", "missing.pem"],
            "its answer is not homegait's": [f"127.0.0.1:{other.server_port}", key, certificate],
        }
        trial.rows[:0] = [[f"bad {number}", *row] for number, row in enumerate(failing.values())]
        result = trial.pull(tmp_path / "days.csv")
    assert result.exit_code == 1 and len(csv_rows(tmp_path / "days.csv")) == 5
    assert all(f"bad {number}: {cause}" in result.stderr for number, cause in enumerate(failing))
    assert key not in result.output


@pytest.mark.parametrize(
    "content", ["home;person;day\n", "home,person,day\nA,resident,03/04/2026\n", "name,age\nA,80\n"]
)
def test_a_file_that_pull_did_not_write_is_left_alone(tmp_path, content):
    (tmp_path / "days.csv").write_text(content)
    (tmp_path / "homes.csv").write_text("home,url,key,certificate\nA,127.0.0.1:1,k,none.pem\n")
    with pytest.raises(InputError, match="left alone"):
        run_command("pull", tmp_path / "homes.csv", "--to", tmp_path / "days.csv")
    assert (tmp_path / "days.csv").read_text() == content


@pytest.mark.parametrize(
    ("to", "cause"),
    [
        ("{}/days.xlsx", "must be a .csv"),
        ("{}/none/days.csv", "cannot write"),
        ("sqlite:///{}/none/days.db", "cannot write to the database"),
        ("sqlite://", "no database's URL"),
        ("nosuch://user:hush@/days", "no database's URL"),
    ],
)
def test_a_bad_target_is_refused(tmp_path, to, cause):
    (tmp_path / "homes.csv").write_text("home,url,key,certificate\nA,127.0.0.1:1,k,none.pem\n")
    with pytest.raises(InputError, match=cause) as error:
        run_command("pull", tmp_path / "homes.csv", "--to", to.format(tmp_path))
    assert "hush" not in str(error.value)


def test_the_list_is_read_as_a_spreadsheet_saves_it(tmp_path):
    path = tmp_path / "homes.csv"
    path.write_text(
        "Our trial\n\nName;Address;API key;Cert;Nurse\n007 Süd ; A.example:8443/ ;hg_1;a.pem;Jo\n;;;;\n", "utf-16"
    )
    (home,) = read_homes(path)
    assert (home.name, home.url, home.key) == ("007 Süd", "https://a.example:8443", "hg_1")
    assert home.certificate == tmp_path / "a.pem"


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("B,http://b.example,k", "line 3, column url"),
        ("B,https://b.example:99999,k", "column url"),
        ("B,,k", "column url"),
        ("B,b.example,", "column key"),
        (",b.example,k", "column home"),
        ("a,b.example,k", "line 2 has the same home"),
        ("B,a.example,k", "line 2 has the same url"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, cause):
    (tmp_path / "homes.csv").write_text(f"home,url,key\nA,a.example,k\n{row}\n")
    with pytest.raises(InputError, match=cause):
        read_homes(tmp_path / "homes.csv")


def test_a_name_in_an_unknown_code_page_is_not_guessed(tmp_path):
    (tmp_path / "homes.csv").write_text("home,url,key\n黎报,a.example,k\n", "gbk")
    with pytest.raises(InputError, match="line 2: not UTF-8"):
        read_homes(tmp_path / "homes.csv")
