import csv
import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from report_homes import (
    MARKUP,
    MORSE,
    SPPB,
    config_of,
    noisy,
    noon_s,
    on,
    served,
    store_camera_move,
    store_days,
    store_declining,
    store_fall,
    store_tests,
)

from homegait.api.http.spreadsheet import csv_response
from homegait.api.routes.index import ROUTES
from homegait.daemon.config import Clinical, Resident
from homegait.store.provenance import mark_simulated

CSV_PATHS = [route.path for route in ROUTES if route.path.endswith(".csv")]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    def fill(store):
        store_declining(store, assessor=MARKUP)
        for days in (50, 51):
            store_fall(store, noon_s(days), "long_lie")
        with store.write() as connection:
            mark_simulated(connection)

    with served(tmp_path_factory.mktemp("rest"), fill, config_of(MARKUP), admin_name=MARKUP) as running:
        yield running


@pytest.fixture
def empty(tmp_path):
    with served(tmp_path) as running:
        yield running


def pages(client, path, **params):
    while True:
        response = client.get(f"/api/v1/{path}", params=params)
        assert response.status_code == 200, response.text
        yield (page := response.json())
        if page["next_before"] is None:
            return
        params["before"] = page["next_before"]


def rows_of(content, separator=","):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline=""), delimiter=separator))


@pytest.mark.parametrize(("path", "count"), [("walks", 24), ("stand-ups", 12)])
@pytest.mark.parametrize("limit", [5, 12, 1000])
def test_pages_give_every_event_once_and_the_csv_gives_the_same(home, path, count, limit):
    span = {"from": on(28), "to": on(32)}  # two of these days were lost
    events = [each for page in pages(home.reader, path, limit=limit, **span) for each in page[path.replace("-", "_")]]
    starts = [each["start"] for each in events]
    assert len(set(starts)) == count and starts == sorted(starts, reverse=True)
    assert [row["start"] for row in rows_of(home.reader.get(f"/api/v1/{path}.csv", params=span).content)] == starts[
        ::-1
    ]


def test_visitors_walks_are_given_only_when_asked_for(home):
    def people(**params):
        walks = home.reader.get("/api/v1/walks", params={"from": on(0), "to": on(0), **params}).json()["walks"]
        return sorted(each["person"] for each in walks)

    assert (people(), people(person="visitor")) == (["resident"] * 8, ["visitor"] * 2)
    assert people(person="all") == people() + people(person="visitor")


def test_trends_come_in_pages_and_as_of_a_day(home):
    whole = home.reader.get("/api/v1/trends").json()
    speed = whole["measures"]["speed_mps"]
    assert speed["change"]["value"] == pytest.approx(-0.15, abs=0.01)
    assert ("speed_mps", str(on(49))) in [(flag["measure"], flag["since"]) for flag in whole["flags"]]
    assert [(mark["kind"], mark["first_day"]) for mark in whole["marks"]] == [("not_observed", str(on(30)))]
    paged = list(pages(home.reader, "trends", limit=3))[::-1]
    assert len(paged) == 4 and all(page["flags"] == whole["flags"] for page in paged)
    for kind in ("weeks", "months"):
        assert [each for page in paged for each in page["measures"]["speed_mps"][kind]] == speed[kind]
    assert home.reader.get(f"/api/v1/trends?to={on(48)}").json()["flags"] == []


def test_alerts_are_paged_and_acknowledged_once(home):
    assert [each["id"] for page in pages(home.reader, "alerts", limit=2) for each in page["alerts"]] == [3, 2, 1]
    acknowledged = home.admin.post("/api/v1/alerts/2/acknowledge").json()
    assert acknowledged["acknowledged_by"] == MARKUP and acknowledged["acknowledged"]
    assert home.admin.post("/api/v1/alerts/2/acknowledge").json() == acknowledged
    waiting = home.reader.get("/api/v1/alerts?acknowledged=false&kind=long_lie").json()["alerts"]
    assert [each["id"] for each in waiting] == [3]
    assert rows_of(home.reader.get("/api/v1/alerts.csv").content)[1]["acknowledged_by"] == f"'{MARKUP}"
    assert home.admin.post("/api/v1/alerts/9/acknowledge").status_code == 404


@pytest.mark.parametrize("path", CSV_PATHS)
def test_every_csv_keeps_names_as_text_and_says_simulated(home, empty, path):
    rows = rows_of(home.reader.get(path).content)
    assert rows and {(row["home"], row["simulated"]) for row in rows} == {(f"'{MARKUP}", "true")}
    assert not any(cell.startswith("=") for row in rows for cell in row.values())
    assert home.reader.get(path.removesuffix(".csv")).json()["simulated"] is True
    assert empty.reader.get(path).content.startswith(b"\xef\xbb\xbfhome,simulated,")


def test_a_lost_day_is_empty_cells_and_semicolons_bring_decimal_commas(home):
    content = home.reader.get(f"/api/v1/mobility.csv?from={on(29)}&to={on(30)}&dialect=semicolon").content
    seen, lost = rows_of(content, ";")
    assert (seen["gait_walks"], seen["gait_step_length_m"], lost["gait_walks"]) == ("8", "0,5", "")


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.text("=+-@\t\r\n ,;\"'aé\uff1d", min_size=1), st.sampled_from([",", ";"]))
def test_any_text_stays_one_cell_of_text(text, separator):
    dialect = "comma" if separator == "," else "semicolon"
    (row,) = rows_of(csv_response("x", ["a", "b"], [{"a": text, "b": -2}], dialect).body, separator)
    assert row["a"] in (text, f"'{text}") and not row["a"].lstrip().startswith(tuple("=+-@\uff1d")) and row["b"] == "-2"


