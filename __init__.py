"""A depth-camera mobility monitor. docs/architecture.md lists the public surface; the subpackages are no part of it."""

from os import PathLike
from pathlib import Path
from typing import Any

from .inputs.errors import InputError

__all__ = ["InputError", "analyze"]


def analyze(recording: str | PathLike[str]) -> dict[str, Any]:
    """What `homegait analyze --json` prints for a recording, with the default settings.

    Raises InputError, with the cause, for a recording that cannot be read or shows no floor.
    """
    # Imported here, since every command and service imports this file and most need no numba.
    from .analysis.findings import Findings
    from .analysis.settings import AnalysisSettings
    from .sensors.recordings.recording import open_recording
    from .tracker.tracker import track_recording

    with open_recording(Path(recording)) as source:
        return {"recording": str(recording), **Findings.of(track_recording(source), AnalysisSettings()).to_json()}
