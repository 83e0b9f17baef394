import base64
from zoneinfo import ZoneInfo

import pytest
from fhirclient.models.bundle import Bundle
from fhirclient.models.fhirabstractbase import FHIRValidationError
from report_homes import MORSE, SPPB, config_of, noon_s, on, served, store_days, store_declining, timed

from homegait.analysis.clinical.forms import score_form
from homegait.analysis.clinical.result import TITLES
from homegait.daemon.config import Clinical, Resident
from homegait.store.assessments import save_assessment
from homegait.store.provenance import mark_simulated

LOINC, UCUM = "http://loinc.org", "http://unitsofmeasure.org"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    config = config_of(residents=[Resident(name="Resident A")], clinical=Clinical(patient_id="P-17"))
    with served(tmp_path_factory.mktemp("fhir"), store_declining, config) as running:
        yield running


def values_in(node):
    yield node
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from values_in(child)


def fetch(home, kind, first=None, last=None, **params):
    """The resources, after fhirclient's checks and those of FHIR's rules that it leaves out."""
    params |= {name: on(days) for name, days in (("from", first), ("to", last)) if days is not None}
    response = home.reader.get(f"/api/v1/fhir/{kind}", params=params)
    assert (response.status_code, response.headers["content-type"]) == (200, "application/fhir+json")
    bundle = response.json()
    Bundle(bundle, strict=True).as_json()
    addresses = [entry["fullUrl"] for entry in bundle["entry"]]
    assert len(set(addresses)) == len(addresses)  # bdl-7
    for node in values_in(bundle):
        assert node not in (None, "", [], {})  # ele-1
        if isinstance(node, dict) and "reference" in node:
            assert node["reference"] in addresses
    resources = [entry["resource"] for entry in bundle["entry"]]
    for each in (each for each in resources if each["resourceType"] == "Observation"):
        assert each["status"] in ("final", "preliminary")
        assert ("valueQuantity" in each) != ("dataAbsentReason" in each)  # obs-6
    return resources


def coded(resources, code):
    return [each for each in resources if code in [one["code"] for one in each.get("code", {}).get("coding", ())]]


def reading(resource):
    if "dataAbsentReason" in resource:
        return resource["dataAbsentReason"]["text"]
    assert resource["valueQuantity"]["system"] == UCUM
    return resource["valueQuantity"]["value"], resource["valueQuantity"]["code"]


def test_the_validator_can_fail(home):
    bundle = home.reader.get("/api/v1/fhir/Observation").json()
    del bundle["entry"][2]["resource"]["status"]
    with pytest.raises(FHIRValidationError):
        Bundle(bundle, strict=True)


def test_a_day_has_the_figures_of_the_model_under_the_standard_codes(home):
    resources, gait = fetch(home, "Observation", 0, 0), home.reader.get(f"/api/v1/days/{on(0)}").json()["gait"]
    assert {code: reading(*coded(resources, code)) for code in ("41957-2", "41956-4", "41953-1", "41950-7")} == {
        "41957-2": (gait["habitual_speed_mps"], "m/s"),
        "41956-4": (pytest.approx(gait["habitual_speed_mps"] + 0.02), "m/s"),
        "41953-1": (gait["distance_m"], "m"),
        "41950-7": (48, "/d"),
    }
    (speed,) = coded(resources, "724237005")
    assert speed["code"]["coding"][0] == {"system": LOINC, "code": "41957-2"} and "one room" in speed["method"]["text"]
    assert speed["effectivePeriod"] == {"start": f"{on(0)}T00:00:00+00:00", "end": f"{on(0)}T23:59:59+00:00"}
    assert [reading(each)[0] for each in speed["component"]] == [100, 8, *gait["habitual_speed_ci_mps"]]
    assert (resources[0]["name"], resources[0]["identifier"][1]["value"]) == ([{"text": "Resident A"}], "P-17")


def test_a_week_is_always_whole(home):
    resources = fetch(home, "Observation", 24, 29, by="week")
    assert [each["effectivePeriod"]["start"][:10] for each in coded(resources, "41959-8")] == [str(on(21)), str(on(28))]
    full, holed = map(reading, coded(resources, "41955-6"))
    assert full == (pytest.approx(7 * 8 * 4 * 0.8, rel=0.02), "m") and holed == "only 71 % of the time was observed"
    assert not coded(resources, "41957-2") and len(coded(resources, "41958-0")) == 2


def test_identifiers_stay_the_same_and_differ_between_homes(home, tmp_path):
    def identifiers(source, last):
        return {each["identifier"][0]["value"] for each in fetch(source, "Observation", 0, last)}

    with served(tmp_path, lambda store: store_days(store, [0.8])) as other:
        assert identifiers(home, 0) < identifiers(home, 1) and not identifiers(home, 0) & identifiers(other, 0)


