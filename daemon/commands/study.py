"""`homegait study` and its siblings."""

import json
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ...inputs.errors import InputError
from ..terminal import study_options as shared
from ..terminal.study_options import Run, with_run_options

GstrideLabel = StrEnum("GstrideLabel", ["frailty", "falls"])
Exercise = StrEnum("Exercise", ["walk", "sit_to_stand", "arm_curl", "step"])
Family = StrEnum("Family", ["angles", "distances", "cosines", "areas"])
Aggregation = StrEnum("Aggregation", ["resample", "histogram"])
Balance = StrEnum("Balance", ["undersample", "smote", "none"])
Posture = StrEnum("Posture", ["seated", "standing"])
Starts = Annotated[Posture, Option(help="The posture in which a repetition starts and ends.")]
Register = Annotated[Path, Argument(metavar="REGISTER", help="The data set's register, as CSV.")]


def _split(classes: str | None) -> list[str]:
    return classes.split(",") if classes else []


def gstride(
    run: Run,
    register: Register,
    label: Annotated[GstrideLabel, Option(help="What to learn.")] = GstrideLabel.frailty,
    signals: Annotated[
        Path | None, Option(metavar="DIR", help="Learn from these IMU files, not from the register's parameters.")
    ] = None,
    networks: shared.UseNetworks = False,
    paper_size: shared.PaperSize = False,
    epochs: shared.Epochs = 25,
    max_windows: shared.MaxWindows = 100,
    search: shared.Search = 0,
) -> None:
    """Frailty or falls from the GSTRIDE data set (Amjad et al.)."""
    from ...analysis.study import designs
    from ..trial.study import run_study

    deep = designs.Networks(paper_size, epochs, max_windows) if networks else None
    if signals:
        run_study(run, lambda *how: designs.gstride_signal_study(register, label.value, signals, deep, search, *how))
    elif networks:
        raise InputError("the networks learn from the raw signal; name its folder with --signals")
    else:
        run_study(run, lambda models, _: designs.register_study(register, label.value, search, models))


def imu(
    run: Run,
    cohort: shared.CohortTable,
    label: shared.Label = "label",
    classes: shared.Classes = None,
    pattern: shared.Pattern = None,
    rate_hz: shared.Rate = None,
    networks: shared.UseNetworks = False,
    paper_size: shared.PaperSize = False,
    epochs: shared.Epochs = 25,
    max_windows: shared.MaxWindows = 100,
    search: shared.Search = 0,
) -> None:
    """A label from walks with an IMU on the foot (Amjad et al.).

    COHORT has the columns person, the label and recording; optionally visit, weight_kg, height_m and rate_hz.
    """
    from ...analysis.study import designs
    from ..trial.study import run_study

    roster = designs.Roster(cohort, label, _split(classes), pattern)
    deep = designs.Networks(paper_size, epochs, max_windows) if networks else None
    run_study(run, lambda *how: designs.imu_study(roster, rate_hz, deep, search, *how))


def skeleton(
    run: Run,
    cohort: shared.CohortTable,
    label: shared.Label = "label",
    classes: shared.Classes = None,
    pattern: shared.Pattern = None,
    exercise: Annotated[list[Exercise] | None, Option(help="Repeat it to join several.", show_default="walk")] = None,
    family: Annotated[list[Family] | None, Option(help="A family of features; repeatable.", show_default="all")] = None,
    aggregation: Annotated[Aggregation, Option(help="How a cycle becomes features.")] = Aggregation.resample,
    bins: Annotated[int, Option(min=2, max=100, help="Parts of a cycle, or of a histogram.")] = 25,
    balance: Annotated[Balance, Option(help="How the training classes are made equal.")] = Balance.undersample,
    select: Annotated[int, Option(min=0, help="Features to keep, by Gini importance; 0 keeps all.")] = 150,
    search: shared.Search = 0,
) -> None:
    """A label from skeleton or depth recordings of exercises (Akbari et al.).

    COHORT has the columns person, the label and one named after each exercise; optionally visit.
    """
    from ...analysis.study import designs
    from ...analysis.study.pose_features import PoseFeatures
    from ..trial.study import run_study

    roster = designs.Roster(cohort, label, _split(classes), pattern)
    exercises = tuple(dict.fromkeys(each.value for each in exercise or [Exercise.walk]))
    method = PoseFeatures(exercises, tuple(each.value for each in family or Family), aggregation.value, bins)
    run_study(run, lambda *how: designs.skeleton_study(roster, method, balance.value, select, search, *how))


def falls_risk(
    run: Run,
    cohort: shared.CohortTable,
    pattern: shared.Pattern = None,
    starts: Starts = Posture.seated,
    epochs: shared.Epochs = 300,
) -> None:
    """Falls risk from skeleton or depth recordings of sit-to-stands (Maudsley-Barton and Yap).

    COHORT has the columns person, recording, reference (yes for healthy adults to learn from) and at_risk (yes or no).
    """
    from ...analysis.study import designs
    from ...analysis.study.falls_risk import list_people
    from ..trial.study import run_study

    entries = list_people(cohort, pattern)
    run_study(run, lambda *how: designs.falls_risk_study(cohort, entries, starts.value, epochs, *how))


