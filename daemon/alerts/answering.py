"""`homegait alerts acknowledge`. Escalation can be stopped also while the disk takes nothing."""

import re
from contextlib import suppress
from pathlib import Path
from typing import get_args

from ...inputs.errors import InputError
from ...inputs.text import shown
from ...store import clock
from ...store.acknowledgements import acknowledge
from ...store.database import open_existing
from ...store.episodes import Outcome
from ...store.errors import StoreError
from ...store.ledger import load_ledger, post_acknowledgement
from ...store.spool import Spool
from .sender import is_sending


def parse_outcome(text: str) -> Outcome:
    outcomes: tuple[Outcome, ...] = get_args(Outcome)
    for outcome in outcomes:
        if outcome == re.sub("[ -]", "_", text.strip().lower()):
            return outcome
    raise InputError(f"--outcome {shown(text)} is none of {', '.join(outcomes)}")


def _tell_the_service(data_dir: Path, alert_id: int, by: str) -> bool:
    if is_sending(data_dir):
        spool = Spool(data_dir)
        for entry in reversed(load_ledger(data_dir, spool, clock.read_clock()).entries.values()):
            if entry.alert_id == alert_id:
                with suppress(OSError):
                    post_acknowledgement(spool, entry, by)
                    return True
    return False


def answer(data_dir: Path, alert_id: int, by: str, outcome: Outcome | None, note: str | None) -> str:
    """Returns what to tell the user."""
    try:
        with open_existing(data_dir) as store, store.write() as connection:
            alert = acknowledge(connection, alert_id, by, clock.now_s(connection), outcome, note)
    except StoreError as error:
        if not _tell_the_service(data_dir, alert_id, by):
            raise
        if outcome or note:
            raise InputError(
                f"no further contact is told, but give the outcome and note again later: {error}"
            ) from None
        return f"No further contact is told of alert {alert_id}. That is stored once this is mended: {error}"
    if alert is None:
        raise InputError(f"there is no alert {alert_id}; `homegait alerts list` shows them")
    recorded = f"; recorded as {outcome.replace('_', ' ')}" if outcome else ""
    return f"Alert {alert_id} is acknowledged by {alert.acknowledged_by}{recorded}"
