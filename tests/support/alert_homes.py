"""What capture hands over in the tests of alerts, and a whole board whose time passes only when it is told to."""

import json
import shutil
import time
from contextlib import ExitStack, suppress
from unittest.mock import patch

from stored_samples import DAY_S, MIDNIGHT_S, noisy_points

from homegait.daemon.alerts import contacts, webhook
from homegait.daemon.alerts.attempt import Result
from homegait.daemon.alerts.dispatcher import AlertService
from homegait.daemon.alerts.inbox import Inbox
from homegait.daemon.alerts.outbox import Outbox
from homegait.daemon.alerts.sender import Sender
from homegait.daemon.capture import announcer
from homegait.daemon.capture.recorder import NOT_RUNNING, Batch
from homegait.daemon.config import Alerts, Config, Contact, Home
from homegait.store import alerts, clock, pauses
from homegait.store.clock import Clock, date_live
from homegait.store.database import Store
from homegait.store.errors import StoreError
from homegait.store.spans import Span
from homegait.store.writer import TrackWriter
from homegait.tracker.tracks import Fall, LongLie, Output, State, TrackPiece

NOON_S = MIDNIGHT_S + DAY_S / 2


def piece(track_id, state, start_s, duration_s=1, ended=False):
    points = noisy_points(start_s, duration_s, upright=False, fps=5)
    points["state"] = state
    return TrackPiece(track_id, points, ended)


def batch_now(*, falls=False, people=(), state="observing"):
    """The last second of a real capture."""
    now_s = time.monotonic()
    pieces = [piece(number, each, now_s - 1) for number, each in enumerate(people, 1)]
    output = Output(pieces, [Fall(now_s - 1, 1, 1.0, 1.0)] * falls)
    return Batch(output, [Span(now_s - 1, now_s)], {"state": state, "reported_s": now_s, "last_frame_s": now_s})


def write_config(data_dir, urls, *more_lines, home="Flat 7"):
    lines = ["[home]", f"name = {json.dumps(home)}", "timezone = 'UTC'", "[alerts]", *more_lines]
    for name, url in urls.items():
        lines += ["[[alerts.contacts]]", f"name = {json.dumps(name)}", f"url = '{url}'"]
    data_dir.mkdir(exist_ok=True)
    (data_dir / "config.toml").write_text("\n".join(lines))


def stored_alerts(store):
    with store.read() as connection:
        return alerts.list_alerts(connection, None)[0][::-1]


class Board(ExitStack):
    """The real capture output, store and alert service, without threads. Only the clock and the last step are made up.

    `messages` has the true time, recipient, title and body of each that arrived. Those in `unreachable` get none.
    """

    def __init__(self, data_dir, names=("Anna",), kinds=None, **settings):
        super().__init__()
        people = [Contact(name=name, url="json://127.0.0.1:1", kinds=(kinds or {}).get(name)) for name in names]
        self.config = Config(home=Home(name="Flat 7", timezone="UTC"), alerts=Alerts(contacts=people, **settings))
        self.data_dir, self.messages, self.unreachable = data_dir, [], set()
        self.true_s, self.boots, self.camera, self.store = NOON_S, 0, None, None  # `camera` is why it sees nothing
        for module in (clock, announcer, pauses):
            self.enter_context(patch.object(module, "read_clock", self.clock))
        self.enter_context(patch.object(contacts, "tell", self._tell))
        self.enter_context(patch.object(contacts, "address_problem", lambda _: None))
        self.webhook_answers = []  # its next results; after these it takes everything
        self.enter_context(patch.object(webhook, "post", self._post))
        self.callback(lambda: self.store.close())
        self.boot()

    def clock(self):
        return Clock(str(self.boots), self.up_s, self.true_s + self.error_s - self.up_s, 0.0, self.synchronised)

    def _tell(self, contact, title, body, is_alarm):
        if contact.name in self.unreachable:
            return Result("it could not be reached")
        self.messages.append((round(self.true_s - NOON_S), contact.name, title.partition(" - ")[0], body))
        return Result()

    def _post(self, _settings, _name, body):
        if self.webhook_answers:
            return self.webhook_answers.pop(0)
        self.messages.append((round(self.true_s - NOON_S), "webhook", json.loads(body)["type"], body))
        return Result()

    def told(self):
        return [message[:3] for message in self.messages]

    def boot(self, off_s=0, error_s=0, captures=True):
        if self.store:
            self.outbox.save()
            shutil.rmtree(self.sender.spool.folder)
        self.true_s += off_s
        self.boots, self.up_s, self.error_s, self.synchronised = self.boots + 1, 20.0, error_s, None
        self.restart_service()
        self.restart_capture(captures)

    def ask_time_server(self):
        self.error_s, self.synchronised = 0, (self.synchronised or 0) + 1

    def restart_service(self):
        if self.store:
            self.store.close()
        self.store, self.sender = Store(self.data_dir), Sender(self.data_dir, self.config)
        self.outbox = self.sender.outbox = Outbox(self.data_dir, self.config, self.sender.spool, bool, bool)
        self.sender.inbox = Inbox(self.config, self.sender.spool, self.outbox)
        self.service = AlertService(self.store, self.config, self.sender)

    def restart_capture(self, captures=True):
        self.announcer = announcer.Announcer(self.data_dir, is_simulated=False) if captures else None

    def serve(self):
        self.sender.inbox.take()
        for step in (self.service._follow_store, self.service._check_slowly, self.service._follow_store):
            with suppress(StoreError):  # as after a repair, which its threads would meet in the same way
                step()
            self.outbox.send_due()
            assert self.outbox.wait_until_sent(60)

    def run(self, seconds, pieces=(), events=(), *, stores=True):
        """Let time pass under capture, then let the service look."""
        start_s = self.up_s
        self.true_s, self.up_s = self.true_s + seconds, self.up_s + seconds
        if self.announcer:
            output = Output(list(pieces), list(events))
            state = {None: "observing", pauses.PAUSED: "paused"}.get(self.camera, "not observing")
            self.announcer.announce(output, {"reported_s": self.up_s, "state": state})
            for _ in range(2 * stores):
                with suppress(StoreError):
                    TrackWriter(self.store, self.announcer.run).write_dated(
                        output,
                        [Span(start_s, self.up_s, self.camera)],
                        lambda connection: date_live(connection, self.clock(), start_s, self.up_s, NOT_RUNNING),
                    )
                    break
        self.serve()

    def see(self, seconds, *states, event=None, **options):
        """One person in each of these states."""
        events = {None: [], "fall": [Fall(self.up_s, 1, 1.0, 1.0)], "long_lie": [LongLie(self.up_s, 1, self.up_s - 1)]}
        pieces = [piece(number, state, self.up_s, seconds) for number, state in enumerate(states, 1)]
        self.run(seconds, pieces, events[event], **options)

    def fall(self, **options):
        self.see(1, State.ON_FLOOR, event="fall", **options)

    def alerts(self):
        return stored_alerts(self.store)
