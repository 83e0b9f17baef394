"""Puts the hub together and runs it. See docs/reference/hub.md."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from sqlalchemy import URL

from ....api.access.keys import Key
from ....api.server import ApiServer
from ....api.site import Site
from ....store.database import Store
from ....store.files import create_private
from ....store.spool import Spool
from ....store.upkeep.recovery import backups_of
from ...alerts.dispatcher import AlertService
from ...alerts.heartbeat import Heartbeat
from ...config import Config
from ...field.checks import duration
from ...services.serving import identity_of
from ..sql_target import Database, database
from .pages import Viewer
from .polling import Poller
from .records import Records
from .roster import Roster
from .routes import HubRoutes
from .silence import KIND, SilenceWatch

log = logging.getLogger(__name__)
DATABASE_NAME = "hub.db"
TICK_S, CHECK_S, SAVE_S = 0.1, 1.0, 2.0
STALLED_S, STOP_S = 60.0, 5.0
LOG_AGAIN_S = 600.0
BEHIND_S = 20.0
BACK_UP_S = 86_400.0


def _database(data_dir: Path, config: Config, url: str | None) -> AbstractContextManager[Database]:
    if url:
        return database(url)
    if config.hub.database:
        return database(config.hub.database.get_secret_value(), "hub.database")
    if not (path := data_dir.absolute() / DATABASE_NAME).exists():
        create_private(path)
    return database(URL.create("sqlite", database=str(path)))


class Hub:
    """Asks the homes, watches for silence and saves, each in a thread of its own, so that none delays another."""

    def __init__(self, store: Store, config: Config, listed: Path, pulled: Database) -> None:
        self._store, self._config, settings = store, config, config.hub
        self._records = Records(pulled)
        self.roster = Roster(listed, store.data_dir, self._records.last_known())
        self._poller = Poller(self.roster, pulled, settings.poll_s)
        self._silence = SilenceWatch(store, config.home.zone, settings.silent_after_s, settings.poll_s)
        self.routes = HubRoutes(self.roster, self._poller, self._silence, self._viewer).routes
        url, every_s = config.alerts.heartbeat_url, config.alerts.heartbeat_every_s
        self._heartbeat = (
            Heartbeat(url.get_secret_value(), every_s, Spool(store.data_dir), self.is_working) if url else None
        )
        self._stopping = threading.Event()
        self._done_s: dict[str, float] = {}  # when each step last went through, on the monotonic clock

    def _viewer(self, key: Key) -> Viewer:
        """With what is wrong with the hub itself. A list's fault can name any home, so only a key for all sees it."""
        found = [self._records.problem]
        if not self.is_working():
            found.insert(0, "The hub has stopped checking on the homes; its log has the cause.")
        if (behind_s := self._poller.behind_s) > BEHIND_S:
            found.append(f"The hub cannot keep up, so news from a home can be {duration(behind_s)} late.")
        if key.homes is None:
            found.append(self.roster.problem)
        else:
            listed = {each.home.name.casefold() for each in self.roster.homes.values()}
            unknown = (name for name in key.homes if name.casefold() not in listed)
            found += (f"Your key is for {name}, which is not on the hub's list." for name in unknown)
        return Viewer(key, list(filter(None, found)), self._config.alerts.reaches_anyone(KIND))

    def is_working(self) -> bool:
        return all(time.monotonic() - self._done_s.get(step, time.monotonic()) < STALLED_S for step in ("ask", "check"))

    def _repeat(self, name: str, step: Callable[[], None], every_s: float, wake: threading.Event) -> None:
        logged_s, self._done_s[name] = -LOG_AGAIN_S, time.monotonic()
        while not self._stopping.is_set():
            try:
                step()
                self._done_s[name] = time.monotonic()
            except Exception:
                if time.monotonic() - logged_s >= LOG_AGAIN_S:
                    logged_s = time.monotonic()
                    log.exception("the hub could not %s, and keeps trying", name)
            wake.wait(every_s)

    def _ask(self) -> None:
        self._poller.has_room.clear()
        self._poller.start_due()

    def _check(self) -> None:
        self.roster.follow()
        self._silence.check(self.roster.homes.values())

    def _save(self) -> None:
        self._records.save(self.roster.homes.values())

    def _back_up(self) -> None:
        """A hub has no nightly run, and damage is repaired from a backup."""
        newest = backups_of(self._store.path, "nightly")[:1]
        if not newest or abs(time.time() - newest[0].stat().st_mtime) > BACK_UP_S:
            self._store.back_up("nightly", self._config.retention.backups)

    @contextmanager
    def running(self) -> Iterator[None]:
        poll_s = self._config.hub.poll_s
        loops = [
            ("ask", self._ask, TICK_S, self._poller.has_room),
            ("check", self._check, min(CHECK_S, poll_s), self._stopping),
            ("save", self._save, min(SAVE_S, poll_s), self._stopping),
        ]
        loops.append(("back up its keys", self._back_up, BACK_UP_S / 24, self._stopping))
        if self._heartbeat:
            loops.append(("send its heartbeat", self._heartbeat.beat, CHECK_S, self._stopping))
        threads = [threading.Thread(target=self._repeat, args=loop, name="hub", daemon=True) for loop in loops]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            self._stopping.set()
            for thread in threads:
                thread.join(STOP_S)
            self._poller.finish()
            self._save()


@contextmanager
def serving_hub(
    store: Store, config: Config, listed: Path, host: str | None = None, port: int | None = None, url: str | None = None
) -> Iterator[tuple[Hub, ApiServer]]:
    """`host`, `port` and the database's `url` overrule the configuration."""
    with ExitStack() as stack:
        hub = Hub(store, config, listed, stack.enter_context(_database(store.data_dir, config, url)))
        server = ApiServer(
            Site(store, "Hub", config.home.zone),
            host or config.api.host,
            config.api.port if port is None else port,
            lambda: identity_of(store.data_dir, config, host),
            routes=hub.routes,
        )
        stack.enter_context(server)
        stack.enter_context(AlertService(store, config, watches_room=False))
        stack.enter_context(hub.running())
        yield hub, server
