import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from homegait.analysis.clinical.forms import blank_form, parse_form, score_form
from homegait.analysis.clinical.items import FORMS
from homegait.analysis.clinical.result import Subject
from homegait.inputs.errors import InputError

SPPB = {"side_by_side_s": 10, "semi_tandem_s": 10, "tandem_s": 6.5, "walk_s": 5.25, "chair_stands_s": 14.1}
MAN = {
    **{"sex": "male", "height_m": 1.8, "weight_kg": 76, "weight_lost_kg": 0, "effort_days": 0, "get_going_days": 0},
    **{"activity_kcal_per_week": 900, "walk_s": 4.5, "grip_kg": 40},
}
MORSE = {
    **{"recent_fall": False, "second_diagnosis": False, "aid": "none", "iv_line": False, "gait": "normal"},
    "overestimates_ability": False,
}
ROCKWOOD = {f"deficit {number}": 0.5 * (number % 3) for number in range(32)}
FILLED = {"sppb": SPPB, "fried": MAN, "morse": MORSE | {"aid": "walker", "recent_fall": True}, "rockwood": ROCKWOOD}


def sppb(**changes):
    return score_form("sppb", SPPB | changes)


def fried(**changes):
    return score_form("fried", MAN | changes)


def test_sppb_adds_its_parts():
    assert sppb().score == 8
    assert sppb().summary == "Short Physical Performance Battery: 8 of 12 (balance 3, walk 3, chair stands 2)."


@pytest.mark.parametrize(
    ("distance_m", "time_s", "points"),
    [
        *((4, *case) for case in [(4.81, 4), (4.814, 4), (4.815, 3), (4.82, 3), (6.2, 3), (6.21, 2), (8.7, 2)]),
        *((4, *case) for case in [(8.71, 1), ("unable", 0)]),
        *((3, *case) for case in [(3.61, 4), (3.62, 3), (4.65, 3), (4.66, 2), (6.52, 2), (6.53, 1)]),
    ],
)
def test_sppb_walk(distance_m, time_s, points):
    assert sppb(walk_s=time_s, walk_distance_m=distance_m).measures["walk_points"] == points


def test_sppb_takes_the_faster_walk():
    assert sppb(walk_s=7, second_walk_s=4.5).measures["walk_points"] == 4
    assert sppb(walk_s=7, second_walk_s="unable").measures["walk_points"] == 2


@pytest.mark.parametrize(
    ("time_s", "points"),
    [(11.19, 4), (11.2, 3), (13.69, 3), (13.7, 2), (16.69, 2), (16.7, 1), (60, 1), (60.01, 0), ("Unable", 0)],
)
def test_sppb_chair_stands(time_s, points):
    assert sppb(chair_stands_s=time_s).measures["chair_points"] == points


@pytest.mark.parametrize(
    ("holds_s", "points"),
    [
        ((9.99, None, None), 0),
        (("unable", 10, 10), 0),
        ((10, 9.99, None), 1),
        ((10, 10, 2.99), 2),
        ((10, 10, 3), 3),
        ((10, 10, 9.99), 3),
        ((10, 10, 10), 4),
        ((10, 10, None), None),
    ],
)
def test_sppb_balance(holds_s, points):
    result = sppb(**dict(zip(("side_by_side_s", "semi_tandem_s", "tandem_s"), holds_s, strict=True)))
    assert (result.measures["balance_points"], result.complete) == (points, points is not None)


