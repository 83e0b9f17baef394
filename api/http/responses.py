"""Answers, error answers, and the headers that all of them carry."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from http import HTTPStatus

JSON_TYPE = "application/json"
PROBLEM_TYPE = "application/problem+json"
HTML_TYPE = "text/html; charset=utf-8"
HEADERS = {
    "Server": "homegait",
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",  # with no-referrer, browsers send our own forms with `Origin: null`
    "Cross-Origin-Resource-Policy": "same-origin",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
}


@dataclass(frozen=True)
class Response:
    body: bytes
    content_type: str = JSON_TYPE
    status: int = 200
    headers: Mapping[str, str] = field(default_factory=dict)


def json_response(document: object, content_type: str = JSON_TYPE, status: int = 200) -> Response:
    return Response(json.dumps(document, separators=(",", ":"), allow_nan=False).encode(), content_type, status)


def redirect(path: str, cookie: str | None = None) -> Response:
    return Response(b"", HTML_TYPE, 303, {"Location": path} | ({"Set-Cookie": cookie} if cookie else {}))


class Problem(Exception):
    """An error answer, as RFC 9457 lays it out."""

    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status, self.detail, self.headers = status, detail, headers or {}
        self.title = HTTPStatus(status).phrase

    def response(self) -> Response:
        document = {"type": "about:blank", "title": self.title, "status": self.status, "detail": self.detail}
        return Response(json_response(document).body, PROBLEM_TYPE, self.status, self.headers)
