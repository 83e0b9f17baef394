"""What the API and the report need of the configuration."""

from ...api.site import Site
from ...store.database import Store
from ..config import Config


def make_site(store: Store, config: Config) -> Site:
    residents = config.home.residents
    is_alone = len(residents) < 2
    # Only their heights say which of two people has which name, and nothing says whose the [clinical] details are.
    is_certain = is_alone or all(resident.height_m for resident in residents)
    names = tuple(resident.name if is_certain else None for resident in residents) or (None,)
    personal = {"patient_id", "sex", "birth_year"} if is_alone else set()
    clinical = config.clinical.model_dump(include={"min_valid_day_h", "morse_high_from", *personal})
    return Site(store, config.home.name, config.home.zone, names, **clinical)