@pytest.mark.parametrize(
    ("criterion", "person", "item", "met", "not_met"),
    [
        ("weight_loss", {"weight_kg": 110}, "weight_lost_kg", 4.6, 4.5),
        ("weight_loss", {"weight_kg": 57}, "weight_lost_kg", 3, 2.99),
        ("exhaustion", {}, "effort_days", 3, 2),
        ("exhaustion", {}, "get_going_days", 3, 2),
        ("low_activity", {}, "activity_kcal_per_week", 382, 383),
        ("low_activity", {"sex": "F"}, "activity_kcal_per_week", 269, 270),
        ("slowness", {"height_m": 1.73}, "walk_s", 7, 6.99),
        ("slowness", {"height_m": 1.74}, "walk_s", 6, 5.99),
        ("slowness", {"sex": "F", "height_m": 1.59}, "walk_s", 7, 6.99),
        ("slowness", {"sex": "F", "height_m": 1.6}, "walk_s", 6, 5.99),
        ("slowness", {"walk_distance_m": 4}, "walk_s", 5.26, 5.24),
        *(
            ("weakness", {"sex": sex, "height_m": 2, "weight_kg": 4 * index}, "grip_kg", grip_kg, grip_kg + 0.1)
            for sex, limits in {
                "M": {24: 29, 24.1: 30, 26: 30, 26.1: 30, 28: 30, 28.1: 32},
                "F": {23: 17, 23.1: 17.3, 26: 17.3, 26.1: 18, 29: 18, 29.1: 21},
            }.items()
            for index, grip_kg in limits.items()
        ),
    ],
)
def test_fried_criteria(criterion, person, item, met, not_met):
    assert [fried(**person, **{item: value}).measures[criterion] for value in (met, not_met)] == [1, 0]


@pytest.mark.parametrize(("count", "band"), [(0, "robust"), (1, "pre-frail"), (2, "pre-frail"), (3, "frail")])
def test_fried_bands_from_criteria_alone(count, band):
    criteria = ("weight_loss", "exhaustion", "low_activity", "slowness", "weakness")
    result = score_form("fried", {name: index < count for index, name in enumerate(criteria)})
    assert (result.score, result.band) == (count, band)


def test_fried_takes_the_sex_from_the_home_if_the_form_lacks_it():
    form = MAN | {"sex": None, "grip_kg": 25}
    assert score_form("fried", form).missing["weakness"] == "needs sex"
    assert [score_form("fried", form, Subject(sex=sex)).score for sex in ("male", "female")] == [1, 0]


@pytest.mark.parametrize(
    ("present", "absent", "blank", "score", "band"),
    [
        (10, 30, 0, 0.25, "frail"),
        (10, 31, 0, 0.244, "not frail"),
        (6, 24, 0, 0.2, "not frail"),
        (6, 23, 0, None, None),
        (8, 24, 8, 0.25, "frail"),
        (8, 23, 9, None, None),
    ],
)
def test_rockwood(present, absent, blank, score, band):
    values = ["yes"] * present + [0] * absent + [""] * blank
    result = score_form("rockwood", {"age": 80, "deficits": {f"d{n}": value for n, value in enumerate(values)}})
    assert (result.score, result.band, len(result.missing)) == (score, band, blank)


@pytest.mark.parametrize(
    ("answers", "score", "band"),
    [
        ({}, 0, "low"),
        ({"iv_line": True}, 20, "low"),
        ({"recent_fall": 25}, 25, "moderate"),
        ({"aid": "Crutch", "gait": "weak", "second_diagnosis": "YES"}, 40, "moderate"),
        ({"aid": 30, "overestimates_ability": 1}, 45, "moderate"),
        ({"aid": "furniture", "gait": "impaired"}, 50, "high"),
        ({**dict.fromkeys(MORSE, True), "aid": "furniture", "gait": 20.0}, 125, "high"),
    ],
)
def test_morse(answers, score, band):
    result = score_form("morse", MORSE | answers)
    assert (result.score, result.band, result.references[1].flagged) == (score, band, score >= 45)
    assert (score_form("morse", MORSE | answers, morse_high_from=45).band == "high") == (score >= 45)


@pytest.mark.parametrize(
    ("form", "item"), [(form, item) for form in ("sppb", "morse") for item in FILLED[form]] + [("fried", "grip_kg")]
)
def test_a_missing_item_gives_no_score(form, item):
    result = score_form(form, FILLED[form] | {item: ""})
    assert (result.complete, result.score, result.band) == (False, None, None)
    assert item in str(result.missing)


