"""`homegait run`"""

import typer

from ..terminal.options import DEFAULT_DATA_DIR, DataDir, Host, Port, SourceName


def run(source: SourceName = None, host: Host = None, port: Port = None, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Run capture, the nightly analysis and the API under one supervisor, for machines without systemd."""
    from ..config import load_config
    from ..services.journal import start_logging
    from ..services.supervisor import supervise

    start_logging()
    supervise(data_dir, load_config(data_dir), source, host, port)


def register(app: typer.Typer) -> None:
    app.command()(run)
