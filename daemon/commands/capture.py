"""`homegait capture`"""

import typer

from ..terminal.options import DEFAULT_DATA_DIR, DataDir, SourceName


def capture(source: SourceName = None, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Track people live into the store until stopped, restarting the camera whenever it fails."""
    from ..capture.sources import choose_source
    from ..config import load_config
    from ..services.journal import start_logging
    from ..services.lifecycle import is_switched_off, only_one, starting
    from ..services.processes import use_one_thread

    start_logging()
    use_one_thread()
    config = load_config(data_dir)
    if is_switched_off(config, "capture"):
        return
    source = choose_source(source, config.camera.source)
    with only_one(data_dir, "capture"):
        with starting():
            from ..capture.loop import run_capture
        if not run_capture(data_dir, config, source):
            raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(capture)
