"""Where pulled rows go: CSV files, or a database."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from datetime import date
from pathlib import Path
from typing import Protocol

from ...inputs.errors import InputError
from .csv_target import csv_files
from .day_table import Days, Row
from .sql_target import database


class Target(Protocol):
    def held(self, home: str) -> dict[date, str]:
        """The analysis version of each of the home's days."""

    def replace(self, home: str, days: Days) -> None:
        """Put these rows in the place of all that the home has on their days."""

    def replace_flags(self, home: str, flags: Sequence[Row]) -> None:
        """These become all of the home's flags, since analysing days again can move one."""

    def update_alerts(self, home: str, alerts: Sequence[Row]) -> None:
        """Add these alerts, or bring them up to date."""


def open_target(to: str) -> AbstractContextManager[Target]:
    """Faults that can be known beforehand are raised before any home is asked."""
    if "://" in to:
        return database(to)
    if not to.lower().endswith(".csv"):
        raise InputError("--to must be a .csv file, or a database's URL such as sqlite:///trial.db")
    return csv_files(Path(to))
