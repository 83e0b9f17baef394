"""Asks every home for its alerts and health, each on its own schedule, and for its days when they have changed.

Each request has a thread of its own, so that a home that hangs delays no other.
"""

import logging
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import httpx
from sqlalchemy.exc import SQLAlchemyError

from ....analysis.mobility.summary import Json
from ..event_tables import alert_row
from ..pull import fetch_home
from ..remote import MALFORMED, HomeError, connected, get_json
from ..sql_target import Database, cause_of
from .enrolment import fetch_certificate
from .roster import Roster, Watched
from .state import Overview, history_of

log = logging.getLogger(__name__)
TIMEOUT = httpx.Timeout(10.0, connect=5.0)
MAX_POLL_BYTES, MAX_POLL_S = 1_000_000, 10.0
RETRY_S = 3.0  # after a first failure, which may be one lost packet
# A poll holds a place until it ends or has plainly stalled. So a hub that is short of CPU takes longer over a round,
# where it would otherwise begin more than it can finish, and see every poll time out. Failing homes have their own.
PLACES, PLACES_FOR_FAILING, STALLED_S = 32, 16, 2.0
STALLED_RATIO, POLLS_TIMED = 4.0, 40  # when even the quickest quarter are slow, it is the hub that is
# Reading days takes CPU, so few quick homes are read at once. Slow ones mostly wait, and have places of their own.
FETCHES_AT_ONCE, SLOW_S = {"quick": 4, "slow": 24}, 4.0
FETCH_AGAIN_S, RETRY_FETCH_S = 3600.0, 60.0
LATEST_ALERTS = 100
STOP_S = 2.0


@dataclass
class _Schedule:
    """Instants are on the monotonic clock."""

    poll_s: float
    polling_s: float | None = None  # when the poll that is under way began
    is_failing: bool = False
    began_s: float = 0.0  # of the poll whose result stands
    took_s: float = 0.0
    older_until_s: float = 0.0  # until when the home is taken to lack /overview
    fetch_s: float = 0.0
    fetching_as: str | None = None  # a key of FETCHES_AT_ONCE
    fetched_stamp: str | None = None


def _from_older_release(client: httpx.Client) -> Json:
    """The overview, from the routes that every release has."""

    def get(path: str, **params: str | int) -> Json:
        return get_json(client, path, params, MAX_POLL_BYTES, MAX_POLL_S)

    status, latest = get("/api/v1/status"), get("/api/v1/alerts", limit=LATEST_ALERTS)
    alerts = latest["alerts"]
    if latest["next_before"] is not None:
        alerts += get("/api/v1/alerts", acknowledged="false", before=int(latest["next_before"]))["alerts"]
    run = status["analysis"].get("last_run") or {}
    return {"status": status, "alerts": alerts, "days_stamp": f"{status['analysis']['last_day']} {run.get('time')}"}


