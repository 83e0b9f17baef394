"""`homegait status` in a hub's folder, where there is no camera to ask about."""

from pathlib import Path

from ..config import CONFIG_NAME, Config
from ..services.lifecycle import is_running, lock_of
from .checks import Check

_OF_A_HOME = ("Capture", "Camera pose", "Today", "Analysis", "API")


def is_hub(data_dir: Path) -> bool:
    return lock_of(data_dir, "hub").exists() and not lock_of(data_dir, "serve").exists()


def for_a_hub(data_dir: Path, config: Config, checks: list[Check]) -> list[Check]:
    """A home's checks, with the hub's own in the place of those that do not apply."""
    if not is_running(data_dir, "hub"):
        own = Check("Hub", "fail", "not running, so no silent home is noticed", "sudo systemctl start homegait-hub")
    elif config.alerts.reaches_anyone("home_silent"):
        own = Check("Hub", "ok", "running; its page Devices has the homes")
    else:
        fix = f"add a contact under [[alerts.contacts]] in {CONFIG_NAME}, then: homegait alerts test"
        own = Check("Hub", "warn", "running, but a silent home would be reported to nobody", fix)
    is_sending = own.level == "ok"
    kept = (each for each in checks if each.name != "Alerts" or (is_sending and each.level == "fail"))
    return [own, *(each for each in kept if each.name not in _OF_A_HOME)]
