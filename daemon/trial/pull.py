"""Fetches the new days, the flags and the alerts of many homes at once. See docs/reference/trial-data.md."""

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
from .event_tables import alert_row, flag_row
from .homes import Home
from .remote import HomeError, connected, get_json
from .targets import Target

AT_ONCE = 32
TIMEOUT = httpx.Timeout(30.0, connect=10.0)
RECENT_DAYS = 35  # fetched every time: late tracks, and learning who lives there, can change them
DAYS_A_REQUEST = 183
MAX_DAYS = 20 * 366
TREND_WEEKS = 12
ALERTS_A_REQUEST, MAX_ALERT_REQUESTS = 1000, 20


@dataclass
class Pulled:
    """A home that fails part of the way keeps what came before."""

    home: Home
    days: dict[date, list[Row]] = field(default_factory=dict)
    alerts: list[Row] = field(default_factory=list)
    flags: list[Row] | None = None  # all that the home has, or None if they did not come
    trends: dict[str, Json] = field(default_factory=dict)  # each resident's last weeks, as the home gave them
    new_days: int = 0
    error: str | None = None

    def save(self, target: Target) -> None:
        if self.days:
            target.replace(self.home.name, self.days)
        target.update_alerts(self.home.name, self.alerts)
        if self.flags is not None:
            target.replace_flags(self.home.name, self.flags)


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
            answer = get_json(client, "/api/v1/mobility", params)
            for day, period in zip(each_day(first, last), answer["periods"], strict=True):
                if period["days_analysed"] and not period["provisional"]:
                    about = {name: answer[name] for name in ("timezone", "simulated")}
                    about |= {"analysis_version": period["analysis_versions"][0], "pooled": period["pooled"]}
                    found.setdefault(day, []).append(day_row(pulled.home.name, person, day, period, **about))
        pulled.days |= found


def _fetch_history(
    client: httpx.Client,
    status: Json,
    people: Sequence[str],
    held: Mapping[date, str],
    everything: bool,
    pulled: Pulled,
) -> None:
    first, last = (date.fromisoformat(status["analysis"][name]) for name in ("first_day", "last_day"))
    calendar = list(each_day(max(first, last - timedelta(MAX_DAYS)), last))
    recent = max((day for day in held if day <= last), default=last) - timedelta(RECENT_DAYS)
    _fetch_days(client, people, [day for day in calendar if everything or day > recent or day not in held], pulled)
    if any(day in held and held[day] != rows[0]["analysis_version"] for day, rows in pulled.days.items()):
        _fetch_days(client, people, [day for day in calendar if day in held and day not in pulled.days], pulled)


def _fetch_flags(client: httpx.Client, people: Sequence[str], pulled: Pulled) -> None:
    trends = {each: get_json(client, "/api/v1/trends", {"person": each, "limit": TREND_WEEKS}) for each in people}
    rows = (
        flag_row(pulled.home.name, person, answer["simulated"] is True, flag)
        for person, answer in trends.items()
        for flag in answer["flags"]
    )
    pulled.flags, pulled.trends = list(rows), trends


def _fetch_alerts(client: httpx.Client, pulled: Pulled) -> None:
    """All of them each time, since any can have been acknowledged or resolved since."""
    params = {"limit": ALERTS_A_REQUEST}
    for _ in range(MAX_ALERT_REQUESTS):
        answer = get_json(client, "/api/v1/alerts", params)
        pulled.alerts += [alert_row(pulled.home.name, answer["simulated"] is True, each) for each in answer["alerts"]]
        if answer["next_before"] is None:
            return
        params["before"] = int(answer["next_before"])


def fetch_home(home: Home, held: Mapping[date, str], everything: bool = False) -> Pulled:
    """`held` has the analysis version of each day that was pulled before. Never raises for the home's faults."""
    pulled = Pulled(home)
    try:
        with connected(home, TIMEOUT) as client:
            status = get_json(client, "/api/v1/status")
            people = [person for person in RESIDENTS if person in status["people"]]
            if status["analysis"]["last_day"] is not None:
                _fetch_history(client, status, people, held, everything, pulled)
            _fetch_alerts(client, pulled)
            _fetch_flags(client, people, pulled)
    except HomeError as error:
        pulled.error = str(error)
    pulled.new_days = len(pulled.days.keys() - held.keys())
    return pulled


def pull(homes: Sequence[Home], target: Target, everything: bool = False) -> Iterator[Pulled]:
    """Each home as it finishes, once its rows are with the target. Only AT_ONCE homes' days are held at a time."""
    waiting, running = iter(homes), set[Future[Pulled]]()
    with ThreadPoolExecutor(AT_ONCE) as pool:
        while True:
            for home in islice(waiting, AT_ONCE - len(running)):
                running.add(pool.submit(fetch_home, home, target.held(home.name), everything))
            if not running:
                return
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for pulled in (future.result() for future in done):
                pulled.save(target)
                yield pulled
