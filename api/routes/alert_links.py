"""The page behind the link in a contact's message. It shows and acknowledges that one alert, and needs no disk."""

from pydantic import Field

from ...store import clock
from ...store.ledger import load_ledger, post_acknowledgement
from ..access.auth import CHALLENGE
from ..http.pages import page_response, problem_page, render
from ..http.params import Params
from ..http.responses import Problem, Response
from ..http.routing import Request, Route


class LinkParams(Params):
    token: str = Field(max_length=64)


def open_link(request: Request) -> Response:
    """Only the button acknowledges, since messengers and mail filters open links by themselves."""
    return _answer(request, acknowledges=False)


def take_on(request: Request) -> Response:
    return _answer(request, acknowledges=True)


def _answer(request: Request, *, acknowledges: bool) -> Response:
    site = request.site
    found = load_ledger(site.store.data_dir, site.spool, clock.read_clock()).by_token(request.params.token)
    if found is None:  # not raised, or a browser would be led on to sign in
        return problem_page(Problem(401, "this link is incomplete, or its alert is long past", CHALLENGE))
    entry, name = found
    if acknowledges:
        post_acknowledgement(site.spool, entry, name)
    by = entry.acknowledged_by or (name if acknowledges else None)
    home = entry.details.get("home", site.home_name)
    return page_response(render("alert_link.html", home=home, alert=entry, acknowledged_by=by))


ROUTES = (
    Route("/alert/{token}", open_link, None, LinkParams, access="public"),
    Route("/alert/{token}", take_on, None, LinkParams, "POST", "public"),
)
