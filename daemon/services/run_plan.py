"""What `homegait run` is to start, from its options and the configuration."""

from pathlib import Path
from typing import NamedTuple


class RunPlan(NamedTuple):
    """Plain values, so that the supervisor needs neither the configuration's libraries nor a recording's."""

    source: str | None  # None when capture is switched off
    address: tuple[str, int] | None  # None when the API is
    nightly_timezone: str | None  # None when the analysis is


def plan_run(data_dir: Path, source: str | None, host: str | None, port: int | None) -> RunPlan:
    """The arguments overrule the configuration."""
    from ..capture.sources import choose_source
    from ..config import load_config

    config = load_config(data_dir)
    return RunPlan(
        choose_source(source, config.camera.source) if config.services.capture else None,
        (host or config.api.host, config.api.port if port is None else port) if config.services.api else None,
        config.home.timezone if config.services.nightly else None,
    )
