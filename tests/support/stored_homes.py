"""Homes for the tests of alerts, pull, export and erase."""

from datetime import timedelta

import numpy as np
from stored_samples import DAY_S, MIDNIGHT_S, MONDAY, store_model
from typer.testing import CliRunner

from homegait.daemon.cli import build_app
from homegait.store.spans import Span
from homegait.store.writer import TrackWriter
from homegait.tracker.tracks import Fall, Output


def run_command(*arguments, **options):
    """In this process. An InputError is raised, as `main` would meet it."""
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False, **options)


def observe(store, start_s, end_s, cause=None):
    TrackWriter(store).write(Output(), 0.0, [Span(start_s, end_s, cause)])


def fall(store, time_s):
    TrackWriter(store).write(Output(events=[Fall(time_s, 1, 1.0, 2.0)]), 0.0)


def store_days(store, speeds_mps, first=0, live=False):
    """Finished days, counted from MONDAY."""
    for number, speed_mps in enumerate(speeds_mps, first):
        noise_mps = np.random.default_rng(number).normal(0, 0.01)
        store_model(store, MONDAY + timedelta(number), speed_mps + noise_mps, hours=range(10, 12))
    if live:
        observe(store, MIDNIGHT_S + first * DAY_S, MIDNIGHT_S + (first + len(speeds_mps)) * DAY_S)
