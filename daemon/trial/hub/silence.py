"""Raises the hub's alert about a home that has stopped answering, and resolves it when the home is back."""

import time
from collections.abc import Collection, Sequence
from datetime import datetime, tzinfo

from sqlalchemy import Connection

from ....store import alerts
from ....store.database import Store
from .roster import Watched

KIND: alerts.Kind = "home_silent"
MOST_MESSAGES = 3  # more homes at once are one outage, most likely the hub's own, and get one message
NAMES_SHOWN = 10


def _names(alert: alerts.Alert) -> list[str]:
    return list(alert.details.get("homes") or [alert.details["home"]])


class SilenceWatch:
    """Only time in which the hub was asking counts, so neither its own restart nor a clock step raises an alert."""

    def __init__(self, store: Store, zone: tzinfo, silent_after_s: float, poll_s: float) -> None:
        self._store, self._zone, self._silent_after_s = store, zone, silent_after_s
        # Homes that were lost together were last heard up to a round apart.
        self._together_s = max(silent_after_s - 2 * poll_s, silent_after_s / 2)

    def check(self, homes: Collection[Watched]) -> None:
        with self._store.read() as connection:
            standing = alerts.unresolved(connection, KIND)
        own = {each.details["home"]: each for each in standing if "homes" not in each.details}
        now_s, quiet_s = time.monotonic(), {}
        for each in homes:
            if now_s - each.heard_s >= self._together_s and not each.is_awaited:
                if now_s - each.heard_s >= self._silent_after_s:
                    each.error = each.error or "no answer in time"  # a poll that never ends
                if each.home.name not in own and not each.is_reachable:
                    quiet_s[each] = now_s - each.heard_s
            each.silence = own.get(each.home.name)
        silent = [each for each, seconds in quiet_s.items() if seconds >= self._silent_after_s]
        listed = {each.home.name for each in homes}
        heard = {each.home.name for each in homes if each.is_reachable}
        back = [each for each in standing if set() < listed.intersection(_names(each)) <= heard]
        dropped = [each for each in standing if listed.isdisjoint(_names(each)) and each.acknowledged_s is None]
        if silent or back or dropped:
            with self._store.write() as connection:
                for alert in back:
                    alerts.resolve_alert(connection, alert.id, time.time())
                for alert in dropped:
                    alerts.acknowledge_alert(connection, alert.id, "(taken off the list)", time.time())
                if silent:
                    self._raise(connection, list(quiet_s) if len(quiet_s) > MOST_MESSAGES else silent)

    def _raise(self, connection: Connection, homes: Sequence[Watched]) -> None:
        now_s, is_outage = time.time(), len(homes) > MOST_MESSAGES
        for each in homes:
            since_s, name = each.state.last_contact_s, each.home.name
            when = f"since {datetime.fromtimestamp(since_s, self._zone):%H:%M on %Y-%m-%d}" if since_s else "yet"
            message = (
                f"{name} has not answered {when} ({each.error}). It may have lost power or its network, "
                "so a fall there may reach nobody."
            )
            about = f"{KIND}:{each.id}:{now_s:.3f}", KIND, since_s or now_s, message, {"home": name}
            alerts.raise_alert(connection, *about, now_s=now_s, send=not is_outage)
        if is_outage:
            names = [each.home.name for each in homes]
            shown = ", ".join(names[:NAMES_SHOWN]) + (" and others" if len(names) > NAMES_SHOWN else "")
            message = f"{len(names)} homes stopped answering together: {shown}. Check the hub's own network first."
            details = {"home": f"{len(names)} homes", "homes": names}
            alerts.raise_alert(connection, f"{KIND}:{now_s:.3f}", KIND, now_s, message, details, now_s=now_s, send=True)

    def acknowledge(self, watched: Watched, by: str) -> bool:
        """Stop the escalation of whatever was sent about this home. False if it is not silent."""
        with self._store.write() as connection:
            found = [each for each in alerts.unresolved(connection, KIND) if watched.home.name in _names(each)]
            for alert in found:
                answered = alerts.acknowledge_alert(connection, alert.id, by, time.time())
                if "homes" not in alert.details:
                    watched.silence = answered
        return bool(found)