@pytest.mark.parametrize(
    ("form", "answers", "message"),
    [
        ("sppb", {"walk_s": 0}, "walk_s: '0' is out of range; give 1 to 300 s, or unable"),
        ("sppb", {"walk_s": True}, "not a number"),
        ("sppb", {"walk_s": [4, 5]}, "one value"),
        ("sppb", {"walk_distance_m": 3.5}, "3 and 4 m"),
        ("sppb", {"walk_distanse_m": 3}, "did you mean walk_distance_m"),
        ("sppb", {"Walk (s)": 3}, "twice"),
        ("fried", {"height_m": 180}, "out of range"),
        ("fried", {"weakness": True}, "its measures say otherwise"),
        ("morse", {"gait": "odd"}, "none of normal, bed rest, wheelchair, weak, impaired"),
        ("morse", {"aid": 1.5}, "none of"),
        ("morse", {"iv_line": 25}, "neither yes nor no"),
        ("rockwood", {"pain": 2}, "out of range"),
    ],
)
def test_bad_answers_are_refused(form, answers, message):
    with pytest.raises(InputError, match=message):
        score_form(form, FILLED[form] | answers)


def ways_of_saving(answers):
    long = "item,value\n" + "".join(f"{name},{value}\n" for name, value in answers.items())
    wide = ",".join(answers) + "\n" + ",".join(map(str, answers.values())) + "\n"
    toml = "[answers]\n" + "".join(f'"{name}" = {json.dumps(value)}\n' for name, value in answers.items())
    for text in (long, wide):
        german = text.replace(",", ";").replace(".", ",")
        yield from (text.encode(), text.encode("utf-8-sig"), german.encode(), f"Visit 2;\n;\n{german}".encode())
        yield text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16")
    yield from (toml.encode(), toml.encode("utf-16"), json.dumps(answers).encode("utf-8-sig"))


@pytest.mark.parametrize("form", FORMS)
def test_every_way_of_saving_scores_the_same(form):
    clean = score_form(form, FILLED[form])
    assert clean.complete
    for content in ways_of_saving(FILLED[form]):
        assert score_form(form, parse_form(form, content)) == clean, content


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"item,value\nwalk_s,4,8\n", "line 2: 3 cells under 2"),
        (b"walk_s,4,8\n", "put the header item,value"),
        (b'walk_s = "4.8\n', "not TOML"),
        (b"walk_s,tandem_s\n4,5\n6,7\n", "2 rows of answers"),
        (b'{"walk_s": 4, "walk_s": 9}', "twice"),
        (b'{"a":' * 10_000, "nested too deeply"),
        (b" " * 200_000, "larger than the limit"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_unclear_files_are_refused(content, message):
    with pytest.raises(InputError, match=message):
        parse_form("sppb", content)


def test_further_columns_and_pasted_spaces_do_no_harm():
    wide = score_form("sppb", parse_form("sppb", b"name,walk_s,chair_stands_s,score\nAda,5,12,7\n"))
    assert (wide.measures["walk_points"], wide.notes) == (3, ["Not items of this form, and ignored: name, score."])
    assert parse_form("sppb", "walk_s =\u00a05".encode()) == {"walk_s": 5}


@pytest.mark.parametrize("form", FORMS)
def test_a_blank_form_is_read_and_gives_no_score(form):
    assert not score_form(form, parse_form(form, blank_form(form).encode())).complete


ANY_VALUE = st.none() | st.booleans() | st.integers() | st.floats() | st.floats(0, 12) | st.text(max_size=5)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.sampled_from(list(FORMS)), st.data())
def test_any_answer_gives_strict_json_or_a_message(form, data):
    changes = data.draw(
        st.dictionaries(st.sampled_from(list(FILLED[form])) | st.text(max_size=4), ANY_VALUE, max_size=2)
    )
    try:
        result = score_form(form, FILLED[form] | changes)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert json.loads(json.dumps(result.model_dump(), allow_nan=False))["complete"] == (result.score is not None)


@pytest.mark.parametrize(("aid", "points"), [("walker", 15), ("crutch", 15), ("cane", 15), ("wheelchair", 0)])
def test_an_aid_is_kept_as_it_was_named(aid, points):
    result = score_form("morse", {"aid": aid.upper()})
    assert (result.items["aid"], result.measures["aid_points"]) == (aid, points)


@pytest.mark.parametrize("typed", ["14.2 sec", "00:14.2", "14,2"])
@pytest.mark.parametrize("form", ["item;value\nchair_stands_s;{}\n", "chair_stands_s = {}  # slowly\n"])
def test_a_time_as_it_is_typed(form, typed):
    assert score_form("sppb", parse_form("sppb", form.format(typed).encode())).items["chair_stands_s"] == 14.2
