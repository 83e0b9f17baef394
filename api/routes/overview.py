"""What a hub asks of a home: every few seconds its overview, and once, on enrolment, its certificate."""

import hashlib
import hmac

from pydantic import Field
from sqlalchemy import Connection, func, select

from ...analysis.mobility.periods import local_time
from ...analysis.mobility.summary import Json
from ...store import pauses
from ...store.alerts import list_alerts
from ...store.clock import now_s
from ...store.episodes import episodes_between
from ...store.tables import chart_notes, days, keys
from ..access.keys import digest_of
from ..http.params import Params
from ..http.routing import Request, Route
from ..http.schemas import TEXT, TIME, list_of, nullable, record
from .alerts import ALERTS, described_alert
from .falls import FALL_FIELDS, described_fall
from .status import STATUS, status

LATEST_ALERTS, MOST_UNANSWERED = 20, 200
EPISODES_S = 4 * 86_400.0
OVERVIEW = record(
    status=STATUS,
    alerts=ALERTS["properties"]["alerts"],
    episodes=list_of(record(**FALL_FIELDS)),
    pause=nullable(record(cause=TEXT, until=nullable(TIME))),
    days_stamp={**TEXT, "description": "Differs whenever the days or the trends may have changed"},
)
CERTIFICATE = record(certificate=nullable(TEXT), proof=nullable(TEXT))


def _days_stamp(connection: Connection) -> str:
    analysed = connection.execute(select(func.count(), func.total(days.c.analysed_s))).one()
    noted = connection.execute(select(func.count(), func.max(chart_notes.c.id))).one()
    return digest_of(repr((*analysed, *noted)))[:16]


def overview(request: Request) -> Json:
    """The status, the latest and the unanswered alerts, recent times on the floor and any pause, in one answer."""
    zone, answer = request.site.zone, {"status": status(request)}
    with request.site.store.read() as connection:
        present_s = now_s(connection)
        found = (
            list_alerts(connection, LATEST_ALERTS)[0] + list_alerts(connection, MOST_UNANSWERED, acknowledged=False)[0]
        )
        for kind in ("camera_down", "no_one_seen", "decline"):  # which can stand for long after they were answered
            found += list_alerts(connection, LATEST_ALERTS, kind=kind)[0]
        newest_first = sorted({each.id: each for each in found}.items(), reverse=True)
        episodes = episodes_between(connection, (present_s - EPISODES_S, float("inf")), present_s)
        pause = pauses.pause_in_force(connection, present_s, zone) or pauses.away_in_force(connection, present_s)
        return answer | {
            "alerts": [described_alert(connection, each, zone) for _, each in newest_first],
            "episodes": [
                described_fall(request, connection, each) for each in episodes if each.counts and not each.recorded
            ],
            "pause": pause and {"cause": pause.cause, "until": pause.until_s and local_time(pause.until_s, zone)},
            "days_stamp": _days_stamp(connection),
        }


def hint_of(digest: str) -> str:
    """Names a key without giving away what the home has stored of it."""
    return digest_of(f"hint:{digest}")[:16]


def proof_of(certificate: str, digest: str) -> str:
    return hmac.new(digest.encode(), certificate.encode(), hashlib.sha256).hexdigest()


class CertificateParams(Params):
    hint: str | None = Field(None, pattern="^[0-9a-f]{16}$", description="Names the key for which a proof is wanted")


def certificate(request: Request) -> Json:
    """The device's own cert.pem, with a proof by which a hub that invited it knows that it is genuine."""
    with request.site.store.read() as connection:
        digests = connection.scalars(select(keys.c.digest).where(keys.c.revoked_s.is_(None))).all()
    digest = next((each for each in digests if hint_of(each) == request.params.hint), None)
    text = request.site.authority.read_text() if request.site.authority else None
    return {"certificate": text, "proof": proof_of(text, digest) if text and digest else None}


ROUTES = (
    Route("/api/v1/overview", overview, OVERVIEW, is_polled=True),
    Route("/api/v1/certificate", certificate, CERTIFICATE, CertificateParams, access="public"),
)
