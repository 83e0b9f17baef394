"""Uses homegait as an outside program would, and notes what it gets. It runs on any release, so it names no internals
but the command line's builder and the settings' model.
"""

import csv
import inspect
import io
import json
import os
import ssl
import subprocess
import sys
import zipfile
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from enum import EnumMeta
from typing import get_args
from unittest.mock import patch

import httpx
import typer

from homegait.daemon.cli import build_app, main
from homegait.daemon.config import Config
from homegait.sensors.simulated import Camera, Chair, Gait, Person, Scene

STUDIES = {
    "gstride": ["register.csv"],
    "imu": ["--recording", "foot.txt", "--rate", "100"],
    "networks": ["--recording", "foot.txt", "--rate", "100"],
    "skeleton": ["--recording", "step.npy"],
    "falls-risk": ["--recording", "rises.npy"],
    "everyday": ["days.csv"],
}
TIMED_TESTS = {"sts5": "rises.npy", "chair30": "rises.npy", "arm-curl": "curls.npy", "step2": "step.npy"}


def visit():
    """The scene of the frozen `analyze --json`: a walk, a seat, a stand-up, a walk and a fall."""
    resident = Person((-2.9, 3.0), gait=Gait(speed_mps=0.7), enters_s=1, walking=True)
    resident.walk_to((0.6, 3)).sit_down(Chair(1.2, 3.8)).stay(3).stand_up(2.0).stand(1).walk_to((-1.2, 3.0))
    return Scene([resident.fall("backward").stay(3)], camera=Camera(height_m=2.2), seed=1)


def command(*arguments, status=0):
    """What it prints. It runs in this process, since importing costs more than most commands."""
    out, errors = io.StringIO(), io.StringIO()
    with patch.object(sys, "argv", ["homegait", *map(str, arguments)]), redirect_stdout(out), redirect_stderr(errors):
        try:
            main()
        except SystemExit as stop:
            assert status is None or stop.code == status, f"{arguments}: {stop.code}, {errors.getvalue()}"
    return out.getvalue()


def as_json(*arguments, status=0):
    return json.loads(command(*arguments, "--json", status=status))


def commands(group=None, path=()):
    """For each command, its arguments by position and its options by flag."""
    found = {}
    for name, each in (group or typer.main.get_command(build_app())).commands.items():
        if hasattr(each, "commands"):
            found |= commands(each, (*path, name))
            continue
        found[" ".join((*path, name))] = parameters = {}
        for position, parameter in enumerate(p for p in each.params if p.param_type_name == "argument"):
            parameters[f"argument {position + 1}"] = _parameter(parameter, each)
        for parameter in (p for p in each.params if p.param_type_name == "option"):
            parameters |= dict.fromkeys((*parameter.opts, *parameter.secondary_opts), _parameter(parameter, each))
    return found


def _choices(hint):
    if isinstance(hint, EnumMeta):
        return [member.value for member in hint]
    return [hint] if isinstance(hint, str) else [choice for inner in get_args(hint) for choice in _choices(inner)]


def _parameter(parameter, command):
    default = getattr(parameter.default, "value", parameter.default)
    return {
        "required": parameter.required,
        "takes_value": not getattr(parameter, "is_flag", False),
        "repeats": parameter.multiple or parameter.nargs == -1,
        "default": default if isinstance(default, bool | int | float | str) else None,
        "choices": _choices(inspect.signature(command.callback).parameters[parameter.name].annotation),
    }


def default_settings():
    settings = Config().model_dump(mode="json")
    del settings["home"]["timezone"]  # the machine's
    return settings


