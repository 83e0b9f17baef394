"""`homegait status`: how monitoring is going, judged by progress and not by living processes."""

import time
from collections import Counter
from datetime import UTC, datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, func, select

from ...analysis.mobility.periods import day_bounds, day_of, local_time
from ...api.http.certificates import Identity
from ...sensors.cameras.hardware import usb_warnings
from ...store import tables
from ...store.clock import read_clock
from ...store.database import LOCK_NAME, Store, open_existing
from ...store.files import is_locked
from ...store.pauses import PAUSE_CAUSES
from ...store.provenance import is_simulated
from ...store.spans import QUARTER_S, spans_between
from ...store.status import store_status
from ..alerts.reach import check_alerts
from ..capture.causes import CAMERA_FAULTS, NOT_RUNNING
from ..config import Config
from ..services.lifecycle import is_running, lock_of
from .checks import Check, check_board, check_clock, check_disk, duration, temperature_c
from .hub_status import for_a_hub, is_hub
from .tunnel import check_tunnel
from .volatile_disk import check_lasting

Json = dict[str, Any]
MIN_FPS = 5.0
LOW_COVERAGE_PCT = 90.0
ANALYSIS_DUE_S = 8 * 3600  # after a day's end
RECENT_S = 7 * 86_400
BACKUP_DUE_S = 3 * 86_400
EXPIRES_SOON = timedelta(days=30)
REPEATED_FAULTS, REPEATED_RESTARTS = 3, 6  # in a day; the second counts capture's own too, as an install causes some
_RESTARTS = {*CAMERA_FAULTS, NOT_RUNNING}
_OFF = "switched off in config.toml"


def _start(service: str) -> str:
    return f"sudo systemctl start homegait-{service}, or: homegait run"


def _look(service: str) -> str:
    return f"see why with: journalctl -u homegait-{service} -n 30"


def _capture(data_dir: Path, config: Config, capture: Json) -> Check:
    age_s, state = capture["last_frame_age_s"], capture["state"]
    last = "no frame yet" if age_s is None else f"last frame {duration(age_s)} ago"
    if not is_running(data_dir, "capture"):
        if not config.services.capture:
            return Check("Capture", "off", _OFF)
        return Check("Capture", "fail", f"not running; {last}", _start("capture"))
    if state == "silent":
        finding = f"running, but it has stored nothing for {duration(capture['report_age_s'])}"
        return Check("Capture", "fail", finding, _look("capture"))
    if state == "not observing":
        return Check("Capture", "fail", f"not observing: {capture['detail']}; {last}", "homegait doctor")
    if state == "paused":
        return Check("Capture", "off", f"the camera is off at the resident's wish ({capture['detail']}); {last}")
    if state != "observing":
        return Check("Capture", "warn", "starting")
    restarts = capture["camera_restarts"]
    source = capture["source"].partition(":")[0]
    finding = f"observing {source} at {capture['fps'] or 0:.1f} fps; {last}"
    finding += f"; {restarts} camera restart{'s' * (restarts > 1)}" if restarts else ""
    if (capture["fps"] or MIN_FPS) < 0.9 * MIN_FPS:
        return Check("Capture", "warn", finding, f"steps need {MIN_FPS:g} fps; look for other load, heat or USB 2")
    return Check("Capture", "ok", finding)


def _stability(connection: Connection, now_s: float) -> list[Check]:
    """Each restart loses only seconds, so between two of them nothing else looks wrong."""
    causes = [cause for cause, _ in groupby(span.cause for span in spans_between(connection, now_s - 86_400, now_s))]
    # An outage counts once, however many tries it takes.
    outages = Counter(next(run) for is_down, run in groupby(causes, _RESTARTS.__contains__) if is_down)
    if outages.total() - outages[NOT_RUNNING] < REPEATED_FAULTS and outages.total() < REPEATED_RESTARTS:
        return []
    counts = ", ".join(f"{cause} {count}" for cause, count in outages.most_common(3))
    finding = f"the camera was restarted {outages.total()} times in 24 h ({counts})"
    return [Check("Restarts", "warn", finding, "see why with: journalctl -u homegait-capture -p warning -n 30")]


