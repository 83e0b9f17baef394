"""The page behind the link in a contact's message. It shows and acknowledges that one alert, and needs no disk."""

from pydantic import Field

from ...store import clock
from ...store.ledger import Entry, load_ledger, post_acknowledgement
from ..http.pages import page_response, render
from ..http.params import Params
from ..http.responses import Problem, Response
from ..http.routing import Request, Route


class LinkParams(Params):
    token: str = Field(max_length=64)


def _find(request: Request) -> tuple[Entry, str]:
    ledger = load_ledger(request.site.store.data_dir, request.site.spool, clock.read_clock())
    found = ledger.by_token(request.params.token)
    if found is None:
        raise Problem(404, "this link is incomplete, or its alert is long past")
    return found


def _page(request: Request, entry: Entry, by: str | None) -> Response:
    home = entry.details.get("home", request.site.home_name)
    return page_response(render("alert_link.html", home=home, alert=entry, acknowledged_by=by))


def show(request: Request) -> Response:
    """It changes nothing, since messengers and mail filters open links by themselves."""
    entry, _ = _find(request)
    return _page(request, entry, entry.acknowledged_by)


def take_on(request: Request) -> Response:
    entry, name = _find(request)
    post_acknowledgement(request.site.spool, entry, name)
    return _page(request, entry, entry.acknowledged_by or name)


ROUTES = (
    Route("/alert/{token}", show, None, LinkParams, access="public"),
    Route("/alert/{token}", take_on, None, LinkParams, "POST", "public"),
)
