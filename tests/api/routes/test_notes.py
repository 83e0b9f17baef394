"""Dated notes, new baselines, and the forms as pages."""

import pytest
from report_homes import MARKUP, SPPB, noisy, on, served, store_days

from homegait.analysis.clinical.items import FORMS
from homegait.api.routes.forms import SECTIONS


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    speeds_mps = noisy((28, 0.8), (2, None), (12, 0.6))
    with served(tmp_path_factory.mktemp("home"), lambda store: store_days(store, speeds_mps)) as running:
        yield running


def speed(home):
    trends = home.reader.get("/api/v1/trends").json()
    statuses = [flag["status"] for flag in trends["flags"] if flag["measure"] == "speed_mps"]
    return round(trends["measures"]["speed_mps"]["baseline"]["value"], 1), statuses


def test_a_note_changes_no_figure_and_a_new_baseline_can_be_undone(home):
    note = {"day": str(on(28)), "text": f"{MARKUP}\nIn hospital"}
    first, again = (home.admin.post("/api/v1/notes", json=note).json() for _ in range(2))
    assert first == again and (first["author"], first["text"]) == ("doctor", f"{MARKUP} In hospital")
    assert speed(home) == (0.8, ["continuing"])
    fresh = home.admin.post("/api/v1/notes", json=note | {"starts_baseline": True}).json()  # on a day without a model
    assert speed(home) == (0.6, []) and len(home.reader.get("/api/v1/notes").json()["notes"]) == 2
    assert "<script" not in home.reader.get("/notes").text
    assert home.admin.delete(f"/api/v1/notes/{fresh['id']}").json() == fresh
    assert speed(home) == (0.8, ["continuing"])


@pytest.mark.parametrize(
    ("note", "cause"),
    [
        ({"text": " "}, "is empty"),
        ({"text": "x" * 201}, "at most 200"),
        ({"text": "Kept", "day": "2199-01-01"}, "still to come"),
        ({"text": "Kept", "day": "1999-01-01"}, "before the year"),
    ],
)
def test_a_bad_note_comes_back_as_it_was_typed(home, note, cause):
    assert cause in home.admin.post("/api/v1/notes", json=note).json()["detail"]
    page = home.admin.post("/notes", data=note)
    assert page.status_code == 400 and cause in page.text and f'value="{note["text"]}"' in page.text


def test_each_page_has_every_item_of_its_form():
    for form, sections in SECTIONS.items():
        assert sorted(name for each in sections.values() for name in each) == sorted(item.name for item in FORMS[form])


def test_a_form_on_the_page_scores_as_it_does_over_rest(home):
    def saved():
        return [each["result"] for each in home.reader.get("/api/v1/assessments").json()["assessments"]]

    typed = SPPB | {"date": str(on(3)), "tandem_s": "4,5", "chair_stands_s": "", "second_walk_s": ""}
    assert "no score without: Five stands" in home.admin.post("/forms/sppb", data=typed).text
    wrong = home.admin.post("/forms/sppb", data=typed | {"walk_s": "900", "tandem_s.unable": "on"}).text
    assert "out of range" in wrong and "not both" in wrong and 'value="4,5"' in wrong and saved() == []
    done = home.admin.post("/forms/sppb", data=typed | {"chair_stands_s.unable": "on"}, follow_redirects=True)
    over_rest = home.admin.post(f"/api/v1/forms/sppb?date={on(3)}", json=SPPB | {"chair_stands_s": "unable"}).json()
    assert saved() == [over_rest["result"]] and over_rest["result"]["score"] == 6 and "Saved." in done.text
    assert home.admin.post("/forms/sppb", data=typed | {"incomplete": "yes"}).status_code == 303
    assert [each["complete"] for each in saved()] == [False, True]