def _link(source: str | None) -> list[Check]:
    warnings = (warning.partition("; ") for warning in usb_warnings(source or ""))
    return [Check("USB", "warn", finding, fix) for finding, _, fix in warnings]


def _pose(connection: Connection, config: Config, pose: Json | None, now_s: float) -> Check:
    if pose is None:
        return Check("Camera pose", "off", "no floor has been found yet")
    finding = f"{pose['camera_height_m']:.2f} m high, tilt {pose['tilt_deg']:.1f} deg, roll {pose['roll_deg']:.1f} deg"
    poses = tables.poses.c
    moved_s = connection.scalar(select(func.max(poses.time_s)).where(poses.moved, poses.time_s > now_s - RECENT_S))
    if moved_s is None:
        return Check("Camera pose", "ok", finding)
    when = f"{datetime.fromtimestamp(moved_s, config.home.zone):%Y-%m-%d %H:%M}"
    return Check("Camera pose", "warn", f"{finding}; moved {when}", "check what it sees now: homegait doctor")


def _today(connection: Connection, config: Config, today: Json, now_s: float) -> Check:
    midnight_s = day_bounds(day_of(now_s, config.home.zone), config.home.zone)[0]
    lost_s: Counter[str] = Counter()
    for start_s, end_s, cause in spans_between(connection, midnight_s, now_s):
        if cause:
            lost_s[cause] += round(end_s - start_s)
    finding = f"{duration(today['observed_s'])} observed, {today['observed_pct']:.0f} % of the day so far"
    causes = [f"{cause} {duration(seconds)}" for cause, seconds in lost_s.most_common(2) if seconds >= 60]
    finding += f" ({', '.join(causes)})" if causes else ""
    first_s = connection.scalar(select(func.min(tables.spans.c.start_s))) or now_s
    missed_s = now_s - max(midnight_s, first_s) - today["observed_s"]  # the hours before the install are no loss
    missed_s -= sum(lost_s[cause] for cause in PAUSE_CAUSES)
    is_low = today["observed_pct"] < LOW_COVERAGE_PCT and missed_s >= 600
    return Check("Today", "warn" if is_low else "ok", finding)


def _age_s(note: Json, now_s: float) -> float:
    return max(now_s - datetime.fromisoformat(note["time"]).timestamp(), 0.0)


def _analysis(connection: Connection, config: Config, analysis: Json, now_s: float) -> Check:
    run, zone = analysis["last_run"], config.home.zone
    finding = f"models up to {analysis['last_day']}" if analysis["last_day"] else "no day has been analysed yet"
    finding += f"; last run {duration(_age_s(run, now_s))} ago" if run else ""
    if not config.services.nightly:
        return Check("Analysis", "off", f"{_OFF}; {finding}")
    if run and run["failures"]:
        return Check("Analysis", "fail", f"{finding}, which failed: {run['failures'][0]}", "homegait nightly")
    quarter = connection.scalar(select(func.min(tables.pending.c.quarter)))
    waiting = None if quarter is None else day_of(quarter * QUARTER_S, zone)
    if waiting and now_s - day_bounds(waiting, zone)[1] > ANALYSIS_DUE_S:
        is_late = run is None or _age_s(run, now_s) > 86_400 + ANALYSIS_DUE_S / 2
        return Check("Analysis", "fail" if is_late else "warn", f"{finding}; {waiting} is waiting", "homegait nightly")
    return Check("Analysis", "ok", finding)


