"""Runs a study for the command line: prints its result, and writes its report and models."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer
from rich.console import Console
from rich.table import Table

from ...analysis.study.evaluation import Plan
from ...analysis.study.model_file import save_models
from ...analysis.study.study import Study, evaluate, finding, fit_on_everybody, model_card, with_interval
from ...inputs.errors import InputError
from ..assessment.sources import read_one_skeleton
from ..terminal.progress import with_progress
from ..terminal.study_options import Run
from .cluster import joblib_on

OUTPUTS = ("report.html", "report.json", "model.zip")
LEFT_OUT_SHOWN = 5


def _console() -> Console:
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    console.width = max(console.width, 100)
    return console


def _prepare(folder: Path) -> None:
    """Before the work, which may take hours."""
    try:
        if taken := next((name for name in OUTPUTS if (folder / name).exists()), None):
            raise InputError(f"{folder} already holds a {taken}; give --out a new folder")
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None


def _scores_table(result: dict[str, Any]) -> Table:
    table = Table("Model", "Balanced accuracy", "Accuracy", "AUC", "Labels shuffled", box=None, pad_edge=False)
    for name, scores in result["models"].items():
        figures = [with_interval(scores, key) for key in ("balanced_accuracy", "accuracy", "auc")]
        table.add_row(name, *figures, with_interval(scores["shuffled"], "balanced_accuracy"))
    table.add_row("largest class", f"{result['chance_balanced_accuracy']:.2f}", f"{result['majority_class_rate']:.2f}")
    return table


def _people(cohort: dict[str, Any]) -> str:
    classes = ", ".join(f"{count} {name}" for name, count in cohort["people_by_class"].items())
    reference = f"; {cohort['reference_people']} healthy references" if cohort["reference_people"] else ""
    return f"{cohort['people']} people ({classes}{reference})"


def _print_report(report: dict[str, Any]) -> None:
    console = _console()
    console.print(f"{report['title']}: {_people(report['cohort'])}")
    console.print(f"{report['split']['folds']} folds by person; 95 % intervals in brackets\n")
    console.print(_scores_table(report))
    if optimistic := report.get("optimistic_paper_split"):
        console.print(f"\nOptimistic, only for comparison with the paper. {optimistic['split']}\n")
        console.print(_scores_table(optimistic))
    console.print(f"\n{finding(report)}")


def _write(folder: Path, study: Study, report: dict[str, Any], plan: Plan) -> None:
    from ...analysis.study.report import render_report

    page, data, model = (folder / name for name in OUTPUTS)
    try:
        data.write_text(json.dumps(report, indent=1, allow_nan=False) + "\n", encoding="utf-8")
        page.write_text(render_report(report), encoding="utf-8")
        save_models(model, model_card(study, report), fit_on_everybody(study, plan))
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None
    typer.echo(f"Wrote {page}, {data.name} and {model.name}", err=True)


def run_study(run: Run, build: Callable[[list[str], Plan], Study]) -> None:
    """`build` reads the cohort, given the models that were asked for."""
    with joblib_on(run.scheduler, run.jobs) as jobs:
        _run(run, build, Plan(run.folds, run.repeats, run.shuffles, run.seed, jobs, with_progress, read_one_skeleton))


def _run(run: Run, build: Callable[[list[str], Plan], Study], plan: Plan) -> None:
    if run.out:
        _prepare(run.out)
    study = build(run.models or [], plan)
    left_out = list(study.cohort.left_out.items())
    for name, reason in left_out[:LEFT_OUT_SHOWN]:
        typer.echo(f"Left out {name}: {reason}", err=True)
    if len(left_out) > LEFT_OUT_SHOWN:
        typer.echo(f"Left out {len(left_out) - LEFT_OUT_SHOWN} more; the report lists them all", err=True)
    report = evaluate(study, plan, run.paper_split)
    if run.as_json:
        typer.echo(json.dumps(report, allow_nan=False))
    else:
        _print_report(report)
    if run.out:
        _write(run.out, study, report, plan)
    elif not run.as_json:
        typer.echo("Add --out DIR to keep the report and the models.", err=True)


def print_scores(result: dict[str, Any]) -> None:
    console, trained_on, performance = _console(), result["trained_on"], result["performance"]
    for person in result["people"]:
        if "error" in person:
            console.print(f"{person['name']}: not scored: {person['error']}")
            continue
        if "scores" in person:
            detail = ", ".join(f"{name} {score:.2f}" for name, score in person["scores"].items())
        else:
            detail = f"score {person['score']:.6g}; at risk {person['at_risk_when']} {person['threshold']:.6g}"
        console.print(f"{person['name']}: most like the cohort's '{person['resembles']}' ({detail})")
        for caution in person["cautions"]:
            console.print(f"  Caution: {caution}")
    console.print(f"\n{trained_on['title']}: trained on {_people(trained_on['cohort'])}, {trained_on['created'][:10]}.")
    console.print(finding(performance | {"main_model": result["model"], "models": {result["model"]: performance}}))
    console.print(result["notice"])
