import re
import time
from dataclasses import replace
from datetime import UTC

import floor_stays
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from report_homes import (
    ALIKE,
    FIRST,
    config_of,
    noisy,
    noon_s,
    on,
    store_camera_move,
    store_days,
    store_declining,
    store_fall,
    store_tests,
)
from typer.testing import CliRunner

from homegait.analysis.mobility.periods import day_of
from homegait.api.report.charts import LEAST_RANGE, Scale, Timeline, trend_chart
from homegait.api.report.details import events
from homegait.api.report.facts import gather_facts
from homegait.api.report.other_measures import other_charts
from homegait.api.report.page import render_report, room_plan
from homegait.api.report.summary import open_elsewhere, person_title, summary, verdict
from homegait.api.report.visits import dated_tests, visit_table
from homegait.api.report.words import UNITS, percent
from homegait.daemon.alerts.rules import AlertRules
from homegait.daemon.cli import build_app
from homegait.daemon.config import Resident
from homegait.daemon.services.served_home import make_site
from homegait.inputs.errors import InputError
from homegait.store.acknowledgements import acknowledge
from homegait.store.alerts import raise_alert, resolve_alert
from homegait.store.database import Store


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path) as opened:
        yield opened


def facts_of(store, last=None, person="resident", weeks=12, **config):
    facts = gather_facts(make_site(store, config_of(**config)), person, None if last is None else on(last), weeks)
    assert verdict(facts)[1] in render_report(facts)
    return facts


def told(facts):
    return " ".join(summary(facts)).replace("\N{NO-BREAK SPACE}", " ")


@pytest.mark.parametrize(
    ("stretches", "tone", "headline", "sentence"),
    [
        ([], "unknown", "No figures yet.", "No day has been analysed"),
        ([(1, 0.8)], "unknown", "Too few days to judge", "1 of 1 day"),
        ([(3, 0)], "unknown", "Too few days to judge", "0 of 3 days"),
        ([(40, 0.8)], "steady", "No decline found.", "is 0.80 m/s, with no clear change"),
        ([(40, 0.8), (8, 0)], "unknown", "No recent figures.", "last measured on 12 Apr 2024"),
        ([(40, 0.8), (90, None)], "unknown", "No recent figures.", "was last 0.80 m/s"),
        (
            [(35, 0.8), (15, 0.6)],
            "alarm",
            "Decline: slower walking",
            "fell suddenly around 8 Apr 2024, from 0.80 to 0.60 m/s.",
        ),
        ([(35, 0.8), (5, 0.6)], "alarm", "Decline: slower walking", "from 0.80 to 0.6"),
        ([(35, 0.8), (10, 0.6), (25, 0.8)], "steady", "No decline found.", "has passed"),
        ([(35, 0.8), (125, 0.6)], "watch", "Earlier decline, not recovered", "around 8 Apr 2024"),
    ],
)
def test_the_verdict(store, stretches, tone, headline, sentence):
    speeds_mps = noisy(*stretches)
    store_days(store, speeds_mps)
    facts = facts_of(store, max(len(speeds_mps) - 1, 0))
    assert verdict(facts)[0] == tone and verdict(facts)[1].startswith(headline) and sentence in told(facts)


def test_a_clearly_slower_walk_is_not_all_clear_even_without_a_flag(store):
    store_days(store, noisy((35, 0.8), (15, 0.72)))
    facts = facts_of(store, 49)
    assert verdict(replace(facts, trends=replace(facts.trends, flags=[])))[0] == "watch"


def test_old_figures_do_not_pass_for_the_present(store):
    store_days(store, noisy((40, 0.8)))
    assert verdict(facts_of(store)) == ("unknown", "No recent figures.")


def test_a_past_report_knows_nothing_of_what_came_later(store):
    store_declining(store)
    before, after = facts_of(store, 48), facts_of(store, 69)
    assert (verdict(before)[1], len(before.assessments), before.falls) == ("No decline found.", 3, [])
    assert verdict(after)[1].startswith("1 fall. Decline") and "else" not in told(after)
    assert told(after).startswith("A fall on 22 Apr 2024 at 12:00")