def _database(data_dir: Path, storage: Json, now_s: float) -> Check:
    name, recovery = storage["last_backup"], storage["last_recovery"]
    age_s = max(time.time() - (data_dir / "backups" / name).stat().st_mtime, 0.0) if name else 0.0
    finding = f"last backup {duration(age_s)} ago" if name else "no backup yet"
    if recovery and _age_s(recovery, now_s) < RECENT_S:
        finding += f"; rebuilt after damage {duration(_age_s(recovery, now_s))} ago"
        return Check("Database", "warn", finding, "if this happens again, replace the card and check the power supply")
    if age_s > BACKUP_DUE_S:
        return Check("Database", "warn", finding, "homegait nightly")
    return Check("Database", "ok", finding)


def _api(data_dir: Path, config: Config) -> Check:
    if not is_running(data_dir, "serve"):
        if not config.services.api:
            return Check("API", "off", f"{_OFF}, so no alert is raised")
        has_run = lock_of(data_dir, "serve").exists()
        return Check("API", "fail" if has_run else "warn", "not running, so no alert is raised", _start("api"))
    return Check("API", "ok", "running")


def certificate_expiry(data_dir: Path, config: Config) -> datetime | None:
    path = Path(config.api.certificate or data_dir / "tls" / "server.pem")
    try:
        return Identity(path, path).expires()
    except (OSError, ValueError):
        return None


def _certificate(config: Config, expires: datetime | None) -> Check:
    supplied = config.api.certificate
    fix = f"replace {supplied}" if supplied else "the API renews it within an hour of running"
    if expires is None:
        return Check("Certificate", "fail", "unreadable", fix) if supplied else Check("Certificate", "off", "none yet")
    left = expires - datetime.now(UTC)
    if left < timedelta():
        return Check("Certificate", "fail", f"expired on {expires.date()}", fix)
    if left < EXPIRES_SOON:
        return Check("Certificate", "warn", f"expires on {expires.date()}", fix)
    return Check("Certificate", "ok", f"valid until {expires.date()}" + ("" if supplied else "; renews itself"))


def _of_store(store: Store, config: Config) -> tuple[Json, list[Check]]:
    facts = store_status(store, config.home.zone, time.time())
    behind_s, storage = facts["capture"]["clock_behind_s"], facts["storage"]
    now_s = time.time() + behind_s
    with store.read() as connection:
        facts["simulated"] = is_simulated(connection)
        return facts, [
            _capture(store.data_dir, config, facts["capture"]),
            *_stability(connection, now_s),
            *_link(facts["capture"]["source"]),
            _pose(connection, config, facts["camera"]["pose"], now_s),
            _today(connection, config, facts["today"], now_s),
            _analysis(connection, config, facts["analysis"], now_s),
            _api(store.data_dir, config),
            *check_alerts(store.data_dir, config),
            _database(store.data_dir, storage, now_s),
            check_disk(store.data_dir, storage["database_bytes"], config),
            *check_lasting(store.data_dir, "warn"),
            check_clock(read_clock(), behind_s, config),
        ]


def examine(data_dir: Path, config: Config) -> tuple[Json, list[Check]]:
    """The figures, and what they mean."""
    if (lock := data_dir / LOCK_NAME).exists() and is_locked(lock, alone=True):
        facts: Json = {"time": local_time(time.time(), config.home.zone)}
        finding = "being rebuilt, restored or upgraded; capture keeps new data in memory meanwhile"
        checks = [Check("Database", "fail", finding, "ask again in a few minutes"), check_disk(data_dir, 0, config)]
        checks += check_alerts(data_dir, config)
    else:
        with open_existing(data_dir) as store:
            facts, checks = _of_store(store, config)
    if is_hub(data_dir):
        checks = for_a_hub(data_dir, config, checks)
    checks += check_tunnel(data_dir)
    expires = certificate_expiry(data_dir, config)
    facts |= {"temperature_c": temperature_c(), "certificate_expires": expires and expires.isoformat()}
    return {"home": config.home.name, **facts}, [*checks, *check_board(), _certificate(config, expires)]
