"""Posts one alert to the configured receiver, signed as Standard Webhooks lays down. See docs/alerts.md."""

import base64
import binascii
import hashlib
import hmac
import json
import ssl

import httpx

from ...analysis.mobility.periods import local_time
from ...inputs.errors import InputError
from ...store.alerts import Alert
from ..config import Config

TIMEOUT_S = 5.0  # for each of connecting, the handshake, sending and the answer
SECRET_PREFIX = "whsec_"


def _signing_key(secret: str) -> bytes:
    """A secret in the standard's own form is base64; any other is taken as written."""
    if not secret.startswith(SECRET_PREFIX):
        return secret.encode()
    try:
        return base64.b64decode(secret.removeprefix(SECRET_PREFIX) + "==")
    except (binascii.Error, ValueError):
        raise InputError(f"alerts.webhook_secret starts with {SECRET_PREFIX}, so the rest must be base64") from None


def _signed_headers(config: Config, alert: Alert, body: bytes, now_s: float) -> dict[str, str]:
    secret = config.alerts.webhook_secret
    key = _signing_key(secret.get_secret_value() if secret else "")
    # Not the row's number, which two homes share and a restored backup uses again.
    message_id = "msg_" + hashlib.sha256(f"{alert.identity}@{alert.raised_s}".encode()).hexdigest()[:32]
    stamp = str(int(now_s))
    signature = base64.b64encode(hmac.digest(key, f"{message_id}.{stamp}.".encode() + body, "sha256")).decode()
    return {"webhook-id": message_id, "webhook-timestamp": stamp, "webhook-signature": f"v1,{signature}"}


def _body(config: Config, alert: Alert, simulated: bool) -> bytes:
    zone = config.home.zone
    data = {
        "id": alert.id,
        "home": config.home.name,
        "simulated": simulated,
        "kind": alert.kind,
        "time": local_time(alert.time_s, zone),
        "message": alert.message,
        "details": alert.details,
        "resolved": None if alert.resolved_s is None else local_time(alert.resolved_s, zone),
    }
    document = {"type": f"alert.{alert.kind}", "timestamp": local_time(alert.raised_s, zone), "data": data}
    return json.dumps(document, separators=(",", ":")).encode()


def _trust(certificate: str | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=certificate)
    except OSError as error:
        raise InputError(f"cannot use alerts.webhook_certificate {certificate}: {error.strerror}") from None
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # so that the receiver's own certificate will do
    return context


def post_alert(config: Config, alert: Alert, simulated: bool, now_s: float) -> str | None:
    """None once the receiver has taken it; otherwise why not, without the address, which can hold a token."""
    body = _body(config, alert, simulated)
    try:
        headers = {"content-type": "application/json", **_signed_headers(config, alert, body, now_s)}
        trust = _trust(config.alerts.webhook_certificate)
        with (
            httpx.Client(verify=trust, timeout=TIMEOUT_S, trust_env=False) as client,
            client.stream("POST", config.alerts.webhook_url or "", content=body, headers=headers) as answer,
        ):
            return None if answer.is_success else f"the receiver answered {answer.status_code}"
    except httpx.TimeoutException:
        return f"the receiver did not answer within {TIMEOUT_S:g} s"
    except (httpx.HTTPError, httpx.InvalidURL, InputError, UnicodeError) as error:
        return str(error)[:300] or type(error).__name__
