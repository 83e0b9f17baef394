"""Posts one alert to the configured receiver, signed as Standard Webhooks lays down. See docs/reference/alerts.md."""

import base64
import binascii
import hashlib
import hmac
import json
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime

from ...analysis.mobility.periods import local_time
from ...inputs.errors import InputError
from ...store.ledger import Entry
from ..config import Alerts, Config
from .attempt import Result
from .web import fetch, trust_in

OVERLOADED = (429, 502, 504)  # the standard asks for fewer requests after these
OVERLOADED_QUIET_S = 15.0
SECRET_PREFIX = "whsec_"


def _signing_key(secret: str) -> bytes:
    """A secret in the standard's own form is base64; any other is taken as written."""
    if not secret.startswith(SECRET_PREFIX):
        return secret.encode()
    try:
        return base64.b64decode(secret.removeprefix(SECRET_PREFIX) + "==")
    except (binascii.Error, ValueError):
        raise InputError(f"alerts.webhook_secret starts with {SECRET_PREFIX}, so the rest must be base64") from None


def message_id(entry: Entry) -> str:
    """Not the row's number, which two homes share. A random identity is unique by itself, and outlasts any recovery."""
    is_random = re.search(r":[0-9a-f]{32}$", entry.identity)
    name = entry.identity if is_random else f"{entry.identity}@{entry.raised_s}"
    return "msg_" + hashlib.sha256(name.encode()).hexdigest()[:32]


def _signed_headers(settings: Alerts, name: str, body: bytes) -> dict[str, str]:
    key = _signing_key(settings.webhook_secret.get_secret_value() if settings.webhook_secret else "")
    stamp = str(int(time.time()))
    signature = base64.b64encode(hmac.digest(key, f"{name}.{stamp}.".encode() + body, "sha256")).decode()
    return {"webhook-id": name, "webhook-timestamp": stamp, "webhook-signature": f"v1,{signature}"}


def body_of(config: Config, entry: Entry) -> bytes:
    zone = config.home.zone
    data = {
        "id": entry.alert_id,
        "home": config.home.name,
        "simulated": entry.simulated,
        "kind": entry.kind,
        "time": local_time(entry.time_s, zone),
        "message": entry.message,
        "details": entry.details,
        "resolved": None if entry.resolved_s is None else local_time(entry.resolved_s, zone),
    }
    document = {"type": f"alert.{entry.kind}", "timestamp": local_time(entry.raised_s, zone), "data": data}
    return json.dumps(document, separators=(",", ":")).encode()


def _retry_after_s(headers: Mapping[str, str]) -> float | None:
    """A date is measured against the receiver's own clock where it gives that, since ours can be wrong."""
    text = headers.get("retry-after", "").strip()
    if re.fullmatch(r"[0-9]{1,20}", text):
        return float(text)
    with suppress(ValueError, OverflowError):
        now_s = parsedate_to_datetime(headers["date"]).timestamp() if "date" in headers else time.time()
        return max(parsedate_to_datetime(text).timestamp() - now_s, 0.0)
    return None


def post(settings: Alerts, name: str, body: bytes) -> Result:
    try:
        headers = {"content-type": "application/json", **_signed_headers(settings, name, body)}
        trust = trust_in(settings.webhook_certificate, "alerts.webhook_certificate")
        answer = fetch("POST", settings.webhook_url or "", trust, headers, body)
    except InputError as error:
        return Result(str(error))
    if answer.is_success:
        return Result()
    if answer.status_code == 410:
        return Result("the receiver answered 410, and wants no more messages", is_gone=True)
    quiet_s = _retry_after_s(answer.headers)
    if quiet_s is None:
        quiet_s = OVERLOADED_QUIET_S if answer.status_code in OVERLOADED else 0.0
    return Result(f"the receiver answered {answer.status_code}", quiet_s)
