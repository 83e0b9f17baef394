"""Whether a fall would reach anybody, as `status`, `doctor` and the API tell it."""

import stat
from collections.abc import Iterator
from pathlib import Path

from ...store.clock import read_clock
from ...store.ledger import LEDGER_NAME, WEBHOOK, Ledger, load_ledger, shown_name
from ...store.spool import Spool
from ..config import CONFIG_NAME, Config
from ..field.checks import Check
from .contacts import address_problem
from .live import HEARTBEAT_NAME, MQTT_NAME
from .outbox import has_same_recipients
from .sender import is_sending

NOBODY = "a fall would reach nobody"
_TEST = "mend it in config.toml or the network, restart the API, then: homegait alerts test"


def _told_of_falls(config: Config) -> list[str]:
    names = [contact.name for contact in config.alerts.contacts_for("fall")]
    return names + [WEBHOOK] * bool(config.alerts.webhook_url)


def _last_errors(ledger: Ledger) -> dict[str, str]:
    """Of the recipients whom the last attempt did not reach."""
    return {name: route.error for name, route in ledger.routes.items() if route.error}


def why_nobody(spool: Spool, config: Config) -> str | None:
    """For the running service. It names no one, since anyone may ask /healthz."""
    names, routes = _told_of_falls(config), (spool.read(LEDGER_NAME) or {}).get("routes", {})
    if not names:
        return "no contact or webhook is set up for falls"
    has_failed = all(name in routes and routes[name]["error"] for name in names)
    return "the last attempt to reach each recipient failed" if has_failed else None


def _undelivered(ledger: Ledger) -> int:
    failing = (entry for entry in ledger.entries.values() if any(each.error for each in entry.sendings.values()))
    return sum(entry.kind != "test" and entry.delivery() == "pending" for entry in failing)


def _judge(config: Config, errors: dict[str, str], undelivered: int = 0) -> Check:
    names = _told_of_falls(config)
    failures = "; ".join(f"{shown_name(name)}: {error}" for name, error in errors.items())
    if not names:
        fix = f"add a contact under [[alerts.contacts]] in {CONFIG_NAME}, then: homegait alerts test"
        return Check("Alerts", "warn", f"{NOBODY}: no contact or webhook is set up for falls", fix)
    if errors.keys() >= set(names):
        return Check("Alerts", "fail", f"{NOBODY}: {failures}", _TEST)
    if undelivered:
        return Check("Alerts", "fail", f"alerts not delivered: {undelivered} ({failures or 'trying again'})", _TEST)
    if errors:
        return Check("Alerts", "warn", f"not everyone can be reached: {failures}", _TEST)
    contacts = ", then ".join(name for name in names if name != WEBHOOK)
    recipients = filter(None, (contacts, shown_name(WEBHOOK) if WEBHOOK in names else ""))
    return Check("Alerts", "ok", f"a fall goes to {', and to '.join(recipients)}")


def _links(spool: Spool, config: Config) -> Iterator[Check]:
    if spool.read(LEDGER_NAME) is None:
        finding = f"the service does not use {spool.folder}, so a fall has to wait for the disk"
        yield Check("Spool", "warn", finding, "make room there, remove it if another user owns it, and restart")
    for name, file, is_on, well in (
        ("Heartbeat", HEARTBEAT_NAME, config.alerts.heartbeat_url, "the last one was answered"),
        ("MQTT", MQTT_NAME, config.mqtt.host, "connected"),
    ):
        if is_on and (last := spool.read(file)) is None:
            yield Check(name, "off", "not tried yet")
        elif is_on and last:
            fix = f"check the network, and its settings in {CONFIG_NAME}"
            yield Check(name, "warn", last["error"], fix) if last["error"] else Check(name, "ok", well)


def check_alerts(data_dir: Path, config: Config, *, is_setting_up: bool = False) -> Iterator[Check]:
    """While `is_setting_up`, the addresses are parsed, and the service need not be running yet."""
    contacts = config.alerts.contacts if is_setting_up else []
    errors = {contact.name: problem for contact in contacts if (problem := address_problem(contact))}
    if is_sending(data_dir):
        spool = Spool(data_dir)
        ledger = load_ledger(data_dir, spool, read_clock())
        if not has_same_recipients(ledger, config.alerts):
            finding = f"the service still uses the recipients from before {CONFIG_NAME} was changed"
            yield Check("Alerts", "fail", finding, "sudo systemctl restart homegait-api")
        else:
            yield _judge(config, _last_errors(ledger) | errors, _undelivered(ledger))
        yield from _links(spool, config)
    elif errors or not _told_of_falls(config):
        yield _judge(config, errors)
    else:
        fix = "sudo systemctl start homegait-api, or: homegait run"
        if not config.services.api:
            fix = f"set api = true under [services] in {CONFIG_NAME}"
        finding = f"{NOBODY}: the API service, which sends the alerts, is not running"
        yield Check("Alerts", "warn" if is_setting_up else "fail", finding, fix)


def check_secrets(data_dir: Path, config: Config) -> Iterator[Check]:
    """The file's own mode counts, since a copy keeps it and leaves the private folder behind."""
    path, settings = data_dir / CONFIG_NAME, config.alerts
    has_secrets = settings.contacts or settings.webhook_url or settings.heartbeat_url or config.mqtt.password
    if has_secrets and path.exists() and path.stat().st_mode & (stat.S_IRGRP | stat.S_IROTH):
        yield Check("Secrets", "warn", f"{path} holds secrets, and other users can read it", f"chmod 600 {path}")