def kinecal(
    run: Run,
    register: Register,
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder that holds a numbered folder for each person.")],
    starts: Starts = Posture.seated,
    epochs: shared.Epochs = 300,
) -> None:
    """The falls-risk study on the KINECAL data set."""
    from ...analysis.study import designs
    from ...analysis.study.falls_risk import list_kinecal
    from ..trial.study import run_study

    entries = list_kinecal(register, folder)
    run_study(run, lambda *how: designs.falls_risk_study(register, entries, starts.value, epochs, *how))


def everyday(
    run: Run,
    cohort: shared.CohortTable,
    pulled: Annotated[Path, Argument(metavar="DAYS", help="The CSV table of `homegait pull`.")],
    label: shared.Label = "label",
    classes: shared.Classes = None,
    days: Annotated[int, Option(min=7, max=3660, help="Use so many days, up to each row's date.")] = 28,
    search: shared.Search = 0,
) -> None:
    """A label from the everyday movement that the monitors measured.

    COHORT has the columns home and the label; optionally person (resident or resident2) and date.
    """
    from ...analysis.study import designs
    from ..trial.study import run_study

    roster = designs.Roster(cohort, label, _split(classes))
    run_study(run, lambda models, _: designs.everyday_study(roster, pulled, days, search, models))


def score(
    saved: Annotated[Path, Argument(metavar="MODEL", help="A study's model.zip, or its folder.")],
    table: Annotated[
        Path | None, Argument(metavar="[TABLE]", help="People in a table like the study's, or `homegait pull`'s.")
    ] = None,
    recording: Annotated[
        list[Path] | None, Option(metavar="FILE", help="One person's recording, in place of TABLE; repeatable.")
    ] = None,
    model: Annotated[
        str | None, Option(metavar="NAME", help="Another of the study's models than the main one.")
    ] = None,
    pattern: shared.Pattern = None,
    rate_hz: shared.Rate = None,
    as_json: shared.AsJson = False,
) -> None:
    """Score new people with a saved model. The score is for research, and is no diagnosis."""
    from ...analysis.study import designs
    from ...analysis.study.evaluation import Plan
    from ...analysis.study.model_file import load_model, read_card
    from ...analysis.study.scoring import score_people
    from ..assessment.sources import read_one_skeleton
    from ..terminal.progress import with_progress
    from ..trial.study import print_scores

    if bool(table) == bool(recording):
        raise InputError("give either a TABLE of people or one person's --recording")
    path = saved / "model.zip" if saved.is_dir() else saved
    card, plan = read_card(path), Plan(progress=with_progress, read_skeleton=read_one_skeleton)
    name = model or card["main_model"]
    if name not in card["models"]:
        raise InputError(f"{path} has no model {name!r}; choose from {', '.join(card['models'])}")
    loaded = load_model(path, name)
    if table:
        people = designs.new_people(card, table, pattern, rate_hz, plan)
    else:
        people = designs.new_person(card, recording or [], rate_hz, plan)
    result = score_people(loaded, name, card, people)
    if as_json:
        typer.echo(json.dumps(result, allow_nan=False))
    else:
        print_scores(result)
    if any("error" in person for person in result["people"]):
        raise typer.Exit(2)


def strides(
    recording: Annotated[Path, Argument(metavar="FILE", help="A recording of an IMU on a foot.")],
    rate_hz: shared.Rate = None,
    as_json: shared.AsJson = False,
) -> None:
    """Measure the strides and gait parameters of one IMU recording."""
    from ...analysis.study.imu import read_imu
    from ...analysis.study.strides import gait_parameters, measure_foot_walk

    walks = {name: measure_foot_walk(imu) for name, imu in read_imu(recording, rate_hz).items()}
    sensors = {
        name: {"parameters": gait_parameters([w]), "rejected": w.rejected, "strides": list(map(asdict, w.strides))}
        for name, w in walks.items()
    }
    if as_json:
        typer.echo(json.dumps({"sensors": sensors}, allow_nan=False))
        return
    for name, walk in walks.items():
        values = gait_parameters([walk])
        rejected = "".join(f"; {count} left out: {reason}" for reason, count in walk.rejected.items())
        typer.echo(f"{name}: {len(walk.strides)} strides, {walk.distance_m:.1f} m{rejected}")
        for measure in (key.removeprefix("mean_") for key in values if key.startswith("mean_")):
            typer.echo(f"  {measure:<24}{values[f'mean_{measure}']:9.3f}  SD {values[f'sd_{measure}']:.3f}")


def register(app: typer.Typer) -> None:
    study = typer.Typer(help="Train, evaluate and apply frailty and falls-risk models.", no_args_is_help=True)
    for command in (gstride, imu, skeleton, falls_risk, kinecal, everyday):
        study.command()(with_run_options(command))
    study.command()(score)
    study.command()(strides)
    app.add_typer(study, name="study")
