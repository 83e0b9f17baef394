import os
import subprocess
import sys
from pathlib import Path

import jsonschema_rs
import pytest
from report_homes import on, served, store_declining

from homegait.api.access import rate_limit
from homegait.api.routes.index import ROUTES

SETTINGS = f"""
[parameters]
"path.day" = "{on(0)}"

# Some requests fit the schema and are still wrong, such as a span that ends before it begins.
[checks]
positive_data_acceptance.enabled = false

# A form's schema gives the plain way to write it; "yes" for true, and items under headings, are understood too.
[[operations]]
include-path-regex = "/forms/"
checks.negative_data_rejection.enabled = false
"""


@pytest.fixture
def home(tmp_path):
    with served(tmp_path / "home", store_declining) as running:
        yield running


def test_full_answers_match_the_description(home):
    described = home.admin.get("/api/v1/openapi.json").json()
    for route in ROUTES:
        if route.method == "GET" and not route.is_page and route.content_type.endswith("json"):
            schema = described["paths"][route.path]["get"]["responses"]["200"]["content"][route.content_type]["schema"]
            answer = home.admin.get(route.path.format(day=on(0), id=1)).raise_for_status().json()
            jsonschema_rs.validate({**schema, "components": described["components"]}, answer)
            assert set(schema.get("properties", answer)) == set(answer), route.path


def test_schemathesis_finds_no_fault(home, tmp_path, monkeypatch):
    monkeypatch.setattr(rate_limit, "WINDOW_S", 0.0)  # it tries wrong keys, and wants 401 for each
    (tmp_path / "schemathesis.toml").write_text(SETTINGS)
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{home.url}/api/v1/openapi.json"]
    command += ["--url", home.url, "--tls-verify", home.server.identity.trust]
    command += ["--header", f"Authorization: Bearer {home.keys['admin']}", "--generation-deterministic"]
    command += ["--max-examples", os.environ.get("HOMEGAIT_API_EXAMPLES", "3"), "--phases", "examples,coverage,fuzzing"]
    command += ["--suppress-health-check", "all", "--request-timeout", "60", "--no-color"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env=os.environ | {"NO_PROXY": "*"})
    assert run.returncode == 0, run.stdout[-12000:] + run.stderr
    assert f"Tested: {sum(not route.is_page for route in ROUTES) - 1}" in run.stdout, run.stdout  # all but itself
