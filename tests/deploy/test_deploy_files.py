"""The units, the shell scripts and the pins, as files."""

import re
import runpy
import shutil
import subprocess
from pathlib import Path

import pytest
from packaging.utils import canonicalize_name

REPOSITORY = Path(__file__).parents[2]
UNITS = sorted((REPOSITORY / "systemd").iterdir())
PINS = runpy.run_path(str(REPOSITORY / "deploy/pins.py"))
REGENERATE = "run: .venv/bin/python deploy/pins.py --wheels"


def output_of(tool, *arguments):
    if not shutil.which(tool):
        pytest.skip(f"needs {tool}, from .ci/setup/systemd.sh")
    done = subprocess.run([tool, *map(str, arguments)], cwd=REPOSITORY, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_systemd_finds_nothing_to_say_about_the_units():
    assert len(UNITS) >= 4
    assert output_of("systemd-analyze", "verify", *UNITS) == ""  # an unknown key is only a warning


@pytest.mark.parametrize("unit", [unit for unit in UNITS if unit.suffix == ".service"], ids=lambda unit: unit.stem)
def test_each_service_is_hardened(unit):
    report = output_of("systemd-analyze", "security", "--offline=true", unit)
    assert float(re.search(r"Overall exposure level for \S+: ([\d.]+)", report)[1]) <= 2.5


def test_shellcheck_finds_nothing():
    scripts = [
        "deploy/install.sh",
        "deploy/bin/homegait",
        "deploy/in-release",
        "deploy/tunnel/homegait-tunnel",
        "deploy/x-session",
        ".ci/setup/systemd.sh",
    ]
    assert output_of("shellcheck", "--external-sources", "--check-sourced", "--source-path=SCRIPTDIR", *scripts) == ""


def test_pins_are_names_and_versions_alone():
    for line in PINS["PINS"].read_text().splitlines()[1:]:
        assert re.fullmatch(r"[a-z0-9-]+==[0-9][0-9a-z.]*", line)


def test_pins_cover_what_the_project_declares():
    """What those need in turn is checked by a real install."""
    pinned = PINS["pinned"]()
    for requirement in PINS["declared"]():
        version = pinned.get(canonicalize_name(requirement.name))
        assert version and version in requirement.specifier, f"{requirement} is not pinned; {REGENERATE}"


def test_the_installer_takes_the_sdk_versions_that_the_product_names():
    named = dict(re.findall(r"(\w+)==([\d.]+\d)", (REPOSITORY / "sensors/cameras/sdk.py").read_text()))
    assert named == PINS["SDK_WHEELS"] | PINS["SDK_SOURCES"]
    assert named.items() <= PINS["pinned"]().items()


def test_the_installer_takes_the_pythons_that_the_pins_were_checked_for():
    listed = re.search(r"PYTHONS=\((.*?)\)", (REPOSITORY / "deploy/lib/system.sh").read_text())[1]
    assert listed.split() == [f"python{version}" for version in PINS["PYTHONS"]]


@pytest.mark.parametrize(
    ("change", "agree"),
    [
        ({}, True),
        ({"speed_mps": 0.801}, True),
        ({"speed_mps": 0.81}, False),
        ({"speed_mps": None}, False),
        ({"speed_mps": float("nan")}, False),
        ({"heel_strikes_s": [1.0]}, False),
        ({"heel_strikes_s": [1.0, 1.7]}, False),
    ],
)
def test_the_comparison_of_architectures_can_fail(change, agree):
    benchmark = runpy.run_path(str(REPOSITORY / "benchmarks/architectures.py"))
    walk = {"speed_mps": 0.8, "heel_strikes_s": [1.0, 1.6]}
    nothing = {"recording": "a", **{kind: [] for kind in benchmark["EVENTS"]}}
    assert benchmark["compare"]([{**nothing, "walks": [walk]}], [{**nothing, "walks": [walk | change]}]) == agree
