"""Whether an ARM board measures what this machine does: `homegait analyze` here and on an emulated Raspberry Pi 4.

python benchmarks/architectures.py [--folder DIR] [RECORDING...]

Needs Debian 12 on x86-64 with qemu-user-static, and no root. Debian's arm64 Python and the pinned aarch64 wheels are
unpacked into DIR once. Both sides read the same rendered recordings, and any given. Exits 1 if they disagree.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

REPOSITORY = Path(__file__).resolve().parents[1]
sys.path.append(str(REPOSITORY / "deploy"))
import pins  # noqa: E402

PYTHON, CPU, QEMU = "3.11", "cortex-a72", "qemu-aarch64-static"
SCENE_SEEDS = (*range(0, 20, 2), 1, 3)  # each of the simulator's activities, and two rooms with only moving things
# By unit. A tenth of the smallest change in speed that matters, and about as little for the others.
TOLERANCES = {"mps": 0.005, "m": 0.005, "s": 0.01, "deg": 0.5, "pct": 0.5, "spm": 0.5, "other": 0.005}
EVENTS = ("tracks", "walks", "turns", "stand_ups", "sit_downs", "falls")
MAIN = "import platform; print(platform.machine(), flush=True); from homegait.daemon.cli import main; main()"


def unpack_python(root: Path) -> None:
    """With apt's lists and downloads in a folder of their own, so that this system learns nothing of arm64."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)  # for the user that apt downloads as
        for name in ("lists/partial", "archives/partial"):
            Path(folder, name).mkdir(parents=True)
        Path(folder, "status").touch()
        options = {
            "APT::Architecture": "arm64",
            "APT::Architectures": "arm64",
            "Dir::State": folder,
            "Dir::State::status": f"{folder}/status",
            "Dir::Cache": folder,
            "Debug::NoLocking": "true",
        }
        apt = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in options.items())]
        subprocess.run([*apt, "update"], check=True)
        packages = [f"python{PYTHON}", "libstdc++6"]
        subprocess.run([*apt, "install", "--download-only", "--no-install-recommends", *packages], check=True)
        for package in Path(folder, "archives").glob("*.deb"):
            subprocess.run(["dpkg-deb", "--extract", package, root], check=True)


def prepare(folder: Path) -> None:
    """Does nothing while the pins stay the same."""
    done, wanted = folder / "pins.txt", pins.PINS.read_text()
    if done.exists() and done.read_text() == wanted:
        return
    folder.mkdir(parents=True, exist_ok=True)
    done.unlink(missing_ok=True)
    for name in ("root", "packages"):
        shutil.rmtree(folder / name, ignore_errors=True)
    unpack_python(folder / "root")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--constraint", str(pins.PINS)]
    packages = sorted(pins.needed(PYTHON, "aarch64"))
    subprocess.run(
        [*pip, f"--target={folder / 'packages'}", *pins.wheels_for(PYTHON, "aarch64"), *packages], check=True
    )
    done.write_text(wanted)


