"""One printable page on what is seen, kept and sent, made from the running configuration and the valid keys."""

from ...store.clock import now_s
from ...store.provenance import is_simulated
from ..access.keys import HUB_KEY_NAME, Key, list_keys
from ..http.pages import render
from ..report import words
from ..site import Site
from .sharing import Recipient
from .status import consent_sentence, read_choices

_OCCASIONS = {
    "fall": "someone falls",
    "long_lie": "someone stays on the floor",
    "no_one_seen": "nobody is seen for a long time",
    "decline": "your walking, standing up or activity gets worse",
    "camera_down": "the camera stops working",
}


def _when(recipient: Recipient) -> str | None:
    occasions = [text for kind, text in _OCCASIONS.items() if recipient.kinds is None or kind in recipient.kinds]
    if len(occasions) == len(_OCCASIONS):
        return "for all of these"
    return f"only if {' or '.join(occasions)}" if occasions else None


def render_privacy(site: Site, key: Key | None = None) -> str:
    with site.store.read() as connection:
        choices, made_s, simulated = read_choices(connection, site.zone), now_s(connection), is_simulated(connection)
    readers = [each.name for each in list_keys(site.store) if each.state(made_s) == "valid" and not each.is_residents]
    sharing = site.sharing
    return render(
        "privacy.html",
        site=site,
        simulated=simulated,
        key=key,
        sharing=sharing,
        occasions=list(_OCCASIONS.values()),
        recipients=[(each, when) for each in sharing.recipients if (when := _when(each))],
        hears_of_falls=any(each.kinds is None or "fall" in each.kinds for each in sharing.recipients),
        readers=readers,
        has_hub=HUB_KEY_NAME in readers,
        choices=choices,
        consent=consent_sentence(choices.consent),
        words=words,
    )
