"""`homegait assess` and `homegait assessments`"""

import json
import math
import time
from contextlib import ExitStack
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...inputs.errors import InputError, notices
from ..terminal.options import DEFAULT_DATA_DIR, DataDir

if TYPE_CHECKING:
    from ...analysis.clinical.result import Subject
    from ...store.assessments import Assessment
    from ..config import Config

PLOT_FORMATS = (".png", ".svg", ".pdf")
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


class Sex(StrEnum):
    female = "female"
    male = "male"


def _option(metavar: str, help: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False, **settings)


def _subject(config: "Config", person: str, time_s: float, age: int | None, sex: Sex | None) -> "Subject":
    """The configuration describes the first resident only."""
    from ...analysis.clinical.result import Subject
    from ...analysis.mobility.counting import RESIDENT

    home = config.clinical if person == RESIDENT else None
    if age is None and home and home.birth_year:
        age = datetime.fromtimestamp(time_s, config.home.zone).year - home.birth_year
    return Subject(age, ("female" if sex is Sex.female else "male") if sex else home.sex if home else None)


def _check_person(person: str, config: "Config", data_dir: Path, save: bool) -> None:
    """A result that is not kept is right whoever's it is."""
    from ...store.database import DATABASE_NAME, Store
    from ...store.residents import check_resident

    with ExitStack() as stack:
        has_home = (data_dir / DATABASE_NAME).exists()
        connection = stack.enter_context(stack.enter_context(Store(data_dir)).read()) if has_home else None
        try:
            check_resident(connection, person, len(config.home.residents))
        except InputError as error:
            if save:
                raise
            notices.warning("%s", error)


def _saved_fields(saved: "Assessment", config: "Config") -> dict[str, Any]:
    from ...analysis.mobility.periods import local_time

    when = local_time(saved.time_s, config.home.zone)
    return {"id": saved.id, "time": when, "person": saved.person, "assessor": saved.assessor}


def _check_options(test: str, is_form: bool, given: dict[str, Any]) -> None:
    """Before a recording is tracked for minutes."""
    from ...analysis.clinical.norms import WALK_DISTANCES_M

    for option, value in given.items():
        if value is not None and (is_form or (option == "--distance" and test != "walk")):
            raise InputError(f"{option} does not apply to {test}")
    if given["--distance"] not in (None, *WALK_DISTANCES_M):
        raise InputError("--distance must be 3, 4 or 6")
    if not 0 <= (given["--from"] or 0) < (math.inf if given["--to"] is None else given["--to"]):
        raise InputError("--from and --to are seconds from the input's start, and --to must be the later")
    if (plot := given["--plot"]) and plot.suffix.lower() not in PLOT_FORMATS:
        raise InputError(f"--plot {plot}: the name must end in {', '.join(PLOT_FORMATS)}")


