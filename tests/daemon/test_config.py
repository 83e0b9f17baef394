import dataclasses
import re
from pathlib import Path

import pytest

from homegait.analysis.settings import AnalysisSettings
from homegait.daemon.config import Config, _known_keys, load_config
from homegait.inputs.errors import InputError
from homegait.tracker.settings import TrackerSettings

MANUAL = Path(__file__).parents[2] / "docs/reference/configuration.md"


def load(folder, text, encoding="utf-8"):
    (folder / "config.toml").write_bytes(text.encode(encoding))
    return load_config(folder)


def test_no_file_gives_the_defaults(tmp_path):
    config = load_config(tmp_path / "new")
    assert (config.api.host, config.retention.track_days, config.alerts.webhook_url) == ("127.0.0.1", 90, None)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_settings_become_the_frozen_dataclasses(tmp_path, encoding):
    text = '[home]\r\nname = "Müller"\r\n[tracker]\r\nrange_m = 5\r\n[analysis]\r\nmodels_dir = "models"\r\n'
    config = load(tmp_path, text, encoding)
    assert config.home.name == "Müller" and config.tracker == TrackerSettings(range_m=5.0)
    assert config.analysis == dataclasses.replace(AnalysisSettings(), models_dir=str(tmp_path / "models"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[home]\ntimezon = 'UTC'", "unknown key home.timezon; did you mean timezone?"),
        ("timezone = 'UTC'", "unknown key timezone; did you mean home.timezone?"),
        ("[trackr]", "did you mean tracker?"),
        ("[tracker]\nrange = 5", "unknown key tracker.range; did you mean range_m?"),
        ("[[home.residents]]\nname = 'A'\nheight = 1.6", "did you mean height_m?"),
        ("[tracker]\nrange_m = 0", "tracker.range_m: should be greater than 0"),
        ("[tracker]\nrange_m = nan", "tracker.range_m"),
        ("[tracker]\nrange_m = true", "tracker.range_m"),
        ("[tracker]\nrange_m = 5,5", "line 2"),
        ("tracker = 5", "tracker must be a table"),
        ("[analysis]\ngait_events = 'magic'", "'contacts'"),
        ("[home]\ntimezone = 'Europe/Viena'", "did you mean Europe/Vienna?"),
        ("[home]\ntimezone = 'Europe'", "unknown time zone"),
        ("[api]\nport = 70000", "api.port"),
        ("[api]\ncertificate = 'a.pem'", "both certificate and private_key"),
        ("[alerts]\nwebhook_url = 'http://localhost'", "https://"),
        ("[alerts]\nwebhook_url = 'https://localhost'", "webhook_secret"),
    ],
)
def test_a_mistake_is_named_in_one_line(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)) as raised:
        load(tmp_path, text)
    assert "\n" not in str(raised.value)


def test_the_manual_names_every_key_and_its_example_loads(tmp_path):
    manual = MANUAL.read_text()
    leaves = [key.rpartition(".")[2] for key in _known_keys(Config) if "." in key]
    assert [name for name in leaves if f"`{name}`" not in manual] == []
    assert load(tmp_path, re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1]).home.timezone == "Europe/Vienna"


def test_a_config_as_people_type_and_save_it(tmp_path):
    text = '[home]\nname = "Müller"\ntimezone = "europe/vienna"\n[clinical]\nsex = "FEMALE"\npatient_id = 123\n'
    config = load(tmp_path, text, "cp1252")
    assert (config.home.name, config.home.timezone) == ("Müller", "Europe/Vienna")
    assert (config.clinical.sex, config.clinical.patient_id) == ("female", "123")
    with pytest.raises(InputError, match=r"home\.name: .*line break"):
        load(tmp_path, '[home]\nname = "Flat\\n7"')


def test_a_config_under_nearly_the_right_name_is_pointed_out(tmp_path, caplog):
    (tmp_path / "config.toml.txt").write_text('[home]\nname = "Flat 7"\n')
    assert load_config(tmp_path).home.name == "Home"
    assert "config.toml.txt is not read" in caplog.text