def test_a_fall_and_a_dead_camera_show_before_any_analysis(store):
    now_s = time.time()
    today = (day_of(now_s, UTC) - FIRST).days
    store_days(store, noisy((40, 0.8)), today - 40)
    store_days(store, [0.3], today, observed_h=4, provisional=True)
    store_fall(store, now_s - 100)
    with store.write() as connection:
        raise_alert(connection, "down", "camera_down", noon_s(0), "The camera is down.", now_s=now_s)
    facts = facts_of(store)
    assert facts.last == on(today - 1) and verdict(facts)[1] == "1 fall. No decline found. An alert is still open."
    assert "The camera has seen nothing since 4 Mar 2024" in told(facts) and "may have been someone else" in told(facts)
    with store.write() as connection:
        resolve_alert(connection, 2, now_s)
    assert "open" not in verdict(facts_of(store))[1]


@pytest.mark.parametrize(("last", "weeks"), [(48, 12), (69, 1), (None, 1)])
def test_an_open_alert_shows_whatever_dates_are_chosen(store, last, weeks):
    store_declining(store)
    facts = facts_of(store, last, weeks=weeks)
    (line,), (event,) = open_elsewhere(facts), events(facts)
    assert line.text == "A fall on 22 Apr 2024 at 12:00 has not been acknowledged." and event.unanswered
    assert line.text in render_report(facts) and "None in these dates" not in render_report(facts)
    with store.write() as connection:
        acknowledge(connection, 1, "Ann", noon_s(50))
    facts = facts_of(store, last, weeks=weeks)
    assert events(facts) == open_elsewhere(facts) == []


def test_someone_on_the_floor_now_comes_before_all_else(store):
    store_days(store, noisy((35, 0.8), (15, 0.6)))
    floor_stays.store_fall(store, time.time() - 160, 200, gets_up=False)
    AlertRules(store, config_of()).check_falls(time.time())
    latest = facts_of(store)
    assert verdict(latest) == ("alarm", "Someone is on the floor now.") and len(events(latest)) == 1
    assert "is still on the floor, after 3 min 20 s" in summary(latest)[0] and open_elsewhere(latest) == []
    assert [line.text for line in open_elsewhere(facts_of(store, 20))] == summary(latest)[:1]


def test_a_false_alarm_leaves_the_headline_and_stays_in_the_list(store):
    store_declining(store)
    with store.write() as connection:
        acknowledge(connection, 1, "Ann", noon_s(50), "false_alarm", "It was the dog.")
    facts = facts_of(store, 69)
    assert "fall" not in verdict(facts)[1] and "No fall was seen" in told(facts) and not facts.total("falls.count")
    assert [(each.title, each.note) for each in events(facts)] == [("False alarm", "It was the dog.")]


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_decline_is_not_called_sudden_and_its_figures_add_up(store, seed):
    speeds_mps = np.interp(range(84), (35, 83), (0.805, 0.67)) + np.random.default_rng(seed).normal(0, 0.02, 84)
    store_days(store, speeds_mps.tolist())
    facts = facts_of(store, 83)
    page = render_report(facts)
    assert "sudden" not in page
    sentence = r"Walking speed has fallen gradually since \w+, from (.*) to (.*)\sm/s."
    before, now = re.fullmatch(sentence, summary(facts)[0]).groups()
    assert f">{now} <" in page and f"\N{MINUS SIGN}{float(before) - float(now):.2f}</b> from baseline {before}" in page
    assert re.findall(r'class="arrow".*?href="#(\w+)"', page) == ["down", "up", "down"]


def test_the_table_of_tests_keeps_the_first_visit(store):
    store_days(store, noisy((10, 0.8)))
    for days in range(8):
        store_tests(store, days)
    table = visit_table(dated_tests(facts_of(store, 9)))
    assert (table.days, table.left_out) == ([on(days) for days in (0, 4, 5, 6, 7)], 3)
    firsts = [row.cells[0][0].figure.split()[0] for row in table.rows]
    assert firsts[0] == "13.0" and firsts[2:4] == ["1.00", "0.81"] and table.rows[-1].label == "Morse Fall Scale"


def test_the_other_measures_leave_out_days_that_were_not_seen_whole(store):
    store_days(store, [0.8] * 21)
    store_days(store, [0.8] * 7, start=21, observed_h=11)
    facts = facts_of(store, 27)
    shown = {chart.label: (chart.now, len(chart.points)) for chart in other_charts(facts, Timeline.of(facts))}
    assert shown["Stand-ups"] == (4, 3) and shown["Walks, midnight to 6:00"] == (2, 4)


