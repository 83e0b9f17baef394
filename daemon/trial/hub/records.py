"""The hub's database: the tables of `pull`, and one row for each home with its health and its last known state."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime

import sqlalchemy as sql
from sqlalchemy.exc import SQLAlchemyError

from ..day_table import Layout, Row
from ..sql_target import Database, cause_of
from .roster import Watched
from .state import State

log = logging.getLogger(__name__)
_HEALTH: dict[str, type] = {
    **dict.fromkeys(("version", "camera", "capture_state", "capture_detail", "analysis_failure"), str),
    **dict.fromkeys(("fps", "camera_restarts", "temperature_c", "free_bytes", "database_bytes"), float),
    "simulated": bool,
    "last_day": date,
}
HOMES = Layout(
    "homes",
    {"home": str},
    {"reachable": bool, "last_contact": datetime, "error": str, **_HEALTH, "state": str},
    sentences=("error", "state"),
)


def _row(watched: Watched) -> Row:
    state = watched.state
    return {
        "home": watched.home.name,
        "reachable": watched.is_reachable,
        "last_contact": state.last_contact_s and datetime.fromtimestamp(state.last_contact_s, UTC),
        "error": watched.error,
        **{name: getattr(state.overview.status, name) for name in _HEALTH},
        "state": state.model_dump_json(),
    }


class Records:
    """The pages are drawn from memory, so a database that fails holds back no fall. It catches up afterwards."""

    def __init__(self, database: Database) -> None:
        self.database, self._table = database, database.table(HOMES)
        self.problem: str | None = None
        self._saved: dict[str, tuple[State, str | None]] = {}

    def last_known(self) -> dict[str, State]:
        known = {}
        for name, text in self.database.rows(sql.select(self._table.c.home, self._table.c.state)):
            with suppress(ValueError):  # another version's; the next poll replaces it
                known[name] = State.model_validate_json(text or "")
        return known

    def save(self, homes: Iterable[Watched]) -> None:
        """Write what has changed."""
        rows, saved = [], {}
        try:
            for each in homes:
                if alerts := each.unsaved_alerts:
                    self.database.update_alerts(each.home.name, alerts)
                    if each.unsaved_alerts is alerts:
                        each.unsaved_alerts = []
                state, error = self._saved.get(each.id, (None, None))
                if state is not each.state or error != each.error:
                    saved[each.id] = each.state, each.error
                    rows.append(_row(each))
            if rows:
                self.database.put("", self._table, ["home"], rows)
        except SQLAlchemyError as failure:
            if self.problem is None:
                log.error("cannot write to the database: %s", cause_of(failure))
            self.problem = "The hub cannot write to its database; its log has the cause. This page is still current."
        else:
            self._saved |= saved
            self.problem = None
