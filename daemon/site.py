"""What the API and the report need of the configuration."""

from ..api.site import Site
from ..store.database import Store
from .config import Config


def make_site(store: Store, config: Config) -> Site:
    residents = config.home.residents
    is_alone = len(residents) < 2
    # Only their heights say which of two people has which name, and nothing says whose the patient_id is.
    is_certain = is_alone or all(resident.height_m for resident in residents)
    names = tuple(resident.name if is_certain else None for resident in residents) or (None,)
    patient_id = config.clinical.patient_id if is_alone else None
    return Site(store, config.home.name, config.home.zone, names, patient_id, config.clinical.min_valid_day_h)
