"""Harms a running homegait in every way that the field does, and times how it recovers by itself. Prints JSON.

python benchmarks/faults.py [--kills 200] [--short]

Any loss of committed data, or failed integrity check, ends it with an error. It needs the right to mount a small file
system of its own; without that, the full disk is left out.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from fault_rig import DAY_S, Rig
from live_services import descendant, homegait, note, query, wait_for

KILLS_A_ROUND = 10
VICTIMS = {"capture": 3, "serve": 3, "nightly": 3, "camera_worker": 1}


def clock_jumps(rig, errors_s):
    for error_s in errors_s:
        rig.set_clock(error_s)
        rig.recovers("a clock jump")


def the_day_grows(rig):
    def observed_s():
        day = rig.get(f"days/{datetime.now(UTC).date()}")
        return day["coverage"]["observed_s"] if day else 0

    first_s = wait_for(observed_s, "today's model", 1.0)
    wait_for(lambda: observed_s() != first_s and observed_s(), "today's model to grow", 1.0)


def killed_nightly(rig):
    """The supervisor's own, which it must start again."""
    wait_for(lambda: "--today" in getattr(descendant(rig.supervisor, "nightly"), "cmdline", list)(), "nightly", 0.05)
    rig.kill("nightly")
    rig.recovers("a killed nightly run", lambda: note(rig.data, "nightly") == {"failures": []})


def kills(rig, count):
    while rig.kills.total() < count:
        for _ in range(min(KILLS_A_ROUND, count - rig.kills.total())):
            unhurt = [name for name in VICTIMS if not rig.kills[name]]
            (name,) = unhurt[:1] or rig.random.choices(list(VICTIMS), VICTIMS.values())
            time.sleep(rig.random.uniform(0, 2))
            rig.audit()
            if name == "nightly":
                rig.kill_nightly()
            else:
                rig.kill(name, aimed=name == "capture" and rig.random.random() < 0.6)
        rig.recovers("SIGKILL")
        print(f"{rig.kills.total()} kills; recovered in {rig.recoveries_s['SIGKILL'][-1]} s", file=sys.stderr)


def hung_camera(rig):
    descendant(rig.supervisor, "camera_worker").suspend()
    rig.recovers("a hung camera")
    assert query(rig.data, "SELECT 1 FROM spans WHERE cause = 'camera hung' AND end_s - start_s >= 10")


def full_disk(rig):
    def is_stuck():
        rig.fill_disk()  # again, since homegait gives up its reserve
        return rig.logged("keeping new data in memory") and time.time() - note(rig.data, "capture")["reported_s"] > 15

    filled_s = time.time()
    rig.checkpoint()
    wait_for(is_stuck, "the disk to stop capture's writing")
    (rig.data / "filler").unlink()
    rig.recovers("a full disk")
    whole = "SELECT total(end_s - max(start_s, ?1)) FROM spans WHERE cause IS NULL AND end_s > ?1"
    assert query(rig.data, whole, filled_s)[0][0] > 12, "what was seen while the disk was full is missing"


def damaged_index(rig):
    rig.scribble(query(rig.data, "SELECT rootpage FROM sqlite_master WHERE name = 'ix_spans_end_s'")[0][0])
    rig.recovers("a damaged index", lambda: "chunks" in note(rig.data, "recovery").get("salvaged", ()))


def destroyed_header(rig):
    """Nothing can be salvaged, so only what the backup holds is expected back."""
    rig.audit()
    homegait("backup", env=rig.env, check=True)
    rig.scribble(1)
    rig.recovers("a destroyed database", lambda: note(rig.data, "recovery").get("salvaged") == [])


def damaged_kernels(rig, pattern, fault):
    files = [file for file in rig.folder.glob(f"kernels/*/{pattern}") if not file.parent.name.startswith("simulated")]
    assert files
    for file in files:
        os.truncate(file, rig.random.randrange(file.stat().st_size))
    rig.kill("capture")
    rig.recovers(fault)


def stop(rig):
    """In the middle of a track, which must be saved to its last frame."""
    open_track = "SELECT id FROM tracks WHERE NOT ended AND end_s > ?"
    ((track_id,), *_) = wait_for(lambda: query(rig.data, open_track, time.time() - 1), "an open track")
    asked_s = time.time()
    rig.supervisor.terminate()
    assert rig.supervisor.wait(60) == 0
    took_s = time.time() - asked_s
    assert query(rig.data, "SELECT ended FROM tracks WHERE id = ?", track_id) == [(1,)]
    assert note(rig.data, "capture")["state"] == "stopped"
    return round(took_s, 1)


def run(folder, count, is_short, seed, has_own_disk):
    rig = Rig(folder, seed)
    with rig.started():
        killed_nightly(rig)
        wait_for(lambda: query(rig.data, "SELECT 1 FROM chunks"), "a track")
        clock_jumps(rig, [0] if is_short else [0, 400 * DAY_S, 0, -3600, 0])
        the_day_grows(rig)
        hung_camera(rig)
        if has_own_disk:
            full_disk(rig)
        damaged_index(rig)
        damaged_kernels(rig, "*.nb[ic]", "a damaged numba cache")
        clock_jumps(rig, [3 * DAY_S, 0])
        kills(rig, count)
        if not is_short:
            destroyed_header(rig)
            damaged_kernels(rig, "*", "a damaged numba cache and spare copy")
        stop_s = stop(rig)
    homegait("nightly", "--today", env=rig.env, check=True)
    rig.audit()
    for table in ("spans", "tracks", "chunks"):
        ((first_s, last_s),) = query(rig.data, f"SELECT min(start_s), max(end_s) FROM {table}")
        assert rig.began_s < first_s < last_s < time.time(), f"{table} are on the wrong day"
    assert not query(rig.data, "SELECT day FROM days WHERE end_s < ? OR start_s > ?", rig.began_s, time.time())
    speeds_mps = [speed for (speed,) in query(rig.data, "SELECT speed_mps FROM walks")]
    return {
        "kills": rig.kills,
        "kills_inside_a_transaction": rig.kills_while_writing,
        "most_unsaved_at_a_kill_s": max(rig.lost_s, default=None),
        "slowest_recovery_s": {fault: max(times_s) for fault, times_s in rig.recoveries_s.items()},
        "median_recovery_from_kills_s": statistics.median(rig.recoveries_s["SIGKILL"] or [0]),
        "stop_s": stop_s,
        "points": rig.point_count(),
        "walks": len(speeds_mps),
        "fastest_walk_mps": max(speeds_mps, default=None),
        "load": round(os.getloadavg()[2], 1),
        "took_s": round(time.time() - rig.began_s),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--short", action="store_true", help="Leave out the variations of each fault.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--inside", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if folder := options.inside:
        try:
            print(json.dumps(run(folder, options.kills, options.short, options.seed, (folder / "data").is_mount())))
        except BaseException:
            print((folder / "log").read_text()[-6000:], file=sys.stderr)
            raise
        return 0
    with tempfile.TemporaryDirectory() as name:
        (data := Path(name, "data")).mkdir()
        mounted = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs -o size=96m none "$0" && exec "$@"', data]
        may_mount = subprocess.run([*mounted, "true"], capture_output=True).returncode == 0
        return subprocess.call([*(mounted if may_mount else []), sys.executable, *sys.argv, "--inside", name])


if __name__ == "__main__":
    sys.exit(main())
