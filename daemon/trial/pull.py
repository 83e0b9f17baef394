"""Fetches the new days of many homes at once. See docs/trials.md."""

import json
import ssl
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import islice

import httpx

from ...analysis.mobility.counting import RESIDENTS
from ...analysis.mobility.periods import each_day
from ...analysis.mobility.summary import Json
from .day_table import Row, day_row
from .homes import Home
from .targets import Target

AT_ONCE = 32
TIMEOUT = httpx.Timeout(30.0, connect=10.0)
MAX_ANSWER_BYTES, MAX_ANSWER_S = 20_000_000, 120.0
RECENT_DAYS = 35  # fetched every time: late tracks, and learning who lives there, can change them
DAYS_A_REQUEST = 183
MAX_DAYS = 20 * 366


@dataclass
class Pulled:
    """A home that fails part of the way keeps the days that came before."""

    home: Home
    days: dict[date, list[Row]] = field(default_factory=dict)
    new_days: int = 0
    error: str | None = None


class _Refused(Exception):
    pass


def _get(client: httpx.Client, path: str, params: Mapping[str, str] | None = None) -> Json:
    deadline_s, body = time.monotonic() + MAX_ANSWER_S, bytearray()
    with client.stream("GET", path, params=params) as answer:
        if answer.status_code in (401, 403):
            raise _Refused("the key is wrong, expired or revoked")
        if answer.status_code != 200:
            raise _Refused(f"it answered {answer.status_code} {httpx.codes.get_reason_phrase(answer.status_code)}")
        for part in answer.iter_bytes():
            body += part
            if len(body) > MAX_ANSWER_BYTES or time.monotonic() > deadline_s:
                raise _Refused("its answer is too long or too slow")
    document: Json = json.loads(body)
    return document


def _spans(days: Sequence[date]) -> Iterator[tuple[date, date]]:
    """Few requests that cover these days, which are in order."""
    first = last = None
    for day in days:
        if first and last and ((day - first).days >= DAYS_A_REQUEST or (day - last).days > RECENT_DAYS):
            yield first, last
            first = None
        first, last = first or day, day
    if first and last:
        yield first, last


def _fetch_days(client: httpx.Client, people: Sequence[str], days: Sequence[date], pulled: Pulled) -> None:
    for first, last in _spans(days):
        found: dict[date, list[Row]] = {}
        for person in people:
            params = {"from": str(first), "to": str(last), "by": "day", "person": person}
            answer = _get(client, "/api/v1/mobility", params)
            for day, period in zip(each_day(first, last), answer["periods"], strict=True):
                if period["days_analysed"] and not period["provisional"]:
                    about = {name: answer[name] for name in ("timezone", "simulated")}
                    about |= {"analysis_version": period["analysis_versions"][0], "pooled": period["pooled"]}
                    found.setdefault(day, []).append(day_row(pulled.home.name, person, day, period, **about))
        pulled.days |= found


def _fetch(client: httpx.Client, held: Mapping[date, str], everything: bool, pulled: Pulled) -> None:
    status = _get(client, "/api/v1/status")
    if status["analysis"]["last_day"] is None:
        return
    first, last = (date.fromisoformat(status["analysis"][name]) for name in ("first_day", "last_day"))
    calendar = list(each_day(max(first, last - timedelta(MAX_DAYS)), last))
    people = [person for person in RESIDENTS if person in status["people"]]
    recent = max((day for day in held if day <= last), default=last) - timedelta(RECENT_DAYS)
    _fetch_days(client, people, [day for day in calendar if everything or day > recent or day not in held], pulled)
    if any(day in held and held[day] != rows[0]["analysis_version"] for day, rows in pulled.days.items()):
        _fetch_days(client, people, [day for day in calendar if day in held and day not in pulled.days], pulled)


def fetch_home(home: Home, held: Mapping[date, str], everything: bool = False) -> Pulled:
    """`held` has the analysis version of each day that was pulled before. Never raises for the home's faults."""
    pulled = Pulled(home)
    try:
        trust = ssl.create_default_context(cafile=home.certificate)
    except (OSError, ValueError) as error:
        cause = "it is not a PEM certificate" if isinstance(error, ssl.SSLError | ValueError) else error.strerror
        return Pulled(home, error=f"cannot use {home.certificate}: {cause}")
    headers = {"Authorization": f"Bearer {home.key}"}
    try:
        with httpx.Client(base_url=home.url, headers=headers, verify=trust, timeout=TIMEOUT, trust_env=False) as client:
            _fetch(client, held, everything, pulled)
    except _Refused as error:
        pulled.error = str(error)
    except httpx.TimeoutException:
        pulled.error = "no answer in time"
    except httpx.HTTPError as error:
        pulled.error = f"not reached: {error}"
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            mismatch = "mismatch" in str(error)
            fix = "add this host name to api.names there" if mismatch else "list a copy of its DIR/tls/cert.pem"
            pulled.error = f"its certificate is not trusted; {fix}"
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        pulled.error = "its answer is not homegait's; check the address"
    pulled.new_days = len(pulled.days.keys() - held.keys())
    return pulled


def pull(homes: Sequence[Home], target: Target, everything: bool = False) -> Iterator[Pulled]:
    """Each home as it finishes, once its days are with the target. Only AT_ONCE homes' days are held at a time."""
    waiting, running = iter(homes), set[Future[Pulled]]()
    with ThreadPoolExecutor(AT_ONCE) as pool:
        while True:
            for home in islice(waiting, AT_ONCE - len(running)):
                running.add(pool.submit(fetch_home, home, target.held(home.name), everything))
            if not running:
                return
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for pulled in (future.result() for future in done):
                if pulled.days:
                    target.replace(pulled.home.name, pulled.days)
                yield pulled