def copy_source(target: Path) -> None:
    """So that both sides run the same code, whatever is edited meanwhile. File times stay, for numba's cache."""
    shutil.rmtree(target, ignore_errors=True)
    for package in REPOSITORY.glob("*/__init__.py"):
        shutil.copytree(package.parent, target / package.parent.name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy2(REPOSITORY / "__init__.py", target)


def render(folder: Path) -> list[Path]:
    from homegait.sensors.simulated import demo_scene, random_scene

    scenes = {"flat": demo_scene(), **{f"scene-{seed}": random_scene(seed) for seed in SCENE_SEEDS}}
    return [scene.write(folder / name) for name, scene in scenes.items()]


def analyse(folder: Path, machine: str, recordings: list[Path]) -> list[Any]:
    variables = {"NUMBA_CACHE_DIR": f"{folder}/kernels-{machine}", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    python, paths = [sys.executable], [folder / "source"]
    if machine == "aarch64":
        python = [QEMU, "-cpu", CPU, "-L", f"{folder}/root", f"{folder}/root/usr/bin/python{PYTHON}", "-S"]
        paths.append(folder / "packages")
        variables["NUMBA_CPU_NAME"] = CPU  # /proc/cpuinfo describes the host
    variables["PYTHONPATH"] = os.pathsep.join(map(str, paths))
    command = [*python, "-P", "-c", MAIN, "analyze", "--json", *map(str, recordings)]
    output = subprocess.run(command, env=variables, stdout=subprocess.PIPE, text=True, check=True).stdout
    (folder / f"{machine}.txt").write_text(output)
    ran_on, *lines = output.splitlines()
    if ran_on != machine or len(lines) != len(recordings):
        sys.exit(f"expected {len(recordings)} results from {machine}, and got {len(lines)} from {ran_on}")
    return [json.loads(line) for line in lines]


def differences(ours: Any, theirs: Any, path: str, unit: str = "other") -> Iterator[tuple[str, str | None, float]]:
    """Place, unit and distance of each pair of measures. Anything else that differs, such as a count, has no unit."""
    if isinstance(ours, dict) and isinstance(theirs, dict) and ours.keys() == theirs.keys():
        for name in ours:
            suffix = name.rpartition("_")[2]
            yield from differences(ours[name], theirs[name], f"{path}.{name}", suffix if suffix in TOLERANCES else unit)
    elif isinstance(ours, list) and isinstance(theirs, list) and len(ours) == len(theirs):
        for index, pair in enumerate(zip(ours, theirs, strict=True)):
            yield from differences(*pair, f"{path}[{index}]", unit)
    elif isinstance(ours, float) and isinstance(theirs, float):
        yield path, unit, abs(ours - theirs)
    elif ours != theirs:
        yield f"{path}: {ours!r:.100} against {theirs!r:.100}", None, float("inf")


def compare(ours: list[Any], theirs: list[Any]) -> bool:
    """Prints the comparison, and returns whether the two agree."""
    distances: dict[str, list[float]] = defaultdict(list)
    faults = []
    for one, other in zip(ours, theirs, strict=True):
        for path, unit, distance in differences(one, other, Path(one["recording"]).name):
            if unit:
                distances[unit].append(distance)
            if not (unit and distance <= TOLERANCES[unit]):
                faults.append(f"{path} differs by {distance:.4f}" if unit else path)
    for machine, results in (("x86_64", ours), ("aarch64", theirs)):
        counts = {kind: sum(len(result[kind]) for result in results) for kind in EVENTS}
        print(f"{machine}: {len(results)} recordings, " + ", ".join(f"{n} {kind}" for kind, n in counts.items()))
    print("\n| Unit | Values | Equal to 4 decimals | Largest difference | Allowed |\n|---|---|---|---|---|")
    for unit, found in sorted(distances.items()):
        print(f"| {unit} | {len(found)} | {found.count(0)} | {max(found):.4f} | {TOLERANCES[unit]} |")
    if not any(result["walks"] for result in ours):
        faults.append("no walk was found, so nothing was shown")
    print("", *faults, "They disagree." if faults else "They agree.", sep="\n")
    return not faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("recordings", nargs="*", type=Path, metavar="RECORDING")
    parser.add_argument("--folder", type=Path, default=REPOSITORY / ".venv" / "aarch64", metavar="DIR")
    options = parser.parse_args()
    if not shutil.which(QEMU):
        parser.error(f"{QEMU} is missing; run: apt install qemu-user-static")
    folder = options.folder.resolve()
    prepare(folder)
    copy_source(folder / "source" / "homegait")
    with tempfile.TemporaryDirectory() as scratch:
        recordings = [*render(Path(scratch)), *(each.resolve() for each in options.recordings)]
        results = [analyse(folder, machine, recordings) for machine in ("x86_64", "aarch64")]
    sys.exit(0 if compare(*results) else 1)


if __name__ == "__main__":
    main()