@contextmanager
def serving(data_dir, key):
    program = [sys.executable, "-P", "-m", "homegait.daemon.cli", "serve", "--port", "0", "--data-dir", data_dir]
    with subprocess.Popen(program, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = server.stdout.readline().split()[-1]
            trust = ssl.create_default_context(cafile=data_dir / "tls/cert.pem")
            headers = {"Authorization": f"Bearer {key}"}
            with httpx.Client(base_url=url, verify=trust, headers=headers, trust_env=False, timeout=120) as client:
                yield client
        finally:
            server.terminate()


def table(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


def fetch(client, path, method="GET", **options):
    response = client.request(method, f"/api/v1/{path}", **options)
    assert response.is_success, f"{path}: {response.text}"
    return table(response.text) if ".csv" in path else response.json()


def routes(client):
    """For each route, its parameters and the types of body that it takes."""
    return {
        f"{method.upper()} {path}": {
            "parameters": {each["name"]: each["required"] for each in operation["parameters"]},
            "bodies": sorted(operation.get("requestBody", {}).get("content", ())),
        }
        for path, methods in fetch(client, "openapi.json")["paths"].items()
        for method, operation in methods.items()
    }


def stored_answers(client, first, last):
    """Answers that only pass on what is stored, so that no later release may give other values."""
    span = f"from={first}&to={last}"
    paths = [f"days/{first}", f"days/{last}", f"mobility?{span}&by=week", f"mobility.csv?{span}"]
    for name in ("walks", "stand-ups"):
        paths += [f"{name}?from={last}&to={last}&person=all", f"{name}.csv?{span}&person=all"]
    return {path: fetch(client, path) for path in paths}


def derived_answers(client, first, last):
    """Answers with wording or judgement in them, whose fields stay although their values can be corrected."""
    paths = [f"trends?to={last}", f"trends.csv?to={last}", "status", "access-log", "assessments/1"]
    paths += ["alerts", "alerts.csv", "assessments", "assessments.csv"]
    paths += [f"fhir/Observation?from={last}&to={last}", f"fhir/DiagnosticReport?to={last}"]
    found = {path: fetch(client, path) for path in paths}
    found["acknowledge"] = fetch(client, "alerts/1/acknowledge", "POST")
    form = {"side_by_side_s": 10, "semi_tandem_s": 10, "tandem_s": 4.5, "walk_s": 5.0, "chair_stands_s": 14.2}
    found["form"] = fetch(client, f"forms/sppb?date={first}", "POST", json=form)
    found["delete"] = fetch(client, f"assessments/{found['form']['id']}", "DELETE")
    found["healthz"], found["problem"] = client.get("/healthz").json(), client.get("/api/v1/days/never").json()
    return found


def exported(data_dir, target):
    """The tables of an export, tracks included."""
    command("export", target, "--tracks", "--data-dir", data_dir)
    with zipfile.ZipFile(target) as archive:
        return {name: table(archive.read(name).decode()) for name in archive.namelist() if name.endswith(".csv")}


def printed_json(folder):
    """What the commands print, for a folder of fixtures."""
    with chdir(folder), patch.dict(os.environ, HOMEGAIT_DATA_DIR=str(folder / "home")):
        found = {"assessments": [json.loads(line) for line in command("assessments", "--json").splitlines()]}
        found |= {name: as_json(*name.split()) for name in ("keys list", "keys log")}
        found |= {name: as_json(name, status=None) for name in ("status", "doctor")}
        found["study strides"] = as_json("study", "strides", "foot.txt", "--rate", 100)
        found["assess morse"] = as_json("assess", "morse", "morse.toml")
        for test, file in TIMED_TESTS.items():
            found[f"assess {test}"] = as_json("assess", test, file, "--age", 75, "--sex", "female", status=None)
        found["study"] = as_json("study", "gstride", "register.csv", "--model", "ridge_logistic", "--folds", 3)
    return found


def scored(folder, study):
    with chdir(folder):
        return as_json("study", "score", f"models/{study}.zip", *STUDIES[study])


def fields(value, path=""):
    """Every field as `path: type`. Nulls say only that the field is there."""
    if isinstance(value, dict):
        return set().union(*(fields(item, f"{path}.{name}") | {f"{path}.{name}"} for name, item in value.items()))
    if isinstance(value, list):
        return set().union(*(fields(item, f"{path}[]") for item in value))
    kinds = {bool: "boolean", int: "number", float: "number", str: "text"}
    return set() if value is None else {f"{path}: {kinds[type(value)]}"}
