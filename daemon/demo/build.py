"""Fills a folder with the demo: the story's tracks and one tracked scene, through the real store and analysis."""

import contextlib
import io
import multiprocessing
import signal
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from sqlalchemy import select

from ...analysis.mobility.periods import HOUR_S, day_bounds, day_of
from ...inputs.errors import InputError
from ...store import tables
from ...store.assessments import save_assessment
from ...store.database import DATABASE_NAME, Store
from ...store.files import is_locked, locked, write_private
from ...store.simulated import is_demo, mark_simulated
from ...store.upkeep.erase import erase
from ...store.writer import TrackWriter
from ..alerts.rules import AlertRules
from ..config import CONFIG_NAME, Alerts, Config, load_config
from ..terminal.progress import with_progress
from .story import DAYS, FILMED_HOUR, TEST_HOUR, filmed_scene, story_day, supervised_tests

LOCK_NAME = "demo.lock"
CONFIG_TEXT = '[home]\nname = "Simulated flat"\n\n[services]\ncapture = false\n'
_MEASURED = (tables.spans, tables.tracks, tables.days, tables.incidents, tables.assessments, tables.alerts)


def _claim(data_dir: Path) -> None:
    """Mark the folder as the demo's. One that is a real home's, or is set up to become one, is refused."""
    refusal = InputError(f"{data_dir} is a home's data folder, which the demo must not touch; name a new --data-dir")
    try:
        is_set_up = any(any(data_dir.glob(name)) for name in (CONFIG_NAME, "backups/*", "set-aside/*"))
        if is_set_up and not (data_dir / DATABASE_NAME).exists():
            raise refusal
    except PermissionError:
        raise InputError(f"cannot use {data_dir}: name another --data-dir") from None
    with Store(data_dir, expect_new=True) as store, store.write() as connection:
        if not is_demo(connection):
            if is_set_up or any(connection.execute(select(table).limit(1)).first() for table in _MEASURED):
                raise refusal
            mark_simulated(connection, demo=True)


@contextlib.contextmanager
def only_demo_in(data_dir: Path) -> Iterator[Config]:
    """Hold the folder, emptied of any earlier demo."""
    _claim(data_dir)
    if is_locked(data_dir / LOCK_NAME):
        raise InputError(f"a demo is already running in {data_dir}; stop it, or name another --data-dir")
    with locked(data_dir / LOCK_NAME, timeout_s=1.0):
        erase(data_dir)
        if not (data_dir / CONFIG_NAME).exists():
            write_private(data_dir / CONFIG_NAME, CONFIG_TEXT.encode())
        yield load_config(data_dir).model_copy(update={"alerts": Alerts()})  # whatever was added, it pages nobody


def _track_filmed_scene(data_dir: Path, config: Config, start_s: float) -> None:
    from ..capture.ingest import ingest

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
    with Store(data_dir) as store, contextlib.redirect_stderr(io.StringIO()):  # the parent shows the progress
        ingest(store, config, filmed_scene(), datetime.fromtimestamp(start_s, UTC), "simulated scene")


def build(store: Store, config: Config, now_s: float) -> date:
    """The twelve weeks up to yesterday, which is returned. Each is stored, analysed and checked for alerts in turn."""
    zone = config.home.zone
    last = day_of(now_s, zone) - timedelta(1)
    filmed_s = FILMED_HOUR * HOUR_S
    # Compiling the kernels takes as long as all the rest, so it gets a process of its own.
    arguments = store.data_dir, config, day_bounds(last, zone)[0] + filmed_s
    tracking = multiprocessing.get_context("spawn").Process(target=_track_filmed_scene, args=arguments, daemon=True)
    tracking.start()
    from ...analysis.clinical.movement import from_tracks
    from ...analysis.clinical.timed import assess
    from ..nightly.run import analyse_days

    filmed = (filmed_s, filmed_s + float(filmed_scene().times_s[-1]))
    writer, rules = TrackWriter(store), AlertRules(store, config)
    for number in with_progress(range(DAYS), "Simulating and analysing days", DAYS):
        day = last - timedelta(DAYS - 1 - number)
        start_s, end_s = day_bounds(day, zone)
        story = story_day(number, end_s - start_s, filmed)
        writer.write(story.output, start_s, story.spans)
        for test, points in supervised_tests(number).items():
            with store.write() as connection:
                found = assess(test, from_tracks([points])).result
                save_assessment(connection, found, start_s + TEST_HOUR * HOUR_S, "Simulated nurse")
        if day == last:
            tracking.join()
            if tracking.exitcode:
                raise InputError("the simulated depth frames could not be tracked; the cause is above")
        for result in analyse_days(store, config, day, now_s=end_s):
            if result.outcome != "analysed":
                raise InputError(f"{result.day} could not be analysed: {' '.join(result.notes)}")
        rules.check_falls(start_s + story.output.events[-1].time_s if story.output.events else end_s)
        rules.check_camera(end_s)
        rules.check_decline(end_s)
    return last
