"""Lists the recordings that were ingested, and takes one back."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection, delete, exists, select

from ..inputs.errors import InputError
from .alerts import identity_of_incident
from .spans import EXPIRED, mark_pending
from .tables import alerts, days, incidents, recordings, spans

SLACK_S = 1.0  # by which the record of a recording's expired tracks can reach beyond it


@dataclass(frozen=True)
class Recording:
    id: int
    name: str
    start_s: float
    end_s: float
    ingested_s: float


def list_recordings(connection: Connection) -> list[Recording]:
    columns = (recordings.c[name] for name in Recording.__annotations__)
    return [Recording(*row) for row in connection.execute(select(*columns).order_by(recordings.c.start_s))]


def remove_recording(connection: Connection, recording: Recording) -> Sequence[date]:
    """Delete it with its tracks, falls and alerts, and the models of its days. Returns the days that had one.

    Those days are due again. Raises InputError if one could not be remade, because its other tracks have expired.
    """
    for incident in connection.execute(select(incidents).where(incidents.c.recording_id == recording.id)).all():
        connection.execute(delete(alerts).where(alerts.c.identity == identity_of_incident(incident)))
    connection.execute(delete(recordings).where(recordings.c.id == recording.id))
    is_expired = spans.c.cause == EXPIRED
    is_own = (spans.c.start_s >= recording.start_s - SLACK_S) & (spans.c.end_s <= recording.end_s + SLACK_S)
    connection.execute(delete(spans).where(is_expired, is_own))

    holds_it = (days.c.start_s < recording.end_s) & (days.c.end_s > recording.start_s)
    on_the_day = (spans.c.start_s < days.c.end_s) & (spans.c.end_s > days.c.start_s)
    if day := connection.scalar(select(days.c.day).where(holds_it, exists().where(is_expired, on_the_day))):
        raise InputError(
            f"{recording.name} cannot be taken back: the other tracks of {day} have expired, so that day's figures"
            " could not be worked out again without it"
        )
    modelled: Sequence[date] = connection.scalars(select(days.c.day).where(holds_it).order_by(days.c.day)).all()
    connection.execute(delete(days).where(holds_it))
    mark_pending(connection, recording.start_s, recording.end_s)
    return modelled
