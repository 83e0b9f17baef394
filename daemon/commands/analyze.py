"""`homegait analyze`"""

import json
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...inputs.errors import InputError
from ..terminal.options import DATA_DIR_OPTION

if TYPE_CHECKING:
    from ...analysis.findings import Findings
    from ..config import Config

PICTURES = (".png", ".svg", ".pdf")


def _findings(recording: str, config: "Config", live: bool) -> "Findings":
    from ...analysis.findings import Findings
    from ...sensors.recordings.recording import open_recording
    from ...tracker.tracker import track_recording
    from ..terminal.progress import with_progress

    with open_recording(Path(recording)) as source:
        progress = partial(with_progress, label=typer.format_filename(recording), total=source.frame_count)
        return Findings.of(track_recording(source, config.tracker, progress, live=live), config.analysis)


def _check_plot(plot: Path, recordings: list[str]) -> None:
    if len(recordings) > 1:
        raise InputError("--plot draws one recording; give only one")
    if plot.suffix.lower() not in PICTURES:
        raise InputError(f"--plot {plot} must end in {', '.join(PICTURES)}")
    if not plot.parent.is_dir():
        raise InputError(f"cannot write {plot}: its folder does not exist")
    if plot.suffix.lower() == ".png" and plot.parent.resolve() == Path(recordings[0]).resolve():
        raise InputError(f"--plot {plot} would be taken for one of the recording's frames; write it elsewhere")


def analyze(
    recordings: Annotated[list[str], typer.Argument(metavar="RECORDING...", help="Folders, .mkv or .bag files.")],
    as_json: Annotated[bool, typer.Option("--json", help="One line of JSON for each recording.")] = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Draw what happened.")] = None,
    data_dir: Annotated[Path | None, DATA_DIR_OPTION] = None,
    live: Annotated[bool, typer.Option("--live", help="Track as capture does, with no look-ahead.")] = False,
    joints: Annotated[bool, typer.Option("--joints", help="With --json, give each track's joints too.")] = False,
) -> None:
    """Track and measure recordings, and store nothing.

    The settings are the defaults, or those of --data-dir.
    """
    from ...sensors.recordings.sidecars import doubt_lens
    from ..config import Config, load_config
    from ..terminal.findings import describe

    if joints and not as_json:
        raise InputError("--joints adds to the JSON; give --json too")
    if plot:
        _check_plot(plot, recordings)
    config = load_config(data_dir) if data_dir else Config()
    failed = False
    for recording in recordings:
        name = typer.format_filename(recording)
        try:
            findings = _findings(recording, config, live)
        except InputError as error:
            failed, cause = True, " ".join(str(error).splitlines())
            typer.echo(f"homegait: {cause if str(Path(recording)) in cause else f'{name}: {cause}'}", err=True)
            if as_json:
                typer.echo(json.dumps({"recording": recording, "error": cause}))
            continue
        found = findings.to_json(joints)
        if not found["tracks"]:
            doubt_lens(Path(recording))
        typer.echo(json.dumps({"recording": recording, **found}) if as_json else describe({"recording": name, **found}))
        if plot:
            from ...analysis.plot import plot_findings

            plot_findings(findings, name, plot)
    if failed:
        raise typer.Exit(2)


def register(app: typer.Typer) -> None:
    app.command()(analyze)