@pytest.mark.parametrize(
    "path", ["walks.csv?from=2020-01-01&to=2026-01-01", "fhir/Observation?from=2026-01-01&to=2026-06-01"]
)
def test_too_long_a_span_is_refused(home, path):
    response = home.reader.get(f"/api/v1/{path}")
    assert response.status_code == 400 and "ask in parts" in response.json()["detail"]


def test_each_of_two_residents_has_their_own_figures(tmp_path):
    with served(tmp_path, lambda store: store_days(store, [0.8], second_mps=0.5)) as two:
        people = two.reader.get("/api/v1/status").json()["people"]
        days = [two.reader.get(f"/api/v1/days/{on(0)}?person={person}").json() for person in people]
    assert [(day["person"], day["gait"]["speed_mps"]) for day in days] == [("resident", 0.8), ("resident2", 0.5)]


def test_a_result_stands_beside_its_week(home):
    found = [each for page in pages(home.reader, "assessments", test="walk", limit=1) for each in page["assessments"]]
    assert [each["day"] for each in found] == [str(on(60)), str(on(3))]
    assert [each["everyday"]["speed_mps"] for each in found] == [
        {"value": pytest.approx(mps, abs=0.015), "valid_days": 7, "supervised": 1.0} for mps in (0.65, 0.8)
    ]


def test_that_week_stops_at_a_camera_move_and_needs_three_days(empty):
    store_days(empty.store, noisy((5, 0.8), (5, 0.6)))
    store_camera_move(empty.store, noon_s(5))
    for days in (3, 11):
        store_tests(empty.store, days)
    found = empty.reader.get("/api/v1/assessments?test=sts5").json()["assessments"]
    assert [each["everyday"]["stand_up_s"] for each in found] == [
        {"value": None, "valid_days": 2, "supervised": 1.2},
        {"value": pytest.approx(2.0, abs=0.04), "valid_days": 5, "supervised": 1.2},
    ]


def post(home, form, content, media_type="application/json", **params):
    params = {"date": on(3), **params}
    return home.admin.post(
        f"/api/v1/forms/{form}", content=content, params=params, headers={"Content-Type": media_type}
    )


def test_a_form_is_saved_once_however_it_was_written_and_can_be_removed(empty):
    saved = post(empty, "sppb", json.dumps(SPPB))
    assert (saved.status_code, saved.json()["result"]["score"], saved.json()["assessor"]) == (201, 8, "doctor")
    table = "Visit\r\nItem;Value\r\n" + "".join(f"{name};{value}\r\n" for name, value in SPPB.items())
    toml = "".join(f"{name} = {value}\n" for name, value in SPPB.items())
    assert post(empty, "sppb", table.replace(".", ",").encode("utf-16"), "text/csv").json() == saved.json()
    assert post(empty, "sppb", toml, "application/x-www-form-urlencoded").json() == saved.json()
    address = f"/api/v1/assessments/{saved.json()['id']}"
    assert empty.reader.get(address).json() == empty.admin.delete(address).json() == saved.json()
    assert empty.reader.get(address).status_code == 404


def test_the_other_forms_and_a_missing_item(empty):
    fried = {"weight_loss": True, "exhaustion": True, "low_activity": False, "slowness": False, "weakness": False}
    forms = [("fried", fried), ("rockwood", {f"deficit {n}": n < 12 for n in range(40)}), ("morse", MORSE)]
    results = [post(empty, *form).json()["result"] for form in ((name, json.dumps(items)) for name, items in forms)]
    assert [(each["score"], each["band"]) for each in results] == [(2, "pre-frail"), (0.3, "frail"), (50, "high")]
    lacking = post(empty, "morse", json.dumps({**MORSE, "aid": None})).json()["result"]
    assert (lacking["complete"], lacking["score"], list(lacking["missing"])) == (False, None, ["aid"])


@pytest.mark.parametrize(("residents", "activity"), [(1, 1), (2, None)])
def test_clinical_settings_apply_where_it_is_certain_whose_they_are(tmp_path, residents, activity):
    clinical = Clinical(sex="male", morse_high_from=55)
    with served(tmp_path, config=config_of(residents=[Resident(name="A")] * residents, clinical=clinical)) as home:
        assert post(home, "morse", json.dumps(MORSE)).json()["result"]["band"] == "moderate"
        fried = post(home, "fried", json.dumps({"activity_kcal_per_week": 300})).json()["result"]
    assert fried["measures"]["low_activity"] == activity


@pytest.mark.parametrize(
    ("content", "more", "status", "cause"),
    [
        ('{"aid": "jetpack"}', {}, 400, "aid"),
        ('{"aid": ', {}, 400, "not JSON"),
        ("", {}, 400, "empty"),
        ('{"aid": null}', {}, 400, "blank"),
        (json.dumps(MORSE), {"date": "2199-01-01"}, 400, "still to come"),
        (json.dumps(MORSE), {"person": "resident2"}, 400, "one resident"),
        (json.dumps(MORSE), {"assessor": "a\nb"}, 400, "printable"),
        (json.dumps(MORSE), {"media_type": "multipart/form-data; boundary=x"}, 415, "text/csv"),
    ],
)
def test_a_bad_form_gets_its_cause_and_is_not_saved(home, content, more, status, cause):
    response = post(home, "morse", content, **more)
    assert response.status_code == status and cause in response.json()["detail"]
    assert len(home.reader.get("/api/v1/assessments").json()["assessments"]) == 6
