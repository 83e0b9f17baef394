"""The store's account of how monitoring is going, judged by progress."""

import shutil
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import select

from ..analysis.mobility.periods import day_bounds, day_of, length_s, local_time, union
from . import schema
from .clock import clock_behind_s
from .database import Store, read_note
from .days import modelled_range
from .spans import spans_between
from .tables import poses, spans
from .upkeep import recovery

SILENT_S = 30.0  # capture reports with each commit


def _capture(report: dict[str, Any] | None, now_s: float) -> dict[str, Any]:
    report = report or {"state": "never run"}
    frame_age_s, report_age_s = (
        None if report.get(name) is None else round(max(now_s - report[name], 0.0), 1)
        for name in ("last_frame_s", "reported_s")
    )
    is_silent = report["state"] != "stopped" and report_age_s is not None and report_age_s > SILENT_S
    return {
        "state": "silent" if is_silent else report["state"],
        "source": report.get("source"),
        "detail": report.get("detail"),
        "fps": None if is_silent else report.get("fps"),
        "last_frame_age_s": frame_age_s,
        "report_age_s": report_age_s,
        "camera_restarts": report.get("camera_restarts", 0),
    }


def store_status(store: Store, zone: ZoneInfo, now_s: float) -> dict[str, Any]:
    with store.read() as connection:
        behind_s = clock_behind_s(connection)
        now_s += behind_s
        today = day_of(now_s, zone)
        midnight_s = day_bounds(today, zone)[0]
        latest_s = now_s + SILENT_S  # a clock that was once ahead can have left later rows
        newest = select(spans).where(spans.c.end_s <= latest_s).order_by(spans.c.end_s.desc()).limit(1)
        observed_s = connection.scalar(newest.with_only_columns(spans.c.end_s).where(spans.c.cause.is_(None)))
        cause = connection.scalar(newest.with_only_columns(spans.c.cause))
        past_poses = select(poses).where(poses.c.time_s <= latest_s)
        pose = connection.execute(past_poses.order_by(poses.c.time_s.desc()).limit(1)).first()
        report = read_note(connection, "capture")
        today_spans = spans_between(connection, midnight_s, now_s)
        first_day, last_day = modelled_range(connection)
        notes = {name: read_note(connection, name) for name in ("nightly", "recovery")}
    for note in filter(None, notes.values()):
        note["time"] = local_time(note.pop("time_s"), zone)
    today_s = length_s(union((span.start_s, span.end_s) for span in today_spans if span.cause is None))
    return {
        "time": local_time(now_s, zone),
        "timezone": zone.key,
        "capture": {**_capture(report, now_s), "clock_behind_s": round(behind_s, 1)},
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
