"""The store's account of how monitoring is going, judged by progress."""

import shutil
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import func, select

from ..analysis.mobility_time import day_bounds, day_of, length_s, local_time, union
from . import recovery, schema
from .database import Store, read_note
from .days import modelled_range
from .spans import spans_between
from .tables import poses, spans


def store_status(store: Store, zone: ZoneInfo, now_s: float) -> dict[str, Any]:
    today = day_of(now_s, zone)
    midnight_s = day_bounds(today, zone)[0]
    with store.read() as connection:
        observed_s = connection.scalar(select(func.max(spans.c.end_s)).where(spans.c.cause.is_(None)))
        cause = connection.scalar(select(spans.c.cause).order_by(spans.c.end_s.desc()).limit(1))
        pose = connection.execute(select(poses).order_by(poses.c.time_s.desc()).limit(1)).first()
        today_spans = spans_between(connection, midnight_s, now_s)
        first_day, last_day = modelled_range(connection)
        notes = {name: read_note(connection, name) for name in ("nightly", "recovery")}
    for note in filter(None, notes.values()):
        note["time"] = local_time(note.pop("time_s"), zone)
    today_s = length_s(union((span.start_s, span.end_s) for span in today_spans if span.cause is None))
    return {
        "time": local_time(now_s, zone),
        "timezone": zone.key,
        "camera": {
            "last_observed": None if observed_s is None else local_time(observed_s, zone),
            "last_observed_age_s": None if observed_s is None else round(now_s - observed_s, 1),
            "not_observing_because": cause,
            "pose": pose
            and {name: round(getattr(pose, name), 3) for name in ("camera_height_m", "tilt_deg", "roll_deg")},
        },
        "today": {
            "day": today.isoformat(),
            "observed_s": round(today_s, 1),
            "observed_pct": round(100 * today_s / max(now_s - midnight_s, 1.0), 1),
        },
        "analysis": {
            "first_day": first_day and first_day.isoformat(),
            "last_day": last_day and last_day.isoformat(),
            "last_run": notes["nightly"],
        },
        "storage": {
            "schema": schema.HEAD,
            "database_bytes": store.path.stat().st_size,
            "free_bytes": shutil.disk_usage(store.data_dir).free,
            "last_backup": next((backup.name for backup in recovery.backups_of(store.path)), None),
            "last_recovery": notes["recovery"],
        },
    }
