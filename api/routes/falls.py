"""Falls and long times on the floor, each as one episode."""

from sqlalchemy import Connection

from ...analysis.mobility.periods import day_bounds, local_time
from ...analysis.mobility.summary import Json
from ...store.acknowledgements import acknowledge_episode, acknowledgements_of, alerts_of
from ...store.clock import now_s
from ...store.episodes import Ending, Episode, episode_of, episodes_between
from ..http.bodies import read_body, takes
from ..http.params import IdParams, SpanParams
from ..http.responses import Problem
from ..http.routing import Request, Route
from ..http.schemas import BOOLEAN, INTEGER, LABEL, NUMBER, TIME, list_of, nullable, one_of, record
from .alerts import ANSWERS, Answer, described_answers

MAX_DAYS = 7320
FALL_FIELDS = {
    "id": INTEGER,
    "time": TIME,
    "fell": {**BOOLEAN, "description": "False if someone lay long on the floor without a fall being seen"},
    "long_lie": BOOLEAN,
    "on_floor_s": {**NUMBER, "description": "The least that it was, unless the ending is `got_up`"},
    "ending": one_of(Ending),
    "company_after_s": {**nullable(NUMBER), "description": "From the start until someone else was in the room"},
    "place_m": nullable(list_of(NUMBER)),
    "recorded": BOOLEAN,
    "alert_ids": list_of(INTEGER),
    **ANSWERS,
}
FALL = record(**LABEL, **FALL_FIELDS)


def described_fall(request: Request, connection: Connection, episode: Episode) -> Json:
    return {
        **{name: getattr(episode, name) for name in ("id", "fell", "long_lie", "ending", "recorded")},
        "time": local_time(episode.time_s, request.site.zone),
        "on_floor_s": round(episode.on_floor_s, 1),
        "company_after_s": episode.company_after_s and round(episode.company_after_s, 1),
        "place_m": episode.place_m and [round(each, 2) for each in episode.place_m],
        "alert_ids": [alert.id for alert in alerts_of(connection, episode)],
        **described_answers(acknowledgements_of(connection, episode), request.site.zone),
        "outcome": episode.outcome,
    }


def asked_episode(request: Request, connection: Connection) -> Episode:
    episode = episode_of(connection, request.params.id, now_s(connection))
    if episode is None:
        raise Problem(404, f"there is no fall {request.params.id}")
    return episode


def falls(request: Request) -> Json:
    """Falls and long times on the floor, the newest first, with false alarms and tests. Without `to`, up to now."""
    site, params = request.site, request.params
    with site.store.read() as connection:
        first, last = params.span(site, connection, MAX_DAYS)
        bounds = day_bounds(first, site.zone)[0], day_bounds(last, site.zone)[1] if params.last else float("inf")
        found = episodes_between(connection, bounds, now_s(connection))
        return {**site.label(connection), "falls": [described_fall(request, connection, each) for each in found[::-1]]}


def fall(request: Request) -> Json:
    """One fall, with its time on the floor, its ending and its acknowledgements."""
    with request.site.store.read() as connection:
        return request.site.label(connection) | described_fall(request, connection, asked_episode(request, connection))


def acknowledge_fall(request: Request) -> Json:
    """Acknowledge all the alerts of a fall, with an outcome and a note. A later outcome corrects an earlier one."""
    answer = read_body(request, Answer)
    with request.site.store.write() as connection:
        episode = asked_episode(request, connection)
        acknowledge_episode(connection, episode, request.key_name, now_s(connection), answer.outcome, answer.note)
    return fall(request)


ROUTES = (
    Route("/api/v1/falls", falls, record(**LABEL, falls=list_of(record(**FALL_FIELDS))), SpanParams),
    Route("/api/v1/falls/{id}", fall, FALL, IdParams),
    Route("/api/v1/falls/{id}/acknowledge", acknowledge_fall, FALL, IdParams, "POST", "admin", bodies=takes(Answer)),
)
