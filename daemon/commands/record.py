"""`homegait record`"""

import shutil
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from ...inputs.errors import InputError
from ..terminal.options import DEFAULT_DATA_DIR, DataDir, SourceName

MAX_SECONDS = 3600.0


def record(
    folder: Annotated[Path, typer.Argument(help="A new folder for the recording.")],
    seconds: Annotated[float, typer.Option(help="How long to record. Ctrl-C ends it sooner.")] = 30.0,
    source: SourceName = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Save depth frames as a recording, and print its path. Capture can keep running. Ask the resident first."""
    from ...sensors.recordings.recording import RecordingWriter
    from ..capture.camera_process import CameraFault
    from ..capture.frame_sharing import find_frames, shares_frames
    from ..capture.sources import choose_source
    from ..config import load_config
    from ..services.lifecycle import stop_requests

    if not 0 < seconds <= MAX_SECONDS:
        raise InputError(f"--seconds must be above 0 and at most {MAX_SECONDS:g}")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is already there; name a new folder for the recording")
    config = load_config(data_dir)
    source = None if source is None else choose_source(source, None)
    is_shared = shares_frames(data_dir, source)
    source = source if is_shared else choose_source(source, config.camera.source)
    spared_bytes = config.retention.min_free_mb * 10**6  # or capture would delete tracks to make room
    cut_short, length_s = None, 0.0
    with closing(find_frames(data_dir, source, config.camera, is_shared=is_shared)) as frames:
        try:
            frame = first = next(frames)
        except CameraFault as fault:
            raise InputError(str(fault)) from None
        with stop_requests() as stop, RecordingWriter(folder) as writer:
            folder.chmod(0o700)
            typer.echo(f"Recording for {seconds:g} s; Ctrl-C ends it sooner", err=True)
            try:
                while frame.time_s - first.time_s <= seconds and not stop.is_set():
                    if shutil.disk_usage(folder).free < spared_bytes + frame.depth.nbytes:
                        raise OSError(f"under {config.retention.min_free_mb} MB would be left on the disk")
                    writer.write(frame)
                    length_s = frame.time_s - first.time_s
                    frame = next(frames)
            except StopIteration:
                pass
            except (CameraFault, OSError) as error:
                cut_short = str(error)
    megabytes = writer.frame_count * first.depth.nbytes / 1e6
    typer.echo(f"Saved {writer.frame_count} frames, {length_s:.1f} s, {megabytes:.0f} MB", err=True)
    if writer.frame_count:
        typer.echo(folder)
    if cut_short:
        typer.echo(f"homegait: the recording was cut short: {cut_short}", err=True)
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(record)
