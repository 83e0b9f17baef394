"""Passes a clinician's request on to a home, in their name, and brings back its answer."""

import csv
import json
import re
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from http import HTTPStatus

import httpx
from markupsafe import Markup

from ....api.access.auth import on_behalf_of
from ....api.access.keys import Key
from ....api.http.pages import style_of, styled_page
from ....api.http.responses import PROBLEM_TYPE, Problem, Response, json_response, redirect
from ....api.http.routing import Route
from ....api.http.spreadsheet import CSV_TYPE
from ....api.http.transport import THREADS
from ..event_tables import plain_text
from ..remote import MALFORMED, HomeError, connected, read_body
from .cleaning import clean_csv, clean_page, local_address
from .roster import Watched

TIMEOUT = httpx.Timeout(30.0, connect=5.0)
MAX_ANSWER_S = 60.0
AT_ONCE = THREADS - 4  # so that slow homes can never keep the caseload from answering
_KEY = re.compile(rb"hg_[0-9a-f]{48}")
_FILE_NAME = re.compile(r'attachment; filename="[\w.-]{1,100}"', re.ASCII)
_ERRORS = {status.value for status in HTTPStatus if status >= 400}


@dataclass(frozen=True)
class Answer:
    status: int
    headers: Mapping[str, str]
    body: bytes

    @property
    def is_page(self) -> bool:
        return self.headers.get("content-type", "").startswith("text/html")

    def problem(self) -> Problem:
        try:
            detail = plain_text(json.loads(self.body)["detail"], 500)
        except MALFORMED:
            detail = f"the home answered {self.status}"
        if self.status == 404 and detail.startswith("no such route"):
            return Problem(501, "this home runs an older release, which cannot do that; upgrade it")
        if self.status == 403:
            return Problem(502, f"the home refused the hub's key: {detail}")
        return Problem(self.status if self.status in _ERRORS else 502, detail)


class Relay:
    def __init__(self) -> None:
        self._places = threading.Semaphore(AT_ONCE)

    def ask(self, watched: Watched, key: Key, method: str, target: str, body: bytes = b"", kind: str = "") -> Answer:
        """`kind` is the body's media type. Raises HomeError if the home gave no answer that can be used."""
        if _KEY.search(body) or _KEY.search(target.encode()):  # a home's page could ask for it
            raise Problem(400, "this holds a key, and the hub gives no key to a home")
        if not self._places.acquire(blocking=False):
            raise Problem(503, "too many homes are being waited for; try again in a moment", {"Retry-After": "5"})
        headers = on_behalf_of(key) | ({"Content-Type": kind} if kind and kind.isascii() else {})
        try:
            with (
                connected(watched.home, TIMEOUT) as client,
                client.stream(method, target, content=body, headers=headers) as answer,
            ):
                if answer.status_code == 401:
                    raise HomeError("the key is wrong, expired or revoked")
                return Answer(answer.status_code, answer.headers, read_body(answer, max_s=MAX_ANSWER_S))
        finally:
            self._places.release()


def _page(answer: Answer, watched: Watched) -> Response:
    page = clean_page(answer.body.decode(errors="replace"), f"/homes/{watched.id}")
    style = Markup(page.style + style_of("hub-bar.css"))
    return styled_page("hub/relayed.html", style, answer.status, page=page, watched=watched)


def shown(answer: Answer, route: Route, watched: Watched) -> Response:
    """The answer as the kind of thing that this route gives, whatever the home says that it is."""
    if route.is_page and answer.status == 303:
        prefix = f"/homes/{watched.id}"
        return redirect(local_address(answer.headers.get("location", ""), prefix) or f"{prefix}/report")
    if route.is_page and answer.is_page and answer.status in (200, 400):
        return _page(answer, watched)
    if answer.status != route.status or route.is_page or answer.headers.get("content-type") == PROBLEM_TYPE:
        raise answer.problem()
    try:
        if route.content_type != CSV_TYPE:
            return json_response(json.loads(answer.body), route.content_type, answer.status)
        named = _FILE_NAME.fullmatch(answer.headers.get("content-disposition", ""))
        name = named[0] if named and named[0].endswith('.csv"') else 'attachment; filename="homegait.csv"'
        return Response(clean_csv(answer.body), CSV_TYPE, headers={"Content-Disposition": name})
    except (*MALFORMED, csv.Error):
        raise HomeError("its answer is not homegait's; check the address") from None
