"""Rewrites deploy/pins.txt from the versions in this environment, which are the ones that the tests have run with.

.venv/bin/python deploy/pins.py                    rewrite the file
.venv/bin/python deploy/pins.py --wheels           and check that each version has a wheel for every supported system
.venv/bin/python deploy/pins.py --download FOLDER  rewrite nothing, and fetch the wheels for `install.sh --wheels`
"""

import argparse
import itertools
import platform
import subprocess
import sys
import tempfile
import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

REPOSITORY = Path(__file__).resolve().parent.parent
PINS = REPOSITORY / "deploy" / "pins.txt"
PYTHONS = ("3.11", "3.12", "3.13")
MACHINES = ("aarch64", "x86_64")
GLIBC_MINORS = range(17, 36)  # up to that of Ubuntu 22.04, the oldest supported system
# Installed without their dependencies, and only for the camera in use.
SDK_WHEELS = {"pyorbbecsdk2": "2.1.2"}
SDK_SOURCES = {"openni": "2.3.0", "pyk4a": "1.5.0"}
HEADER = "# The installer's constraints for pip. Rewrite them with: .venv/bin/python deploy/pins.py --wheels\n"


def declared() -> list[Requirement]:
    """What homegait needs to be built and to run."""
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())
    return [Requirement(line) for line in project["build-system"]["requires"] + project["project"]["dependencies"]]


def needed(python: str, machine: str) -> set[str]:
    """The declared packages and all that they need in turn, on one system."""
    system = {"python_version": python, "python_full_version": f"{python}.0", "platform_machine": machine}
    seen: set[tuple[str, str]] = set()
    waiting = [(requirement, "") for requirement in declared()]
    while waiting:
        requirement, extra_of_parent = waiting.pop()
        if requirement.marker and not requirement.marker.evaluate({**system, "extra": extra_of_parent}):
            continue
        name = canonicalize_name(requirement.name)
        for extra in ("", *requirement.extras):
            if (name, extra) not in seen:
                seen.add((name, extra))
                waiting += [(Requirement(line), extra) for line in metadata.requires(name) or []]
    return {name for name, _ in seen}


def pinned() -> dict[str, str]:
    lines = [line.partition("==") for line in PINS.read_text().splitlines() if not line.startswith("#")]
    return {name: version for name, _, version in lines}


def wheels_for(python: str, machine: str) -> list[str]:
    """pip's options to take only the wheels that run on that system."""
    platforms = [f"manylinux2014_{machine}", *(f"manylinux_2_{minor}_{machine}" for minor in GLIBC_MINORS)]
    return ["--only-binary=:all:", f"--python-version={python}", *(f"--platform={each}" for each in platforms)]


def download(folder: str, python: str, machine: str) -> bool:
    wanted = [f"{name}=={version}" for name, version in pinned().items() if name not in SDK_SOURCES]
    if python != PYTHONS[0]:  # back-ports can refuse a newer Python
        wanted = [pin for pin in wanted if pin.partition("==")[0] in {*needed(python, machine), *SDK_WHEELS}]
    pip = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", "--dest", folder]
    return subprocess.run([*pip, *wheels_for(python, machine), *wanted]).returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--wheels", action="store_true")
    parser.add_argument("--download", metavar="FOLDER")
    parser.add_argument("--python", choices=PYTHONS, default=PYTHONS[0], help="of the board, for --download")
    parser.add_argument("--machine", choices=MACHINES, default=platform.machine(), help="likewise")
    options = parser.parse_args()
    if options.download:
        sys.exit(0 if download(options.download, options.python, options.machine) else 1)
    systems = list(itertools.product(PYTHONS, MACHINES))
    try:
        versions = {name: metadata.version(name) for system in systems for name in needed(*system)}
    except metadata.PackageNotFoundError as error:
        sys.exit(f"{error.name} is needed but is not in this environment; pip install it, and run this again")
    versions |= SDK_WHEELS | SDK_SOURCES
    PINS.write_text(HEADER + "".join(f"{name}=={version}\n" for name, version in sorted(versions.items())))
    print(f"Pinned {len(versions)} packages")
    for python, machine in systems if options.wheels else []:
        with tempfile.TemporaryDirectory() as folder:
            if not download(folder, python, machine):
                sys.exit(f"A wheel is missing for Python {python} on {machine}")
        print(f"Python {python} on {machine} has every wheel")


if __name__ == "__main__":
    main()
