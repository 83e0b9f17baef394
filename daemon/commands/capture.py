"""`homegait capture`"""

import typer

from ..options import DEFAULT_DATA_DIR, DataDir, SourceName


def capture(source: SourceName = None, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Track people live into the store until stopped, restarting the camera whenever it fails."""
    from ..config import load_config
    from ..journal import start_logging
    from ..service import is_switched_off, only_one, starting
    from ..sources import choose_source

    start_logging()
    config = load_config(data_dir)
    if is_switched_off(config, "capture"):
        return
    source = choose_source(source, config.camera.source)
    with only_one(data_dir, "capture"):
        with starting():
            from ..capture import run_capture
        if not run_capture(data_dir, config, source):
            raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(capture)
