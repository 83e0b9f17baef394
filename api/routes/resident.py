"""The resident's page and its buttons."""

from collections.abc import Callable
from datetime import time

from pydantic import Field

from ...store import pauses
from ...store.clock import now_s
from ..http.bodies import read_body
from ..http.pages import page_response
from ..http.params import Params, ResidentParams
from ..http.responses import Response, redirect
from ..http.routing import Request, Route
from ..resident.page import render_resident
from ..resident.privacy import render_privacy
from . import choices


class HoursForm(Params):
    start: str = Field(pattern=choices.CLOCK_PATTERN)
    end: str = Field(pattern=choices.CLOCK_PATTERN)


def own_page(request: Request) -> Response:
    """A resident's key says whose week it is, whatever is asked for."""
    key = request.caller.key
    assert key is not None
    return page_response(render_resident(request.site, key.role if key.is_residents else request.params.person, key))


def privacy(request: Request) -> Response:
    return page_response(render_privacy(request.site, request.caller.key))


def _add_hours(request: Request) -> None:
    form = read_body(request, HoursForm)
    added = pauses.Hours(time.fromisoformat(form.start), time.fromisoformat(form.end))
    with request.site.store.write() as connection:
        hours = [*pauses.daily_hours(connection), added]
        pauses.set_daily_hours(connection, now_s(connection), hours, request.key_name)


def _end_hours(request: Request) -> None:
    with request.site.store.write() as connection:
        pauses.set_daily_hours(connection, now_s(connection), [], request.key_name)


def _button(name: str, act: Callable[[Request], object], back_to: str = "") -> Route:
    def press(request: Request) -> Response:
        act(request)
        return redirect(f"/resident{back_to}")

    return Route(f"/resident/{name}", press, None, method="POST", access="resident")


ROUTES = (
    Route("/resident", own_page, None, ResidentParams, access="any"),
    Route("/resident/privacy", privacy, None, access="any"),
    _button("pause", choices.pause),
    _button("resume", choices.resume),
    _button("hours", _add_hours, "#hours"),
    _button("no-hours", _end_hours, "#hours"),
    _button("away", choices.set_away, "#away"),
    _button("back", choices.end_away, "#away"),
)
