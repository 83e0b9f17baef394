"""Fills a folder with the demo: the story's past, and a last day of tracks and depth frames for the real analysis."""

import contextlib
import io
import multiprocessing
import shutil
import signal
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
from sqlalchemy import select

from ...analysis.mobility.periods import HOUR_S, Interval, day_bounds, day_of, without
from ...inputs.errors import InputError
from ...store import tables
from ...store.database import DATABASE_NAME, Store
from ...store.files import is_locked, locked, write_private
from ...store.pauses import Consent, record_consent
from ...store.provenance import is_demo, mark_simulated
from ...store.room_plans import save_plan
from ...store.spans import Span
from ...store.upkeep.erase import erase
from ...store.writer import TrackWriter
from ...tracker.tracks import Output, TrackPiece
from ..alerts.rules import AlertRules
from ..config import CONFIG_NAME, Alerts, Config, load_config
from ..terminal.progress import with_progress
from .story import FILMED_HOUR, Story, filmed_scene, stays_of

LOCK_NAME = "demo.lock"
SAMPLE_NAME = "sample-recording"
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


def _track_filmed_scene(data_dir: Path, config: Config, story: Story, start_s: float) -> None:
    from ...sensors.recordings.recording import RecordingWriter, open_recording
    from ..capture.ingest import ingest

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
    shutil.rmtree(sample := data_dir / SAMPLE_NAME, ignore_errors=True)
    with RecordingWriter(sample) as writer:
        for frame in filmed_scene(story):
            writer.write(frame)
    quiet = contextlib.redirect_stderr(io.StringIO())  # the parent shows the progress
    with Store(data_dir) as store, contextlib.closing(open_recording(sample)) as recording, quiet:
        ingest(store, config, recording, datetime.fromtimestamp(start_s, UTC), "simulated scene")


def _store_last_day(store: Store, story: Story, bounds: Interval) -> None:
    """As tracks, with the time of the filmed stay left free."""
    filmed = (FILMED_HOUR * HOUR_S, FILMED_HOUR * HOUR_S + float(filmed_scene(story).times_s[-1]))
    rng, stays = np.random.default_rng(story.seed), stays_of(story, story.days - 1, [filmed])
    pieces = [TrackPiece(number, stay.points(rng), True) for number, stay in enumerate(stays)]
    spans = [Span(*each) for each in without([(0.0, bounds[1] - bounds[0])], [filmed])]
    TrackWriter(store).write(Output(pieces), bounds[0], spans)


def build(store: Store, config: Config, story: Story, now_s: float) -> date:
    """The story up to yesterday, which is returned. Yesterday goes through the nightly analysis."""
    last = day_of(now_s, config.home.zone) - timedelta(1)
    bounds = start_s, end_s = day_bounds(last, config.home.zone)
    # Compiling the kernels takes as long as all the rest, so it gets a process of its own.
    arguments = store.data_dir, config, story, start_s + FILMED_HOUR * HOUR_S
    tracking = multiprocessing.get_context("spawn").Process(target=_track_filmed_scene, args=arguments, daemon=True)
    tracking.start()
    from ..nightly.run import run_nightly
    from .history import flat_plan, store_history

    store_history(store, config, story, last, days_left_out=1)
    _store_last_day(store, story, bounds)
    for _ in with_progress([tracking], "Tracking depth frames", 1):
        tracking.join()
    if tracking.exitcode:
        raise InputError("the simulated depth frames could not be tracked; the cause is above")
    with store.write() as connection:
        save_plan(connection, flat_plan(), end_s - 1)
        first = last - timedelta(story.days - 1)
        record_consent(connection, now_s, Consent(True, first, "the simulated resident", "Simulated nurse"))
    for result in run_nightly(store, config, now_s=end_s)[0]:
        if result.outcome == "failed":
            raise InputError(f"{result.day} could not be analysed: {' '.join(result.notes)}")
    AlertRules(store, config).check_decline(end_s)
    return last
