"""The layout of the package, and that it works away from the checkout."""

import ast
import graphlib
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ("inputs", "sensors", "tracker", "analysis", "store", "api", "daemon")
MAY_IMPORT = {layer: set(LAYERS[:index]) for index, layer in enumerate(LAYERS)}
MAY_NOT_USE = {"sensors": {"sqlalchemy", "cherrypy", "httpx"}} | dict.fromkeys(
    ("inputs", "tracker", "analysis"), frozenset({"sqlalchemy", "sqlite3", "cherrypy", "httpx"})
)


def package_of(file):
    return ".".join(("homegait", *file.parent.relative_to(ROOT).parts))


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package_of(file))
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_every_source_folder_is_packaged():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert set(listed) == {"homegait"} | {package_of(f) for top in MAY_IMPORT for f in (ROOT / top).rglob("*.py")}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    names = {tuple(name.split(".")) for file in (ROOT / layer).rglob("*.py") for name in imports(file)}
    assert {name[1] for name in names if name[0] == "homegait"} <= MAY_IMPORT[layer] | {layer}
    assert not {name[0] for name in names} & MAY_NOT_USE.get(layer, set())


def test_no_imports_run_in_a_circle():
    """Imports inside functions count too, since that is where a circle hides."""
    files = {
        f"{package_of(file)}.{file.stem}".removesuffix(".__init__"): file
        for layer in LAYERS
        for file in (ROOT / layer).rglob("*.py")
    }
    needs = {
        module: {name if name in files else name.rpartition(".")[0] for name in imports(file)} & files.keys()
        for module, file in files.items()
    }
    assert "homegait.sensors.cameras.sdk" in needs["homegait.sensors.cameras.camera"]
    graphlib.TopologicalSorter(needs).prepare()


def test_every_folder_says_what_it_is_for():
    folders = {file.parent for layer in LAYERS for file in (ROOT / layer).rglob("*.py")}
    assert [f for f in folders if not ast.get_docstring(ast.parse((f / "__init__.py").read_text()))] == []


def test_the_command_line_starts_without_heavy_libraries():
    code = "import sys; from homegait.daemon.cli import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, text=True, check=True).stdout
    assert not set(loaded.split()) & {"numba", "scipy", "sklearn", "sqlalchemy", "cherrypy", "torch", "matplotlib"}


def test_the_demo_works_from_a_wheel_outside_the_checkout(tmp_path):
    """The dependencies are borrowed from this environment, without its link to the checkout."""
    source, environment = tmp_path / "source", tmp_path / "environment"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "tests"))
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source], check=True)
    shutil.rmtree(source)
    venv.create(environment)
    python = environment / "bin/python"
    (wheel,) = tmp_path.glob("*.whl")
    subprocess.run([sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", wheel], check=True)
    (packages,) = environment.glob("lib/*/site-packages")
    assert {path.name.partition("-")[0] for path in packages.iterdir()} == {"homegait"}
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    for folder in MAY_IMPORT:
        files = [f for f in (ROOT / folder).rglob("*") if f.is_file() and "__pycache__" not in f.parts]
        assert [f for f in files if not (packages / "homegait" / f.relative_to(ROOT)).exists()] == []

    command = [environment / "bin/homegait", "demo", "--no-serve"]
    home = os.environ | {"XDG_DATA_HOME": str(tmp_path)}
    done = subprocess.run(command, cwd=environment, env=home, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "m/s" in done.stdout and (tmp_path / "homegait-demo/homegait.db").exists()
