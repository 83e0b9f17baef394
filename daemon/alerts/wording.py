"""The words of alerts: the stored sentence, and the message that a relative reads."""

from datetime import datetime, tzinfo

from ...analysis.mobility.periods import local_time
from ...store.ledger import Entry
from ...store.spool import Json
from ..config import Config
from ..field.checks import duration

_GO_NOW = "Please phone or go there now. If nobody answers, call the emergency services."
# Each kind's headline, and what to do.
_KINDS = {
    "fall": ("Fall", _GO_NOW),
    "long_lie": ("Still on the floor", "They may be unable to get up. " + _GO_NOW),
    "no_one_seen": ("No one seen", "Please phone or call round to see that all is well."),
    "decline": ("A change in mobility", "This is no emergency. Please mention it to their doctor or nurse."),
    "camera_down": (
        "Monitoring has stopped",
        "Please check that the camera is plugged in and not covered, or tell whoever looks after it.",
    ),
    "home_silent": ("No word from the monitor", "Please phone to see that all is well, and have the device checked."),
    "test": ("Test, no emergency", "Nothing has happened, and you need do nothing."),
}
_RESOLVED = {
    "no_one_seen": "Someone was seen again at {when}.",
    "decline": "The measure is back at its usual level.",
    "camera_down": "The room has been observed again since {when}.",
    "home_silent": "The monitor has been answering again since {when}.",
}
_NEWS = {
    "got_up": ("Up again", "They got up at {when}. They may still be hurt, so please check on them."),
    "company": (
        "Someone is there",
        "Someone has been on their feet in the room since {when}. The monitor cannot tell who, "
        "so please make sure that help has come.",
    ),
    "acknowledged": ("Being dealt with", "{by} acknowledged this at {when}."),
}
TEST_MESSAGE = "This is a test of the fall alerts. A real one would reach you the same way."


def when(time_s: float, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(time_s, zone):%H:%M on %Y-%m-%d}"


def describe_incident(incident: Json, zone: tzinfo) -> tuple[str, Json]:
    """The message and the details of the alert for a row of `incidents`."""
    is_recorded = incident.get("recording_id") is not None
    details: Json = {"recorded": is_recorded}
    if incident["kind"] == "fall":
        message = f"Someone fell at {when(incident['time_s'], zone)}."
        details |= {name: incident[name] and round(incident[name], 2) for name in ("x_m", "y_m")}
    else:
        message = f"Someone has been on the floor since {when(incident['since_s'], zone)}."
        details["since"] = local_time(incident["since_s"], zone)
    return message + (" This was found in a recording." if is_recorded else ""), details


def _title(config: Config, entry: Entry, headline: str) -> str:
    home = entry.details.get("home", config.home.name)
    return " ".join(f"{'Simulated: ' * entry.simulated}{headline} - {home}".split())


def _where(config: Config, entry: Entry) -> str:
    if "home" in entry.details:  # the hub speaks of another home
        return f"Where: {entry.details['home']}."
    names = " and ".join(resident.name for resident in config.home.residents)
    return f"Where: {config.home.name}" + (f", the home of {names}." if names else ".")


def _news(config: Config, entry: Entry, topic: str) -> tuple[str, str]:
    headline, text = ("Back to normal", _RESOLVED.get(entry.kind, "")) if topic == "resolved" else _NEWS[topic]
    return headline, text.format(when=when(entry.news[topic], config.home.zone), by=entry.acknowledged_by)


def _how_to_acknowledge(config: Config, entry: Entry, name: str) -> list[str]:
    if entry.is_closed:
        return []
    lines, link_url = [], config.alerts.link_url
    if link_url:
        purpose = "To try the link" if entry.kind == "test" else "To say that you are dealing with it"
        lines.append(f"{purpose}, open {link_url}/alert/{entry.sendings[name].token}")
    own_s = entry.sendings[name].due_up_s
    later = [
        (sending.due_up_s, other)
        for other, sending in entry.sendings.items()
        if other and not sending.attempts and sending.due_up_s > own_s
    ]
    if later:
        wait = duration(config.alerts.escalate_after_s)
        how = "" if link_url else " in the homegait report"
        lines.append(f"Unless this is acknowledged{how} within {wait}, {min(later)[1]} is told next.")
    return lines


def alert_text(config: Config, entry: Entry, name: str, topics: list[str]) -> tuple[str, str]:
    """The title and the body for this contact, with what has happened since."""
    headline, what_to_do = _KINDS[entry.kind]
    if "got_up" in topics:
        what_to_do = ""
    news = [_news(config, entry, topic)[1] for topic in topics]
    lines = [entry.message, _where(config, entry), *news, what_to_do, *_how_to_acknowledge(config, entry, name)]
    return _title(config, entry, headline), "\n".join(filter(None, lines))


def follow_up_text(config: Config, entry: Entry, topics: list[str]) -> tuple[str, str]:
    headlines, texts = zip(*(_news(config, entry, topic) for topic in topics), strict=True)
    lines = [*texts, f"The alert was: {entry.message}", _where(config, entry)]
    return _title(config, entry, headlines[-1]), "\n".join(lines)
