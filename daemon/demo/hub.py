"""`homegait demo --homes`: a real hub over simulated homes, each with its own store and API on loopback."""

import random
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Literal

import numpy as np
import typer

from ...analysis.mobility.periods import day_bounds, day_of
from ...api.access.keys import HUB_KEY_NAME, Role, add_key, list_keys, revoke_key
from ...api.server import ApiServer
from ...inputs.errors import InputError
from ...sensors.simulated import Posture
from ...store.chart_notes import add_chart_note
from ...store.database import Store, write_note
from ...store.files import write_private
from ...store.pauses import start_pause
from ...store.spans import Span
from ...store.upkeep.recovery import remove
from ...store.writer import TrackWriter
from ...tracker.tracks import Fall, LongLie, Output, TrackPiece
from ..alerts.rules import AlertRules
from ..config import Config, Hub
from ..services.lifecycle import stop_requests
from ..services.serving import make_server
from ..trial.day_table import csv_line
from ..trial.hub.caseload import caseload
from ..trial.hub.roster import Roster, Watched, id_of
from ..trial.hub.service import DATABASE_NAME, serving_hub
from .build import only_demo_in
from .history import store_fall, store_history
from .story import FALL_HOUR, OUTAGE_CAUSE, Story, fall_stay

Trouble = Literal["on_floor", "fall", "silent", "decline", "camera", "paused", "none"]
TROUBLES: tuple[Trouble, ...] = ("on_floor", "fall", "silent", "decline", "none", "camera", "paused")  # then none
DAYS, DECLINE_DAYS = 56, (40, 50)
ON_FLOOR_FOR_S, FELL_AGO_S, CAMERA_DOWN_S = 200.0, 1500.0, 3 * 3600.0
REPORT_S, PATIENCE_S = 10.0, 300.0
SETTINGS = Hub(poll_s=5.0, silent_after_s=60.0)
KEY_NAME, DEFAULT_PORT = "Simulated clinician", 8443


def _story(number: int, trouble: Trouble) -> Story:
    """With fewer errands a day than the demo of one home has, so that a dozen are made as quickly."""
    speed_mps = random.Random(number).uniform(0.66, 0.84)
    return Story(
        days=DAYS,
        decline_days=DECLINE_DAYS,
        speed_mps=(speed_mps, speed_mps - 0.13 * (trouble == "decline")),
        rise_s=(1.8, 1.8),
        sits=(5, 5),
        passes=(6, 6),
        potterings=(3, 3),
        seated_h=(5.6, 5.6),
        night_trips=(1.0, 1.0),
        pushing_share=(0.0, 0.0),
        outage_h=(24 * 52 + 9, 24 * 53 + 15) if number % 7 == 4 else None,
        fall_day=None,
        test_days=(),
        seed=number,
    )


def _new_key(store: Store, name: str, role: Role) -> str:
    if any(key.name == name for key in list_keys(store)):
        revoke_key(store, name)
    return add_key(store, name, role)


@dataclass
class _Flat:
    """Stands in for capture too, so that its status and anyone on its floor stay current."""

    store: Store
    config: Config
    story: Story
    trouble: Trouble

    def __post_init__(self) -> None:
        self._writer = TrackWriter(self.store)
        self._lying = fall_stay(self.story, DAYS).points(np.random.default_rng(0))
        self._reported_s = 0.0

    def store_past(self, now_s: float) -> None:
        last = day_of(now_s, self.config.home.zone) - timedelta(1)
        store_history(self.store, self.config, self.story, last)
        self._reported_s = day_bounds(last, self.config.home.zone)[1]
        if self.trouble == "decline":
            with self.store.write() as connection:
                day = last - timedelta(DAYS - DECLINE_DAYS[0] + 1)
                add_chart_note(connection, "resident", day, "Zopiclone started", False, KEY_NAME, now_s)

    def begin_trouble(self, now_s: float) -> None:
        rules, stay = AlertRules(self.store, self.config), fall_stay(self.story, DAYS)
        if self.trouble == "fall":
            store_fall(self.store, self.config, stay, now_s - FELL_AGO_S - 3600 * FALL_HOUR)
        elif self.trouble == "on_floor":
            down = np.flatnonzero(stay.script.postures == Posture.ON_FLOOR)[0]
            self._lying["time_s"] += now_s - ON_FLOOR_FOR_S - self._lying["time_s"][down]
            landed, self._lying = self._lying[down], self._lying[self._lying["time_s"] <= now_s]
            time_s, place_m = float(landed["time_s"]), (float(landed["centre_x_m"]), float(landed["centre_y_m"]))
            fall, lie = Fall(time_s, 0, *place_m), LongLie(time_s + self.config.tracker.long_lie_s, 0, time_s)
            self._writer.write(Output([TrackPiece(0, self._lying, False)], [fall, lie]), 0.0)
        elif self.trouble == "paused":
            with self.store.write() as connection:
                start_pause(connection, now_s, now_s + 2 * 3600, "the simulated resident")
        elif self.trouble == "camera":
            down_s = max(now_s - CAMERA_DOWN_S, self._reported_s)
            self._writer.write(Output(), 0.0, [Span(self._reported_s, down_s)])
            self._reported_s = down_s
        self.report(now_s)
        rules.check_falls(now_s)
        rules.check_camera(now_s)

    def report(self, now_s: float) -> None:
        cause, pieces = OUTAGE_CAUSE if self.trouble == "camera" else None, []
        if self.trouble == "on_floor" and len(times_s := np.arange(self._lying["time_s"][-1] + 1, now_s)):
            self._lying = self._lying[-1:].repeat(len(times_s))
            self._lying["time_s"] = times_s
            pieces = [TrackPiece(0, self._lying, False)]
        self._writer.write(Output(pieces), 0.0, [Span(self._reported_s, now_s, cause)])
        self._reported_s = now_s
        report = {"state": "not observing" if cause else "observing", "source": "simulated", "detail": cause}
        with self.store.write() as connection:
            write_note(connection, "capture", report | {"fps": None if cause else 30.0, "reported_s": now_s})

    def server(self) -> ApiServer:
        server, degrees_c = make_server(self.store, self.config, "127.0.0.1", 0), 48.0 + 7 * self.story.seed % 32
        server.site.read_temperature_c, server.site.why_nobody = lambda: degrees_c, lambda: None
        return server


