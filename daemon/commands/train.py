"""`homegait train`"""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...inputs.errors import InputError

if TYPE_CHECKING:
    from ...analysis.training.joints.bodies import Bodies
    from ...analysis.training.labels import Example

SIMULATED_SCENES = 480
FEWEST_POSES, MOST_POSES = 200, 4_000_000


def _train_on_scenes(labelled: list["Example"], simulated: int, seed: int, out: Path) -> bool:
    """True if any model was written."""
    from ...analysis.training.fit import write_models
    from ...analysis.training.samples import Samples, collect
    from ...analysis.training.simulated import simulated_examples
    from ..terminal.progress import with_progress

    samples = Samples()
    examples = itertools.chain(labelled, simulated_examples(simulated, seed))
    for example in with_progress(examples, "Tracking", len(labelled) + simulated):
        samples.extend(collect(example))
    lacking = write_models(samples, out, seed)
    for name, lack in lacking.items():
        typer.echo(f"{name}: not written; it {lack}" if lack else f"{name}: written")
    return not all(lacking.values())


def _bodies(folder: Path | None, poses: int) -> "Bodies":
    from ...analysis.study.deep import require_torch
    from ...analysis.training.joints.bodies import Bodies

    if poses < FEWEST_POSES:
        raise InputError(f"the joint model needs --joint-poses of at least {FEWEST_POSES}; the shipped one had 800000")
    require_torch()
    return Bodies.load(folder) if folder else Bodies()


def _train_joints(bodies: "Bodies", poses: int, seed: int, out: Path) -> None:
    from ...analysis.training.joints.rebuild import rebuild
    from ...tracker.body.joint_model import SHIPPED_MODEL
    from ..terminal.progress import with_progress

    model, trial = rebuild(bodies, poses, seed, with_progress)
    unfinished = out / f"unfinished-{SHIPPED_MODEL.name}"
    model.save(unfinished)
    unfinished.replace(out / SHIPPED_MODEL.name)
    typer.echo(
        f"{SHIPPED_MODEL.name}: written; on new rendered poses the median joint is {trial.median_error_m:.3f} m off "
        f"(mean {trial.mean_error_m:.3f} m, expected {trial.expected_error_m:.3f} m), "
        f"{trial.posture_right:.1%} of postures are right, and {trial.person_right:.1%} of people and things"
    )


def train(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the models.")],
    folders: Annotated[
        list[Path] | None, typer.Argument(metavar="[FOLDER]...", help="Searched for recordings with a truth.json.")
    ] = None,
    simulated: Annotated[int, typer.Option(min=0, max=10_000, help="Simulated scenes to add.")] = SIMULATED_SCENES,
    seed: Annotated[int, typer.Option(min=0, max=2**31, help="The same seed gives the same models.")] = 0,
    joint_poses: Annotated[
        int, typer.Option(min=0, max=MOST_POSES, help="Also train the joint model, on this many rendered poses.")
    ] = 0,
    bodies: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Meshes and motions for those poses, beside the simulator's.")
    ] = None,
) -> None:
    """Rebuild the tracker's and the analysis's models from labelled recordings and rendered bodies."""
    from ...analysis.training.labels import find_examples

    labelled = find_examples(folders or [])
    to_pose = _bodies(bodies, joint_poses) if joint_poses or bodies else None
    if not (labelled or simulated or to_pose):
        raise InputError("there is nothing to learn from: name a folder of labelled recordings, or raise --simulated")
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {out}: {error.strerror}") from None
    wrote = bool(labelled or simulated) and _train_on_scenes(labelled, simulated, seed, out)
    if to_pose:
        _train_joints(to_pose, joint_poses, seed, out)
    elif not wrote:
        raise InputError("the labels are too few for any model; add recordings, or raise --simulated")


def register(app: typer.Typer) -> None:
    app.command()(train)
