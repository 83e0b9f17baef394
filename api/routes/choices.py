"""The resident's choices: pausing the camera, time away, and consent."""

from datetime import time
from functools import partial
from typing import Annotated

from pydantic import Field

from ...analysis.mobility.periods import day_bounds, local_time
from ...analysis.mobility.summary import Json
from ...store import pauses
from ...store.clock import now_s
from ..http.bodies import read_body, takes
from ..http.params import Day, Params
from ..http.responses import Problem
from ..http.routing import Request, Route
from ..http.schemas import BOOLEAN, DATE, LABEL, TEXT, TIME, list_of, nullable, record

_CLOCK = r"([01][0-9]|2[0-3]):[0-5][0-9]"
CLOCK_PATTERN = f"^{_CLOCK}$"
CHOICES = record(
    **LABEL,
    pause=nullable(record(cause=TEXT, until=nullable(TIME), by=TEXT)),
    daily_hours=list_of(TEXT),
    away=nullable(record(start=TIME, end=TIME, now=BOOLEAN)),
    consent=nullable(record(given=BOOLEAN, day=DATE, name=TEXT, recorded_by=TEXT)),
)


class PauseBody(Params):
    minutes: int = Field(round(pauses.DEFAULT_PAUSE_S / 60), ge=1, le=round(pauses.LONGEST_PAUSE_S / 60))


class HoursBody(Params):
    hours: list[Annotated[str, Field(pattern=f"^{_CLOCK}-{_CLOCK}$")]] = Field(
        max_length=pauses.MAX_DAILY_PAUSES, examples=[["22:00-07:00"]], description="An empty list ends them"
    )


class AwayBody(Params):
    first: Day | None = Field(None, alias="from", description="By default from now")
    last: Day = Field(alias="to", description="The last day away")


class ConsentBody(Params):
    given: bool = Field(description="`false` withdraws it, which switches the camera off")
    name: str = Field(min_length=1, max_length=pauses.MAX_NAME_LENGTH, description="Of whoever decided")
    day: Day | None = Field(None, description="By default today")


def choices(request: Request) -> Json:
    """Whether the camera is paused, its daily hours off, the time away, and the consent on record."""
    site, when = request.site, partial(local_time, zone=request.site.zone)
    with site.store.read() as connection:
        present_s, consent = now_s(connection), pauses.last_consent(connection)
        pause, away = (
            pauses.pause_in_force(connection, present_s, site.zone),
            pauses.planned_away(connection, present_s),
        )
        return {
            **site.label(connection),
            "pause": pause and {"cause": pause.cause, "until": pause.until_s and when(pause.until_s), "by": pause.by},
            "daily_hours": [f"{each.start:%H:%M}-{each.end:%H:%M}" for each in pauses.daily_hours(connection)],
            "away": away and {"start": when(away[0]), "end": when(away[1]), "now": away[0] <= present_s},
            "consent": consent and {**vars(consent), "day": consent.day.isoformat()},
        }


def pause(request: Request) -> Json:
    """Switch the camera off for a time. No fall is seen meanwhile, and it starts again by itself."""
    minutes = read_body(request, PauseBody).minutes
    with request.site.store.write() as connection:
        present_s = now_s(connection)
        pauses.start_pause(connection, present_s, present_s + 60 * minutes, request.key_name)
    return choices(request)


def resume(request: Request) -> Json:
    """End a pause now. Daily hours that are running end too, for this once."""
    with request.site.store.write() as connection:
        pauses.resume(connection, now_s(connection), request.site.zone, request.key_name)
    return choices(request)


def set_daily_hours(request: Request) -> Json:
    """Set the hours of each day in which the camera is off, on the home's clock."""
    hours = [pauses.Hours(*map(time.fromisoformat, each.split("-"))) for each in read_body(request, HoursBody).hours]
    with request.site.store.write() as connection:
        pauses.set_daily_hours(connection, now_s(connection), hours, request.key_name)
    return choices(request)


def set_away(request: Request) -> Json:
    """Mark the resident as away. Falls are still reported; nobody is measured, and an empty room raises no alert."""
    body, zone = read_body(request, AwayBody), request.site.zone
    with request.site.store.write() as connection:
        start_s = day_bounds(body.first, zone)[0] if body.first else 0.0
        pauses.set_away(connection, now_s(connection), start_s, day_bounds(body.last, zone)[1], request.key_name)
    return choices(request)


def end_away(request: Request) -> Json:
    """The resident is back, or is not going."""
    with request.site.store.write() as connection:
        pauses.end_away(connection, now_s(connection), request.key_name)
    return choices(request)


def record_consent(request: Request) -> Json:
    """Record that consent was given or withdrawn, by whom and on which day."""
    body = read_body(request, ConsentBody)
    with request.site.store.write() as connection:
        today = request.site.today(connection)
        if body.day and body.day > today:
            raise Problem(400, f"day: {body.day} is still to come")
        consent = pauses.Consent(body.given, body.day or today, body.name, request.key_name)
        pauses.record_consent(connection, now_s(connection), consent)
    return choices(request)


ROUTES = (
    Route("/api/v1/choices", choices, CHOICES, access="any"),
    Route("/api/v1/pause", pause, CHOICES, method="POST", access="resident", bodies=takes(PauseBody)),
    Route("/api/v1/pause", resume, CHOICES, method="DELETE", access="resident"),
    Route("/api/v1/daily-hours", set_daily_hours, CHOICES, method="POST", access="resident", bodies=takes(HoursBody)),
    Route("/api/v1/away", set_away, CHOICES, method="POST", access="resident", bodies=takes(AwayBody)),
    Route("/api/v1/away", end_away, CHOICES, method="DELETE", access="resident"),
    Route("/api/v1/consent", record_consent, CHOICES, method="POST", access="admin", bodies=takes(ConsentBody)),
)
