"""Asks one home over HTTPS, within limits of time and size, and says in plain words why that failed."""

import json
import re
import ssl
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import httpx

from ...analysis.mobility.summary import Json
from .homes import Home

MAX_ANSWER_BYTES, MAX_ANSWER_S = 20_000_000, 120.0
_ERROR_NUMBER = r"\[Errno -?\d+\] "
MALFORMED = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)


class HomeError(Exception):
    """A fault of the home, or of the way there. `status` is that of its answer, if it gave one."""

    def __init__(self, cause: str, status: int | None = None) -> None:
        super().__init__(cause)
        self.status = status


@cache
def _public_authorities() -> ssl.SSLContext:
    return ssl.create_default_context()


def _trust(certificate: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=certificate) if certificate else _public_authorities()
    except (OSError, ValueError) as error:
        cause = "it is not a PEM certificate" if isinstance(error, ssl.SSLError | ValueError) else error.strerror
        raise HomeError(f"cannot use {certificate}: {cause}") from None


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except httpx.TimeoutException:
        raise HomeError("no answer in time") from None
    except httpx.HTTPError as error:
        if "CERTIFICATE_VERIFY_FAILED" not in str(error):
            raise HomeError(f"not reached: {re.sub(_ERROR_NUMBER, '', str(error))}"[:200]) from None
        mismatch = "mismatch" in str(error)
        fix = "add this host name to api.names there" if mismatch else "list a copy of its DIR/tls/cert.pem"
        raise HomeError(f"its certificate is not trusted; {fix}") from None
    except MALFORMED:
        raise HomeError("its answer is not homegait's; check the address") from None


@contextmanager
def connected(home: Home, timeout: httpx.Timeout, *, verified: bool = True) -> Iterator[httpx.Client]:
    """Whatever goes wrong within, an answer of the wrong shape too, comes out as a HomeError.

    The key is sent only to a home that has been verified.
    """
    headers = {"Accept-Encoding": "identity"} | ({"Authorization": f"Bearer {home.key}"} if verified else {})
    trust = verified and _trust(home.certificate)
    with (
        _explained(),
        httpx.Client(base_url=home.url, headers=headers, verify=trust, timeout=timeout, trust_env=False) as client,
    ):
        yield client


def read_body(answer: httpx.Response, max_bytes: int = MAX_ANSWER_BYTES, max_s: float = MAX_ANSWER_S) -> bytes:
    deadline_s, body = time.monotonic() + max_s, bytearray()
    for part in answer.iter_bytes():
        body += part
        if len(body) > max_bytes or time.monotonic() > deadline_s:
            raise HomeError("its answer is too long or too slow")
    return bytes(body)


def get_json(
    client: httpx.Client,
    path: str,
    params: Mapping[str, str | int] | None = None,
    max_bytes: int = MAX_ANSWER_BYTES,
    max_s: float = MAX_ANSWER_S,
) -> Json:
    with client.stream("GET", path, params=params) as answer:
        if (status := answer.status_code) in (401, 403):
            raise HomeError("the key is wrong, expired or revoked", status)
        if status != 200:
            raise HomeError(f"it answered {status} {httpx.codes.get_reason_phrase(status)}", status)
        document: Json = json.loads(read_body(answer, max_bytes, max_s))
    return document
