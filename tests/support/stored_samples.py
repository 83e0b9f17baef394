"""Hand-built points, measures and stored days for the tests of the store, the nightly analysis and the API."""

import ssl
from datetime import UTC, date

import httpx
import numpy as np

from homegait.analysis.measures import StandUp, StateSpan, TrackMeasures, Walk
from homegait.analysis.mobility.counting import RESIDENT, Observation, tally_day, tally_hours
from homegait.analysis.mobility.periods import day_bounds
from homegait.analysis.mobility.summary import DayModel
from homegait.store.days import save_day
from homegait.store.spans import Span
from homegait.store.tracks import read_points, tracks_between
from homegait.store.writer import TrackWriter
from homegait.tracker.tracks import JOINT_FIELDS, POINT, Output, State, TrackPiece, blank_points, joints_of

MONDAY = date(2026, 3, 2)
MIDNIGHT_S = day_bounds(MONDAY, UTC)[0]
DAY_S = 86_400
FLOAT_FIELDS = [name for name in POINT.names if POINT[name] == np.float32 and name not in JOINT_FIELDS]


def noisy_points(start_s, duration_s, upright=True, fps=30, noise_m=0.0025, foot_noise_m=0.0075, seed=0):
    """Someone pacing or seated, with jittered stamps and with feet that swap places at random."""
    random = np.random.default_rng(seed)
    count = round(duration_s * fps)
    points = blank_points(count)
    points["time_s"] = time_s = start_s + np.arange(count) / fps + random.uniform(0, 0.002, count)
    side = random.choice([-1, 1], count)
    for name in FLOAT_FIELDS:
        is_leg = name.startswith(("foot", "shin"))
        if is_leg and not upright:
            continue
        value = 1.0 + random.normal(0, foot_noise_m if is_leg else noise_m, count)
        if upright:
            is_level = name.endswith(("x_m", "y_m"))
            value += 2 * np.sin(time_s * 0.3 + name.endswith("x_m")) if is_level else 0.02 * np.sin(time_s * 10)
            if is_leg:
                value += side * (1 if "_a_" in name else -1) * (0.25 if is_level else 0.04) * np.sin(time_s * 5)
        points[name] = value
    points["state"] = State.ACTIVE if upright else State.SEATED
    return points


def with_noisy_joints(points, rate_hz, noise_m=0.02, seed=0):
    """Skeletons at this rate, whose joints follow the centre, swing with the shins and have noise of their own."""
    random = np.random.default_rng(seed)
    rows = np.flatnonzero(np.diff(np.floor(points["time_s"] * rate_hz), prepend=-1))
    joints = joints_of(points)[rows]
    centre_m = np.stack([points[f"centre_{axis}_m"][rows] for axis in "xyz"], axis=-1)
    swing_m = np.isfinite(points["shin_a_x_m"][rows]) * np.sin(5 * points["time_s"][rows])
    joints[..., :3] = centre_m[:, None] + random.uniform(-0.5, 0.5, (*joints.shape[1:2], 3))
    joints[..., :2] += swing_m[:, None, None] * random.uniform(-0.25, 0.25, (*joints.shape[1:2], 2))
    joints[..., :3] += random.normal(0, noise_m, joints[..., :3].shape)
    joints[..., 3] = 0.05 * random.lognormal(0, 0.2, joints.shape[:2])
    joints_of(points)[rows] = joints
    return points


def store_track(store, start_s, duration_s, fps=5):
    """One finished track, observed throughout."""
    points = noisy_points(0, duration_s, fps=fps)
    TrackWriter(store).write(Output([TrackPiece(1, points, True)]), start_s, [Span(0, duration_s)])


def all_points(store):
    """Each stored track's points."""
    tracks = tracks_between(store, 0, 1e11)
    return [np.concatenate(list(read_points(store, track.id, 0, 1e11))) for track in tracks]


def walk(start_s, speed_mps=0.8, duration_s=4.0, **more):
    return Walk(start_s, start_s + duration_s, duration_s, speed_mps * duration_s, speed_mps, **more)


def busy_hour(start_s, speed_mps):
    """Every measure taken, so that the tallies are as large as they get."""
    gait = {name: 0.6 for name in Walk.__annotations__ if name.endswith(("_pct", "time_s", "length_m", "_spm"))}
    walks = [
        walk(start_s + 60 * i, speed_mps + 0.01 * i, steady_speed_mps=speed_mps, steady_duration_s=2.0, steps=6, **gait)
        for i in range(3)
    ]
    rise = StandUp(start_s + 900, start_s + 902, 2.0, 0.5, 30.0, 0.45, True)
    states = [StateSpan(start_s, start_s + 600, State.ACTIVE), StateSpan(start_s + 600, start_s + 3000, State.SEATED)]
    return TrackMeasures(start_s, start_s + 3000, 1.7, walks, stand_ups=[rise], states=states)


def store_model(store, day, speed_mps=0.8, hours=range(10, 12)):
    bounds = day_bounds(day, UTC)
    tracks = {hour: busy_hour(bounds[0] + 3600 * hour, speed_mps) for hour in hours}
    tallies = tally_hours(list(tracks.values()), Observation(bounds, [(bounds[0] + 3600, bounds[1])]))
    model = DayModel(day, "UTC", bounds, "test", False, tally_day(tallies), tallies)
    with store.write() as connection:
        save_day(connection, {RESIDENT: model}, {RESIDENT: tracks}, bounds[1])


def verifying(trust):
    context = ssl.create_default_context(cafile=trust)
    context.verify_flags |= ssl.VERIFY_X509_STRICT  # the default from Python 3.13
    return context


def https_client(url, trust, key=None):
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    return httpx.Client(base_url=url, verify=verifying(trust), headers=headers, trust_env=False, timeout=30)
