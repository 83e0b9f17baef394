"""`homegait train`"""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from ...inputs.errors import InputError

SIMULATED_SCENES = 480


def train(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the models.")],
    folders: Annotated[
        list[Path] | None, typer.Argument(metavar="[FOLDER]...", help="Searched for recordings with a truth.json.")
    ] = None,
    simulated: Annotated[int, typer.Option(min=0, max=10_000, help="Simulated scenes to add.")] = SIMULATED_SCENES,
    seed: Annotated[int, typer.Option(min=0, max=2**31, help="The same seed gives the same models.")] = 0,
) -> None:
    """Rebuild the tracker's and the analysis's models from labelled recordings."""
    from ...analysis.training.fit import write_models
    from ...analysis.training.labels import find_examples
    from ...analysis.training.samples import Samples, collect
    from ...analysis.training.simulated import simulated_examples
    from ..terminal.progress import with_progress

    labelled = find_examples(folders or [])
    if not labelled and not simulated:
        raise InputError("there is nothing to learn from: name a folder of labelled recordings, or raise --simulated")
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {out}: {error.strerror}") from None
    samples = Samples()
    examples = itertools.chain(labelled, simulated_examples(simulated, seed))
    for example in with_progress(examples, "Tracking", len(labelled) + simulated):
        samples.extend(collect(example))
    lacking = write_models(samples, out, seed)
    for name, lack in lacking.items():
        typer.echo(f"{name}: not written; it {lack}" if lack else f"{name}: written")
    if all(lacking.values()):
        raise InputError("the labels are too few for any model; add recordings, or raise --simulated")


def register(app: typer.Typer) -> None:
    app.command()(train)