def test_a_false_alarm_is_no_fall(tmp_path):
    with served(tmp_path, store_declining) as home:
        for outcome, count in (("false_alarm", 0), ("fall", 1)):
            home.admin.post("/api/v1/alerts/1/acknowledge", json={"outcome": outcome}).raise_for_status()
            assert list(map(reading, coded(fetch(home, "Observation", 49, 49), "falls-day"))) == [(count, "{#}")]
            assert fetch(home, "DiagnosticReport")[0]["conclusion"].startswith("1 fall") == bool(count)


def test_what_would_mislead_is_absent(tmp_path):
    def fill(store):
        store_days(store, [0.8], 0, observed_h=5, falls_s=[noon_s(0) - 9 * 3600])
        store_days(store, [0.8], 1, observed_h=14, provisional=True)
        store_days(store, [0], 2)
        store_days(store, [0.8], 3, pooled=True)

    with served(tmp_path, fill) as home:
        resources = fetch(home, "Observation", 0, 4)
        assert "reference" not in fetch(home, "DiagnosticReport")[0]["subject"]
    little, half = "only 21 % of the time was observed", "only 58 % of the time was observed"
    others = ["the resident was not seen", "the two residents cannot be told apart"]
    assert list(map(reading, coded(resources, "41957-2"))) == [little, (0.8, "m/s"), *others]
    assert list(map(reading, coded(resources, "41953-1"))) == [little, half, *others]
    assert list(map(reading, coded(resources, "falls-day"))) == [(1, "{#}"), half, *others]
    assert [each["status"] for each in coded(resources, "41957-2")] == ["final", "preliminary", "final", "final"]


def test_the_day_on_which_the_clocks_change(tmp_path):
    zone = "Europe/Vienna"
    with served(tmp_path, lambda s: store_days(s, [0.8], 27, zone=ZoneInfo(zone)), config_of(timezone=zone)) as home:
        (speed,) = coded(fetch(home, "Observation"), "41957-2")
        assert "by the hour" in home.reader.get("/report").text
    assert speed["effectivePeriod"] == {"start": "2024-03-31T00:00:00+01:00", "end": "2024-03-31T23:59:59+02:00"}


def test_the_report_holds_its_conclusion_its_results_and_its_page(home):
    report, *others = fetch(home, "DiagnosticReport", last=66, weeks=2)
    assert (report["resourceType"], report["status"]) == ("DiagnosticReport", "final")
    assert report["conclusion"].startswith("Decline: slower walking") and "meta" not in report
    assert len(report["result"]) == sum(each["resourceType"] == "Observation" for each in others)
    assert [each["status"] for each in coded(others, "41959-8")] == ["final", "final", "preliminary"]
    assert len(coded(others, "59460-6")) == 1
    assert "Decline: slower walking" in base64.b64decode(report["presentedForm"][0]["data"]).decode()


def test_supervised_tests_and_the_mark_of_simulated_data(tmp_path):
    results = [
        *(timed(test) for test in TITLES),  # each of them incomplete
        timed("tug", total_s=13.1, band="some band"),
        timed("tug", total_s=9.0),  # on a course that was not 3 m
        timed("chair30", count=0),
        timed("sts5", total_s=14.0, measures={"until_fifth_stand_s": 12.5}),
        score_form("morse", MORSE),
        score_form("sppb", SPPB),
    ]
    with served(tmp_path) as home:
        with home.store.write() as connection:
            mark_simulated(connection)
            for result in results:
                save_assessment(connection, result, noon_s(0), "Physiotherapist")
        resources = fetch(home, "Observation", 0, 0)
        assert fetch(home, "DiagnosticReport")[0]["conclusion"].startswith("Simulated")
    assert {each["meta"]["security"][0]["code"] for each in resources} == {"HTEST"}
    incomplete, scored = resources[2 : 2 + len(TITLES)], resources[2 + len(TITLES) :]
    assert all("dataAbsentReason" in each for each in incomplete)
    found = [reading(*coded(scored, code)) for code in ("89423-8", "66247-8", "59460-6", "sppb", "sts5")]
    assert found == [(13.1, "s"), (0, "{#}/(30.s)"), (50, "{#}"), (8, "{score}"), (12.5, "s")]
    parts = [part for each in scored for part in each.get("component", ())]
    assert [reading(*coded(parts, code)) for code in ("66253-6", "66255-1")] == [(3, "{score}"), (5.0, "s")]
    assert coded(parts, "59461-4")[0]["valueCodeableConcept"] == {"text": "high"}
