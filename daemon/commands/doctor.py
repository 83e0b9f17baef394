"""`homegait doctor`"""

import json
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...inputs.errors import InputError
from ..terminal.options import DEFAULT_DATA_DIR, AsJson, DataDir, SourceName

if TYPE_CHECKING:
    from collections.abc import Iterator

    from rich.console import Console

    from ..config import Config
    from ..field.checks import Check


def _camera_checks(data_dir: Path, config: "Config", option: str | None, view: "Console | None") -> "Iterator[Check]":
    from ...sensors.cameras.hardware import unusable_cameras, usb_cameras
    from ..capture.camera_process import CameraFault
    from ..capture.frame_sharing import find_frames, shares_frames
    from ..capture.sources import CHOICES
    from ..field.checks import Check
    from ..field.doctor import check_camera, problem_check

    is_shared = shares_frames(data_dir, option)
    source = option or config.camera.source
    if source is None and not is_shared:
        source = next((camera.source for camera in usb_cameras()), None)
        fix = f"set source under [camera] in config.toml to {source or CHOICES}"
        unusable = [] if source else unusable_cameras()
        yield Check("Camera", "fail", "none is chosen" + ("" if source or unusable else ", and none is on USB"), fix)
        yield from (problem_check("USB", problem) for problem in unusable)
        if source is None:
            return
    can_open = True
    for check in check_camera(source or "", data_dir, is_capturing=is_shared):
        can_open &= check.level != "fail"
        yield check
    if not (can_open or is_shared):
        yield Check("Frames", "off", "not tried until the above is mended")
        return

    from ..capture.kernel_cache import warm_kernels
    from ..field.survey import Survey

    warm_kernels()
    survey = Survey(config.tracker, data_dir)
    try:
        with closing(find_frames(data_dir, source, config.camera, is_shared=is_shared)) as frames:
            survey.look(frames)
            if view and view.is_terminal:
                survey.show_live(frames, view)
    except CameraFault as fault:
        yield problem_check("Frames", str(fault))
        return
    yield survey.frames_check()
    yield from survey.placement_checks()
    yield from survey.room_checks()
    if view:
        view.print("", survey.drawing(view.width, 30), sep="\n")


def doctor(
    source: SourceName = None,
    view: Annotated[bool, typer.Option("--view", help="Draw the room from above, live until Ctrl-C.")] = False,
    as_json: AsJson = False,
    warm_up: Annotated[bool, typer.Option("--warm-up", help="Only compile the tracker, as an install does.")] = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Check the machine, the camera and its placement, and name each fix. Exits 1 when something is wrong."""
    if warm_up:
        from ..capture.kernel_cache import warm_kernels, warm_skeleton_fit

        warm_skeleton_fit()
        warm_kernels()
        typer.echo("The tracker is compiled")
        return

    from itertools import chain

    from rich.console import Console

    from ..capture.sources import choose_source
    from ..config import load_config
    from ..field.checks import checks_json, has_failed, print_checks, print_verdict
    from ..field.doctor import check_machine

    if view and as_json:
        raise InputError("--view draws for a person and --json writes for a program; give one of them")
    config, console = load_config(data_dir), Console(highlight=False)
    source = None if source is None else choose_source(source, None)
    checks = []
    for check in chain(
        check_machine(data_dir, config), _camera_checks(data_dir, config, source, console if view else None)
    ):
        checks.append(check)
        if not as_json:
            print_checks(console, [check])  # each as it comes, since the camera takes a while
    if as_json:
        typer.echo(json.dumps(checks_json(checks)))
    else:
        print_verdict(console, checks)
    if has_failed(checks):
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(doctor)