def assess(
    test: Annotated[
        str, typer.Argument(help="sts5, tug, chair30, walk, arm-curl, step2; or a form: sppb, fried, rockwood, morse.")
    ],
    given: Annotated[
        str | None,
        typer.Argument(
            metavar="INPUT",
            help="A depth recording, a skeleton file or folder, a span of stored tracks (2026-03-02T10:00/10:05),"
            " or a form as TOML or CSV.",
        ),
    ] = None,
    as_json: AsJson = False,
    plot: Annotated[Path | None, _option("FILE", "Draw the test with its phases, as .png, .svg or .pdf.")] = None,
    save: Annotated[bool, typer.Option("--save", help="Keep the result for the report and the API.")] = False,
    date: Annotated[str | None, _option("DATE", "Of the test. By default the span's, or now.")] = None,
    assessor: Annotated[str | None, _option("NAME", "Who supervised it.")] = None,
    person: Annotated[str, _option("WHO", "resident (the default) or resident2.")] = "resident",
    age: Annotated[int | None, _option("YEARS", "For reference values.", min=18, max=120)] = None,
    sex: Annotated[Sex | None, typer.Option(case_sensitive=False, help="For reference values.")] = None,
    distance: Annotated[float | None, _option("M", "Of the walk: 3, 4 (the default) or 6.")] = None,
    from_s: Annotated[float | None, _option("S", "Leave out the input before this second.", "--from")] = None,
    to_s: Annotated[float | None, _option("S", "Leave out the input after this second.", "--to")] = None,
    body: Annotated[int | None, _option("N", "Which of several people took the test.")] = None,
    fps: Annotated[float | None, _option("HZ", "Of a skeleton file without time stamps; 30 by default.")] = None,
    blank: Annotated[bool, typer.Option("--blank", help="Print a form to fill in, as CSV.")] = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Time and score a supervised clinical test."""
    from ...analysis.clinical import forms
    from ...analysis.clinical.items import FORMS
    from ...analysis.clinical.result import TITLES
    from ...analysis.clinical.wording import describe
    from ...analysis.mobility.counting import RESIDENTS
    from ...inputs.dates import NOON, parse_instant, parse_span
    from ..assessment.sources import MAX_SPAN_S
    from ..config import load_config

    test = test.strip().lower().replace("_", "-")
    if test not in TITLES:
        raise InputError(f"there is no test {test!r}; the tests are {', '.join(TITLES)}")
    if blank:
        typer.echo(forms.blank_form(test))
        return
    if given is None:
        raise InputError(f"give the input to score, as in `homegait assess {test} FILE`; --help lists its kinds")
    if person not in RESIDENTS:
        raise InputError(f"--person must be {' or '.join(RESIDENTS)}")
    timing = {"--plot": plot, "--distance": distance, "--from": from_s, "--to": to_s, "--body": body, "--fps": fps}
    _check_options(test, test in FORMS, timing)
    config = load_config(data_dir)
    zone = config.home.zone
    span = parse_span(given, zone, MAX_SPAN_S)
    time_s = span[0] if span else float(int(time.time()))
    if date:
        time_s = parse_instant(
            date, "--date", zone, default_day=datetime.now(zone).date(), default_time=NOON
        ).timestamp()
    if save:
        from ...store.assessments import check_saving, save_assessment
        from ...store.database import Store

        check_saving(time_s, assessor)
    if person != RESIDENTS[0]:
        _check_person(person, config, data_dir, save)

    subject, movement = _subject(config, person, time_s, age, sex), None
    if test in FORMS:
        result = forms.score_form(test, forms.read_form(test, Path(given)), subject, config.clinical.morse_high_from)
    else:
        from ..assessment.timed_tests import Request, assess_path, assess_span

        request = Request(test, subject, (from_s or 0.0, to_s or math.inf), distance or 4.0, body, fps)
        found = assess_span(request, data_dir, *span) if span else assess_path(request, Path(given), config.tracker)
        result, movement = found
        if movement is None and result.source == "depth" and not span:
            from ...sensors.recordings.sidecars import doubt_lens

            doubt_lens(Path(given))

    saved: dict[str, Any] = {}
    try:  # the result is printed even if it cannot be kept
        if save:
            with Store(data_dir) as store, store.write() as connection:
                kept = save_assessment(connection, result, time_s, assessor, person)
            saved = _saved_fields(kept, config)
    finally:
        typer.echo(json.dumps(saved | result.model_dump()) if as_json else describe(result))
    if saved:
        typer.echo(f"Saved as assessment {saved['id']}, at {saved['time']}", err=True)
    elif assessor:
        typer.echo("Not saved: add --save", err=True)
    if plot and movement:
        from ...analysis.clinical.plot import save_plot

        save_plot(result, movement, plot)
    elif plot:
        typer.echo("No plot: nobody was seen", err=True)


def assessments(
    as_json: AsJson = False,
    delete: Annotated[int | None, _option("ID", "Remove one that was saved by mistake.")] = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """List the saved results of supervised tests."""
    from ...store.assessments import delete_assessment, list_assessments
    from ...store.database import open_existing
    from ..config import load_config

    config = load_config(data_dir)
    with open_existing(data_dir) as store:
        if delete is not None:
            with store.write() as connection:
                if not delete_assessment(connection, delete):
                    raise InputError(f"there is no assessment {delete}; `homegait assessments` lists them")
            typer.echo(f"Deleted assessment {delete}", err=True)
            return
        with store.read() as connection:
            found = list_assessments(connection)
    for saved in found:
        fields = _saved_fields(saved, config)
        line = "  ".join(str(value or "-") for value in (*fields.values(), saved.result.summary))
        typer.echo(json.dumps(fields | saved.result.model_dump()) if as_json else line)
    if not found:
        typer.echo("None is saved; `homegait assess TEST INPUT --save` adds one", err=True)


def register(app: typer.Typer) -> None:
    app.command()(assess)
    app.command()(assessments)
