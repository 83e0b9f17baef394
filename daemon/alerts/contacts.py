"""Sends a message to one contact, through Apprise. It is imported only where there is a contact."""

import logging
import re
from functools import cache
from typing import TYPE_CHECKING

from ..config import Contact
from .attempt import CONNECT_TIMEOUT_S, TIMEOUT_S, Result

if TYPE_CHECKING:
    from apprise import Apprise

# Apprise's own words can quote the address, so only these are passed on.
_CAUSES = {
    r"certificate": "its certificate could not be verified",
    r"timed? ?out": "it did not answer in time",
    r"\(53[045]\b|authenticat": "it refused the user name or password",
    r"connection refused": "it refused the connection",
    r"name or service|name resolution|resolve": "its host name could not be looked up",
    r"proxy": "the proxy could not reach it",
    r"connection|socket": "it could not be reached",
}


@cache
def _keep_out_of_the_log() -> None:
    for name in ("apprise", "urllib3", "requests_oauthlib", "oauthlib"):
        logger = logging.getLogger(name)
        logger.propagate = False
        logger.addHandler(logging.NullHandler())
    logging.getLogger("apprise").setLevel(logging.DEBUG)  # the cause of a failure is told at no other level


def _notifier(contact: Contact) -> "Apprise | None":
    """A new one for each message, since they are sent side by side."""
    _keep_out_of_the_log()
    from apprise import Apprise, AppriseAsset, URLBase

    # With a time limit of its own, Apprise would send from one small pool of threads, which a hung contact can fill.
    asset = AppriseAsset(
        app_id="homegait", app_desc="homegait", async_mode=False, interpret_emojis=False, service_timeout=0
    )
    address, notifier = contact.url.get_secret_value(), Apprise(asset=asset)
    service = Apprise.instantiate(address, asset=asset)
    if service is None:
        return None
    if not re.search(r"[?&]rto=", address):
        service.socket_read_timeout = TIMEOUT_S
    if not re.search(r"[?&]cto=", address):  # mail takes this one for all its answers
        is_web = service.socket_connect_timeout == URLBase.socket_connect_timeout
        service.socket_connect_timeout = CONNECT_TIMEOUT_S if is_web else TIMEOUT_S
    notifier.add(service)
    return notifier


def _not_understood(contact: Contact) -> str:
    return f"Apprise does not understand its {contact.service}:// address"


def address_problem(contact: Contact) -> str | None:
    """This also loads all that sending needs, while the disk can still be read."""
    return None if _notifier(contact) else _not_understood(contact)


def _cause(told: str) -> str:
    if status := re.search(r"error=([1-5][0-9][0-9])\b", told):
        return f"the service answered {status[1]}"
    found = (cause for sign, cause in _CAUSES.items() if re.search(sign, told, re.IGNORECASE))
    return next(found, "the service did not take the message")


def tell(contact: Contact, title: str, body: str, *, is_alarm: bool) -> Result:
    """Both are plain text, which Apprise escapes for a service that takes HTML or Markdown."""
    if (notifier := _notifier(contact)) is None:
        return Result(_not_understood(contact))
    kind = "failure" if is_alarm else "info"
    with notifier.notify(body, title, kind, "text", interpret_escapes=False, log_level=logging.DEBUG) as result:
        if result:
            return Result()
        lines = (line for line in result.logs() if line.level != "DEBUG" or "Exception" in line.message)
        return Result(_cause(" ".join(line.message for line in lines)))
