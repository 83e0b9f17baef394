"""What the API and the report need of the configuration."""

from ...api.resident.sharing import Recipient, Sharing
from ...api.site import Site
from ...store.database import Store
from ..config import Config

# By the start of an Apprise address's scheme.
_WAYS = {"mail": "by email", "ntfy": "through ntfy", "signal": "through Signal", "tgram": "through Telegram"}


def _sharing(config: Config) -> Sharing:
    alerts, recipients = config.alerts, []
    for contact in alerts.contacts:
        ways = (way for start, way in _WAYS.items() if contact.service.startswith(start))
        recipients.append(Recipient(contact.name, next(ways, f"through the service {contact.service}"), contact.kinds))
    if alerts.webhook_url:
        recipients.append(Recipient("The care service's computer", "over an encrypted connection"))
    return Sharing(config.retention.track_days, recipients, bool(config.mqtt.host), bool(alerts.heartbeat_url))


def make_site(store: Store, config: Config) -> Site:
    residents = config.home.residents
    is_alone = len(residents) < 2
    # Only their heights say which of two people has which name, and nothing says whose the [clinical] details are.
    is_certain = is_alone or all(resident.height_m for resident in residents)
    names = tuple(resident.name if is_certain else None for resident in residents) or (None,)
    personal = {"patient_id", "sex", "birth_year"} if is_alone else set()
    clinical = config.clinical.model_dump(include={"min_valid_day_h", "morse_high_from", *personal})
    return Site(store, config.home.name, config.home.zone, names, **clinical, sharing=_sharing(config))