def _make_flats(stack: ExitStack, data_dir: Path, count: int) -> list[_Flat]:
    flats, doors = [], random.Random(1).sample(range(1, count + 1), count)  # so that the order is plainly not by name
    for number, door in enumerate(doors):
        typer.echo(f"Simulating home {number + 1} of {count}", err=True)
        folder = data_dir / "homes" / str(door)
        trouble: Trouble = TROUBLES[number] if number < len(TROUBLES) else "none"
        config = stack.enter_context(only_demo_in(folder))
        config = config.model_copy(update={"home": config.home.model_copy(update={"name": f"Flat {door}"})})
        flats.append(_Flat(stack.enter_context(Store(folder)), config, _story(number, trouble), trouble))
        flats[-1].store_past(time.time())
    return flats


def _free_port() -> int:
    with suppress(OSError), socket.create_server(("127.0.0.1", DEFAULT_PORT)):
        return DEFAULT_PORT
    return 0


def _wait_until(roster: Roster, flats: list[_Flat], is_ready: Callable[[Watched, _Flat], bool]) -> None:
    deadline_s = time.monotonic() + PATIENCE_S
    while not all(is_ready(roster.homes[id_of(flat.config.home.name)], flat) for flat in flats):
        if time.monotonic() > deadline_s:
            raise InputError("the hub could not reach its simulated homes on 127.0.0.1")
        time.sleep(0.1)


def run_hub_demo(data_dir: Path, count: int, port: int | None, *, serves: bool) -> None:
    typer.echo(f"Building the demo in {data_dir}. It takes about two seconds a home.", err=True)
    with ExitStack() as stack:
        config = stack.enter_context(only_demo_in(data_dir)).model_copy(update={"hub": SETTINGS})
        remove(data_dir / DATABASE_NAME)
        flats, rows, servers = _make_flats(stack, data_dir, count), ["home,url,key,certificate\r\n"], []
        for flat in flats:
            flat.begin_trouble(time.time())
            servers.append(server := stack.enter_context(flat.server()))
            key = _new_key(flat.store, HUB_KEY_NAME, "admin")
            rows.append(csv_line([flat.config.home.name, server.url, key, str(server.identity.trust)]))
        write_private(data_dir / "homes.csv", "".join(rows).encode())
        store, port = stack.enter_context(Store(data_dir)), _free_port() if port is None and serves else port or 0
        hub, served = stack.enter_context(serving_hub(store, config, data_dir / "homes.csv", "127.0.0.1", port))
        _wait_until(hub.roster, flats, lambda watched, _: bool(watched.state.history.residents))
        for flat, server in zip(flats, servers, strict=True):
            if flat.trouble == "silent":
                server.stop()
        _wait_until(hub.roster, flats, lambda watched, flat: watched.is_reachable != (flat.trouble == "silent"))
        for case in caseload(hub.roster.homes.values(), time.time()):
            typer.echo(f"{case.watched.home.name:9} {case.reasons[0].title if case.reasons else 'Nothing new'}")
        if serves:
            stop = stack.enter_context(stop_requests())
            typer.echo("\nOpen this address, accept its certificate, and sign in with the key. Ctrl-C stops the demo.")
            typer.secho(f"Serving {served.url}\nKey: {_new_key(store, KEY_NAME, 'admin')}", bold=True)
            while not stop.is_set():
                for flat in flats:
                    flat.report(time.time())
                stop.wait(REPORT_S)
