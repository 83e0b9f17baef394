"""The options that the `homegait study` commands share. Light enough to import on every start."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

CohortTable = Annotated[Path, Argument(metavar="COHORT", help="A CSV table with one row for each person or visit.")]
Label = Annotated[
    str, Option(metavar="COLUMN", help="The column to learn. One named fried_score is grouped into the three levels.")
]
Classes = Annotated[str | None, Option(metavar="A,B", help="Keep only the people of these classes.")]
Pattern = Annotated[
    str | None,
    Option(
        "--recordings",
        metavar="PATTERN",
        help="Where the recordings are, if the table does not say: a path with {person}, {visit}, {exercise} and *.",
    ),
]
Rate = Annotated[float | None, Option("--rate", metavar="HZ", help="The sampling rate of IMU files without time.")]
Search = Annotated[int, Option(min=0, max=1000, help="Random settings to try for each model, inside every fold.")]
UseNetworks = Annotated[bool, Option("--networks", help="Train the neural networks on the raw signal (needs PyTorch).")]
PaperSize = Annotated[bool, Option("--paper-size", help="Networks as wide as the paper's, and far slower.")]
Epochs = Annotated[int, Option(min=1, help="The most epochs that a network trains for.")]
MaxWindows = Annotated[int, Option(min=1, max=2000, help="The most windows of signal to take from each person.")]
AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Jobs = Annotated[int, Option(min=1, max=256, help="Processes to work in. The result does not depend on it.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Work on this Dask cluster, as in tcp://HOST:8786. Needs `cluster`.")
]


@dataclass(frozen=True)
class Run:
    """What every command that trains takes."""

    out: Annotated[Path | None, Option(metavar="DIR", help="Write report.html, report.json and model.zip here.")] = None
    as_json: AsJson = False
    models: Annotated[list[str] | None, Option("--model", metavar="NAME", help="Train only this; repeatable.")] = None
    folds: Annotated[int, Option(min=2, max=1000, help="Folds of people.")] = 10
    repeats: Annotated[int, Option(min=1, max=100, help="Cross-validations, each with other folds.")] = 1
    shuffles: Annotated[int, Option(min=0, max=100, help="Cross-validations on shuffled labels.")] = 1
    paper_split: Annotated[
        bool, Option("--optimistic-paper-split", help="Also evaluate as the paper did, which flatters.")
    ] = False
    seed: Annotated[int, Option(min=0, max=10**9, help="Seeds the folds and the models.")] = 0
    jobs: Jobs = 1
    scheduler: Scheduler = None


def with_run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Typer has no groups of options, so this spreads the command's `run` parameter into the fields of `Run`."""
    shared = inspect.signature(Run).parameters
    own = [parameter for parameter in inspect.signature(command).parameters.values() if parameter.name != "run"]

    @functools.wraps(command, assigned=("__name__", "__doc__"))
    def spread(**given: Any) -> None:
        run = Run(**{name: given.pop(name) for name in shared})
        command(run, **given)

    vars(spread)["__signature__"] = inspect.Signature([*own, *shared.values()])
    return spread
