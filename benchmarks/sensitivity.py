"""Whether two everyday measures follow a real change, on the referee's clothed bodies. See docs/accuracy.md.

python benchmarks/sensitivity.py double-support [--scenes N]    # captured strides, retimed from 22 to 46 %
python benchmarks/sensitivity.py hands [--scenes N]             # scripted rises with and without pushing off
"""

import argparse
from collections import Counter
from typing import Any

import numpy as np
from clinical_captured import REFEREE, clothed, recorded, stage_for

from homegait.analysis.findings import Findings
from homegait.analysis.measures import TrackMeasures
from homegait.analysis.settings import AnalysisSettings
from homegait.sensors.simulated import Body, Chair, Person
from homegait.tracker.tracker import track_recording

SUPPORTS_PCT = (22, 46)
PATHS = ("across", "toward", "diagonal", "arc", "away")


def measured(scene: Any) -> list[TrackMeasures]:
    with recorded(scene) as recording:
        return Findings.of(track_recording(recording), AnalysisSettings()).measures


def retimed(bodies: Any, stride: dict, support_pct: float) -> dict:
    """The same legs, with the time from each heel strike to the other toe's off stretched and the swing hurried."""
    strikes = np.sort(stride["strikes"] % 1)
    offs, new_offs = strikes + ((stride["offs"] - strikes[:, None]) % 1).min(axis=1), strikes + support_pct / 200
    was, now = (np.sort(np.add.outer([-1, 0, 1], np.r_[strikes, each]).ravel()) for each in (offs, new_offs))
    even, joints = np.linspace(0, 1, 101), stride["joints"]
    phase, pelvis_m = np.interp(even, now, was), joints[:, bodies.J["pelvis"], 0]
    moved = bodies.sample(joints, phase % 1 * 100)
    moved[..., 0] += np.floor(phase)[:, None] * np.ptp(pelvis_m)
    # The trunk keeps its own pace; only the knees and feet are retimed.
    legs = [bodies.J[f"{side}_knee"] for side in "LR"] + bodies.FEET
    joints = joints.copy()
    joints[:, legs] = moved[:, legs]
    return stride | {"joints": joints, "offs": new_offs % 1}


def walk_scene(seed: int, support_pct: float) -> Any:
    bodies, _, stage = stage_for("double-support", seed)
    stage.motions["stride"] = [retimed(bodies, stage.pick("stride"), support_pct)]
    return stage.scene([stage.walker(PATHS[seed % 5], tempo=(1.1, 1.4), reach=(0.7, 1.0))], PATHS[seed % 5])


def double_support(seeds: range) -> None:
    read_pct = []
    for seed in seeds:
        walks = [[w for m in measured(walk_scene(seed, pct)) for w in m.walks] for pct in SUPPORTS_PCT]
        read_pct.append([max(each, key=lambda w: w.distance_m).double_support_pct if each else None for each in walks])
        print(f"  seed {seed}, {PATHS[seed % 5]}: {np.round(np.array(read_pct[-1], float), 1)}", flush=True)
    both = np.array([pair for pair in read_pct if None not in pair])
    low, high = both.mean(axis=0)
    print(
        f"{SUPPORTS_PCT[0]} and {SUPPORTS_PCT[1]} % read as {low:.1f} and {high:.1f} % in the {len(both)} of"
        f" {len(read_pct)} pairs that gave it: {(high - low) / np.ptp(SUPPORTS_PCT):.2f} of the change"
    )


def rising_person(seed: int) -> tuple[Person, list[str]]:
    """Three rises in one chair, each in its own way."""
    rng = np.random.default_rng([seed, 5])
    place = rng.uniform(-0.7, 0.7), rng.uniform(2.9, 3.7)
    chair = Chair(*place, rng.uniform(-180, 180), rng.uniform(0.42, 0.48), arms=bool(seed % 4))
    arms = "crossed" if seed % 3 == 2 else "thighs"
    person = Person((-2.9, 3.0), body=Body(rng.uniform(1.52, 1.85)), arms=arms, enters_s=1, walking=True, seed=seed)
    pushes = rng.permutation(np.array([None, "thighs", "armrests" if chair.arms else None]))
    for push in pushes:
        person.sit_down(chair, 1.3).stay(1.5).stand_up(rng.uniform(1.2, 2.8), rng.uniform(32, 50), push).stand(0.6)
    return person.stand(0.5), [push or f"free, arms {'crossed' if arms == 'crossed' else 'hanging'}" for push in pushes]


def hands(seeds: range) -> None:
    verdicts: dict[str, Counter[str]] = {}
    for seed in seeds:
        person, ways = rising_person(seed)
        rises = [rise for measures in measured(clothed(person, "hands", seed)) for rise in measures.stand_ups]
        for way, end_s in zip(ways, person.events["stand_up_ends_s"], strict=True):
            read = (str(rise.hands_pushed) for rise in rises if abs(rise.end_s - end_s) < 1)
            verdicts.setdefault(way, Counter())[next(read, "missed")] += 1
    for way, counts in sorted(verdicts.items()):
        print(f"{way}: hands_pushed is", ", ".join(f"{name} {count} times" for name, count in counts.most_common()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measure", choices=["double-support", "hands"])
    parser.add_argument("--scenes", type=int, default=20)
    parser.add_argument("--seed", type=int, default=300, help="the first; those below 300 served for tuning")
    options = parser.parse_args()
    if not REFEREE.is_dir():
        parser.error(f"{REFEREE} is missing")
    (hands if options.measure == "hands" else double_support)(range(options.seed, options.seed + options.scenes))


if __name__ == "__main__":
    main()