def test_the_first_hours_of_a_new_home(store):
    store_days(store, [0.8], observed_h=4, provisional=True)
    assert "17\N{NO-BREAK SPACE}% of the day, which is not over yet" in render_report(facts_of(store))


def test_a_camera_move_is_no_decline_and_nothing_is_drawn_across_it(store):
    store_days(store, noisy((38, 0.8), (22, 0.6)))
    store_camera_move(store, noon_s(38))
    facts = facts_of(store, 59)
    chart = trend_chart(facts, "speed_mps", Timeline.of(facts))
    assert verdict(facts)[0] == "unknown" and "The camera moved on 11 Apr 2024" in render_report(facts)
    assert [each.until for each in chart.baselines] == [on(37), on(59)]
    assert max(abs(one.value - other.value) for one, other in chart.joins) < 0.03
    assert facts_of(store, 40).paths[-1][0] == on(39) and room_plan(facts_of(store, 38)) is None


def test_two_residents(store):
    store_days(store, noisy((40, 0.8)), second_mps=0.5, falls_s=[noon_s(30)])
    store_fall(store, noon_s(30))
    named = [Resident(name="A", height_m=1.8), Resident(name="B", height_m=1.6)]
    first, second = (facts_of(store, 39, person, residents=named) for person in ("resident", "resident2"))
    assert verdict(first)[1].startswith("1 fall") and verdict(second) == ("steady", "No decline found.")
    assert "0.50 m/s" in told(second) and "other resident" in told(second) and "No fall" not in told(second)
    assert person_title(second, "resident2") == "B"
    without_heights = facts_of(store, 39, residents=[Resident(name="A"), Resident(name="B")])
    assert person_title(without_heights, "resident") == "Resident 1"


def test_two_who_are_alike_are_not_given_one_name(store):
    store_days(store, noisy((5, 0.8)), pooled=True)
    facts = facts_of(store, 4, residents=[Resident(name="A", height_m=1.7), Resident(name="B", height_m=1.7)])
    assert person_title(facts, "resident") == "Both residents together" and ALIKE in summary(facts)


def test_percentages_do_not_round_to_all_or_nothing():
    assert [percent(share).split()[0] for share in (0, 0.001, 0.5, 0.997, 1)] == ["0", "1", "50", "99", "100"]


@settings(derandomize=True, deadline=None)
@given(st.sampled_from(list(UNITS)), st.lists(st.floats(0, 50_000), min_size=1, max_size=5))
def test_a_scale_holds_its_values_and_its_labels_are_true(measure, values):
    scale = Scale.around(values, LEAST_RANGE[measure], UNITS[measure], 5)
    assert all(0 <= scale.y(value) <= 100 for value in values) and 2 <= len(scale.ticks) <= 6
    assert all(float(label) == pytest.approx(value * UNITS[measure].per_stored) for value, label in scale.ticks)


def run_report(store, *arguments):
    command = ["report", "--data-dir", str(store.data_dir), *arguments]
    return CliRunner().invoke(build_app(), command, catch_exceptions=False).stdout


def test_the_command_writes_one_private_file(store, tmp_path, monkeypatch):
    store_days(store, noisy((10, 0.8)))
    monkeypatch.chdir(tmp_path)
    assert run_report(store) == f"report-{on(9)}.html\n"
    file = tmp_path / f"report-{on(9)}.html"
    assert "0.80" in file.read_text() and "<form" not in file.read_text() and not file.stat().st_mode & 0o077
    assert "5 Mar to 11 Mar 2024" in run_report(store, "-o", "-", "--weeks", "1", "--to", str(on(7)))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-o", "homegait.db"], "ends in .html"),
        (["-o", "missing/report.html"], "cannot write"),
        (["--to", "2199-01-01"], "still to come"),
        (["--weeks", "0"], "1 to 261"),
        (["--person", "resident2"], "this home has one resident"),
        (["--person", "visitor"], "--person takes"),
    ],
)
def test_the_command_names_a_mistake(store, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cause):
        run_report(store, *arguments)
