"""What a field engineer needs to know of each home, from its last status."""

from collections.abc import Iterator
from datetime import timedelta

from ...field.checks import HOT_C, NEARLY_FULL_BYTES, WARM_C, Check, Level, duration, size
from ...field.status import MIN_FPS
from .caseload import Case
from .state import Health

LOW_DISK_BYTES = 500e6  # where a home with the default settings begins to delete tracks early
CLOCK_OFF_S = 300.0
ANALYSIS_LATE = timedelta(days=2)
COLUMNS = ("Contact", "Version", "Camera", "Disk", "Temperature", "Analysis")
_WEIGHTS = {"fail": 100, "warn": 1}


def _camera(health: Health, case: Case) -> Check:
    pause, state = case.watched.state.overview.pause, health.capture_state
    if pause and pause.cause != "away":
        return Check("Camera", "off", pause.cause)
    if state is None:
        return Check("Camera", "off", "not known")
    finding = (
        state if state != "observing" else f"{(health.camera or '').partition(':')[0]} at {health.fps or 0:.0f} fps"
    )
    finding += f": {health.capture_detail}" if health.capture_detail and state != "observing" else ""
    restarts = round(health.camera_restarts or 0)
    finding += f"; {restarts} restart{'s' * (restarts > 1)}" if restarts else ""
    if state not in ("observing", "starting"):
        return Check("Camera", "fail", finding)
    return Check("Camera", "warn" if (health.fps or 0) < 0.9 * MIN_FPS else "ok", finding)


def _disk(health: Health) -> Check:
    if health.free_bytes is None:
        return Check("Disk", "off", "not known")
    spare_bytes = health.free_bytes - (health.database_bytes or 0)  # a backup needs as much again
    level: Level = "fail" if spare_bytes < NEARLY_FULL_BYTES else "warn" if spare_bytes < LOW_DISK_BYTES else "ok"
    return Check("Disk", level, f"{size(health.free_bytes)} free")


def _temperature(degrees_c: float | None) -> Check:
    if degrees_c is None:
        return Check("Temperature", "off", "not given")
    return Check(
        "Temperature", "ok" if degrees_c < WARM_C else "warn" if degrees_c < HOT_C else "fail", f"{degrees_c:.0f} °C"
    )


def _analysis(health: Health) -> Check:
    if health.analysis_failure:
        return Check("Analysis", "fail", f"failed: {health.analysis_failure}")
    if health.last_day is None:
        return Check("Analysis", "off", "no day yet")
    is_late = health.time is not None and health.time.date() - health.last_day > ANALYSIS_LATE
    return Check("Analysis", "warn" if is_late else "ok", f"to {health.last_day}")


def _others(health: Health, case: Case) -> Iterator[Check]:
    if health.fall_would_reach_nobody:
        yield Check("Alerts", "warn", f"A fall would reach nobody but the hub: {health.fall_would_reach_nobody}")
    if abs(ahead_s := case.watched.state.clock_ahead_s) > CLOCK_OFF_S:
        yield Check("Clock", "warn", f"Its clock is {duration(abs(ahead_s))} {'fast' if ahead_s > 0 else 'slow'}")
    if case.watched.history_error:
        yield Check("Days", "warn", f"Its days were not fetched: {case.watched.history_error}")


def checks_of(case: Case) -> list[Check]:
    """One for each of COLUMNS, and then whatever else is wrong."""
    watched, health = case.watched, case.watched.state.overview.status
    last = "never" if case.contact_age_s is None else f"{duration(case.contact_age_s)} ago"
    if watched.is_awaited:
        contact = Check("Contact", "off", f"invited; {watched.error}")
    else:
        contact = (
            Check("Contact", "ok", last)
            if watched.is_reachable
            else Check("Contact", "fail", f"{last}: {watched.error}")
        )
    version = Check("Version", "ok" if health.version else "off", health.version or "not known")
    columns = (
        contact,
        version,
        _camera(health, case),
        _disk(health),
        _temperature(health.temperature_c),
        _analysis(health),
    )
    return [*columns, *_others(health, case)]


def trouble(checks: list[Check]) -> int:
    return sum(_WEIGHTS.get(check.level, 0) for check in checks)
