"""Where the analysis's learned models are kept, and how they load. They are plain arrays, never pickles."""

import functools
import hashlib
import zipfile
from pathlib import Path

import numpy as np

from ..inputs.errors import InputError
from .settings import AnalysisSettings
from .signals import Signal

SHIPPED_DIR = Path(__file__).parent / "models"
CONTACTS, GAIT_FOREST = "contacts.npz", "gait_forest.npz"
STAND_UP_FOREST, STAND_UP_SVM = "stand_up_forest.npz", "stand_up_svm.npz"


def model_path(settings: AnalysisSettings, name: str) -> Path:
    """The retrained model where there is one, else the shipped one."""
    if settings.models_dir is None:
        return SHIPPED_DIR / name
    folder = Path(settings.models_dir)
    if not folder.is_dir():
        raise InputError(f"analysis.models_dir is {folder}, which is no folder; name the one `homegait train` wrote")
    return folder / name if (folder / name).exists() else SHIPPED_DIR / name


@functools.lru_cache(maxsize=8)
def load_arrays(path: Path, names: tuple[str, ...]) -> tuple[Signal, ...]:
    try:
        with np.load(path) as file:
            return tuple(file[name].astype(float) for name in names)
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a readable model ({error}); rebuild it with `homegait train`") from None


def fingerprint(settings: AnalysisSettings) -> bytes:
    """A digest of the models that these settings use."""
    used = [
        {"contacts": CONTACTS, "forest": GAIT_FOREST}.get(settings.gait_events),
        {"forest": STAND_UP_FOREST, "svm": STAND_UP_SVM}.get(settings.stand_up_detection),
    ]
    return hashlib.sha256(b"".join(model_path(settings, name).read_bytes() for name in used if name)).digest()
