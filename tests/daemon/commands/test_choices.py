import time
from datetime import UTC, datetime, timedelta

import pytest
from stored_homes import run_command

from homegait.daemon.cli import build_app
from homegait.inputs.errors import InputError
from homegait.store.database import Store
from homegait.store.pauses import pause_in_force
from homegait.store.upkeep.erase import erase


@pytest.fixture
def said(tmp_path):
    (tmp_path / "config.toml").write_text('[home]\ntimezone = "UTC"\n')
    return lambda *arguments: run_command(*arguments, "--data-dir", tmp_path).stdout


@pytest.mark.parametrize(("length", "minutes"), [([], 120), (["45min"], 45), (["1,5 Hours"], 90), (["1h30"], 90)])
def test_a_pause_and_its_end(said, tmp_path, length, minutes):
    assert "paused until" in said("pause", *length)
    with Store(tmp_path) as store, store.read() as connection:
        assert pause_in_force(connection, time.time(), UTC).until_s == pytest.approx(time.time() + 60 * minutes, abs=99)
    assert "not paused" in said("resume")


def test_hours_time_away_and_consent_reach_the_printed_page(said):
    assert "every day from 13:00 to 14:30 and 22:00 to 07:00" in said(
        "pause", "--daily", "10pm to 7", "--daily", "13-14.30"
    )
    assert "away until the end of" in said("away", "--to", f"{datetime.now(UTC) + timedelta(3):%d %b %Y}")
    assert "away" not in said("away", "--back")
    assert "given by Ann on 5 Jan 2026" in said("consent", "--given-by", "Ann", "--on", "2026-01-05")
    page = said("privacy", "-o", "-")
    assert "given by Ann" in page and "22:00 to 07:00" in page and "No message is sent to anyone if you fall" in page
    assert "every day" not in said("pause", "--daily", "none")
    assert "so the camera is off" in said("consent", "--withdrawn-by", "Ann") == said("resume")


def test_erasing_forgets_the_name_and_does_not_switch_the_camera_on(said, tmp_path):
    said("consent", "--withdrawn-by", "Annabel")
    erase(tmp_path)
    assert "so the camera is off" in said("consent") and b"Annabel" not in (tmp_path / "homegait.db").read_bytes()
    said("consent", "--given-by", "Annabel")
    erase(tmp_path)
    assert "No consent has been recorded" in said("consent")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["pause", "30"], "45min or 2h"),
        (["pause", "25h"], "24 hours"),
        (["pause", "--daily", "25:00-7"], "is not a time"),
        (["away"], "--to"),
        (["away", "--to", "2020-01-01"], "past"),
        (["consent", "--given-by", " "], "name"),
        (["consent", "--given-by", "Ann", "--on", "2199-01-01"], "still to come"),
    ],
)
def test_a_mistake_is_named(said, arguments, cause):
    with pytest.raises(InputError, match=cause):
        said(*arguments)


def test_help_names_each_commands_reader_and_cuts_no_line():
    text = run_command("--help").stdout
    assert "For the resident:" in text and run_command("--version").stdout.startswith("homegait 0.")
    for group in ([], *([each.name] for each in build_app().registered_groups)):
        assert "..." not in run_command(*group, "--help").stdout.partition("\n\n")[2]