class Poller:
    def __init__(self, roster: Roster, database: Database, poll_s: float) -> None:
        self._roster, self._database, self._poll_s = roster, database, poll_s
        self._schedules: WeakKeyDictionary[Watched, _Schedule] = WeakKeyDictionary()
        self._changing = threading.Lock()
        self._threads: set[threading.Thread] = set()
        self.has_room = threading.Event()  # set when a fetch ends, so that the next need not wait for a tick
        self._times_s = deque([0.0], POLLS_TIMED)  # of the latest polls that were answered
        self.behind_s = 0.0  # how long the next home that answers has been due

    def _schedule(self, watched: Watched) -> _Schedule:
        with self._changing:
            return self._schedules.setdefault(watched, _Schedule(time.monotonic()))

    def _spawn(self, work: Callable[[Watched], None], watched: Watched) -> None:
        def run() -> None:
            try:
                work(watched)
            except Exception:
                log.exception("asking %s failed", watched.id)
            finally:
                self._threads.discard(thread)

        self._threads.add(thread := threading.Thread(target=run, name="hub", daemon=True))
        thread.start()

    def _start_polls(self, homes: list[tuple[Watched, _Schedule]], places: int, now_s: float) -> float:
        """The longest due go first. Returns how long the first of those left waiting has been due."""
        with self._changing:
            stalled_s = max(STALLED_S, STALLED_RATIO * sorted(self._times_s)[len(self._times_s) // 4])
        free = places - sum(each.polling_s is not None and now_s - each.polling_s < stalled_s for _, each in homes)
        due = [pair for pair in homes if pair[1].poll_s <= now_s and pair[1].polling_s is None]
        for number, (watched, schedule) in enumerate(sorted(due, key=lambda pair: pair[1].poll_s)):
            if number >= free:
                return now_s - schedule.poll_s
            schedule.polling_s = now_s
            self._spawn(self._poll_in_turn, watched)
        return 0.0

    def _start_fetches(self, homes: list[tuple[Watched, _Schedule]], now_s: float) -> None:
        """Alerts come first: while polls are late, days are read from one home at a time."""
        running = Counter(each.fetching_as for _, each in homes if each.fetching_as)
        for watched, schedule in homes:
            if schedule.fetch_s <= now_s and not schedule.fetching_as and watched.is_reachable:
                pace = "slow" if schedule.took_s > SLOW_S else "quick"
                if running[pace] < FETCHES_AT_ONCE[pace] and not (self.behind_s > STALLED_S and running):
                    schedule.fetching_as, running[pace] = pace, running[pace] + 1
                    self._spawn(self._fetch, watched)

    def start_due(self) -> None:
        homes = [(each, self._schedules.get(each) or self._schedule(each)) for each in self._roster.homes.values()]
        now_s = time.monotonic()
        self.behind_s = self._start_polls([pair for pair in homes if not pair[1].is_failing], PLACES, now_s)
        self._start_polls([pair for pair in homes if pair[1].is_failing], PLACES_FOR_FAILING, now_s)
        self._start_fetches(homes, now_s)

    def finish(self) -> None:
        """Requests that still hang after a moment are left behind."""
        deadline_s = time.monotonic() + STOP_S
        for thread in list(self._threads):
            thread.join(max(deadline_s - time.monotonic(), 0.0))

    def _poll_in_turn(self, watched: Watched) -> None:
        schedule, was_reachable, began_s = self._schedule(watched), watched.is_reachable, time.monotonic()
        try:
            self.poll(watched)
        finally:
            schedule.poll_s = began_s + self._poll_s
            if was_reachable and not watched.is_reachable:
                schedule.poll_s = min(schedule.poll_s, time.monotonic() + RETRY_S)
            schedule.is_failing, schedule.polling_s = not watched.is_reachable, None

    def _ask(self, client: httpx.Client, schedule: _Schedule) -> Json:
        if time.monotonic() >= schedule.older_until_s:
            try:
                return get_json(client, "/api/v1/overview", None, MAX_POLL_BYTES, MAX_POLL_S)
            except HomeError as error:
                if error.status != 404:
                    raise
                schedule.older_until_s = time.monotonic() + FETCH_AGAIN_S
        return _from_older_release(client)

    def poll(self, watched: Watched) -> None:
        """Ask one home now."""
        home, schedule, began_s = watched.home, self._schedule(watched), time.monotonic()
        try:
            if watched.is_invited and home.certificate and not home.certificate.exists():
                fetch_certificate(home, home.certificate, TIMEOUT)
            with connected(home, TIMEOUT) as client:
                answer = self._ask(client, schedule)
                overview = Overview.model_validate(answer)
                is_same = overview.alerts == watched.state.overview.alerts
                simulated = bool(overview.status.simulated)
                rows = [] if is_same else [alert_row(home.name, simulated, each) for each in answer["alerts"]]
        except HomeError as error:
            with self._changing:
                if began_s > schedule.began_s:
                    watched.error = str(error)
            return
        with self._changing:
            if began_s > schedule.began_s:  # else a later poll has overtaken it
                schedule.began_s, schedule.took_s = began_s, time.monotonic() - began_s
                watched.state = watched.state.model_copy(update={"overview": overview, "last_contact_s": time.time()})
                self._times_s.append(schedule.took_s)
                watched.heard_s, watched.error = time.monotonic(), None
                watched.unsaved_alerts = rows or watched.unsaved_alerts
                if overview.days_stamp != schedule.fetched_stamp and not schedule.fetching_as:
                    schedule.fetch_s = 0.0

    def _fetch(self, watched: Watched) -> None:
        schedule = self._schedule(watched)
        schedule.fetched_stamp, error = watched.state.overview.days_stamp, "the hub's log has the cause"
        try:
            error = self._fetch_and_save(watched)
        except SQLAlchemyError as failure:
            error = "the hub cannot write to its database"
            log.debug("%s: %s", error, cause_of(failure))
        except MALFORMED:
            error = "its trends are not homegait's"
        finally:
            watched.history_error = error or None
            schedule.fetch_s = time.monotonic() + (RETRY_FETCH_S if error else FETCH_AGAIN_S)
            schedule.fetching_as = None
            self.has_room.set()

    def _fetch_and_save(self, watched: Watched) -> str:
        pulled = fetch_home(watched.home, self._database.held(watched.home.name))
        pulled.save(self._database)
        if pulled.error is None:
            history = history_of(pulled)
            with self._changing:
                watched.state = watched.state.model_copy(update={"history": history})
        return pulled.error or ""
