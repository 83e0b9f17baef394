"""`homegait run`"""

import typer

from ..terminal.options import DEFAULT_DATA_DIR, DataDir, Host, Port, SourceName


def run(source: SourceName = None, host: Host = None, port: Port = None, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Run capture, the nightly analysis and the API under one supervisor, for machines without systemd."""
    from ..services.journal import start_logging
    from ..services.run_plan import plan_run
    from ..services.supervisor import become_supervisor

    start_logging()
    become_supervisor(data_dir, plan_run(data_dir, source, host, port))


def register(app: typer.Typer) -> None:
    app.command()(run)
