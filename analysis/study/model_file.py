"""Saved models: a zip of `card.json` and one skops file a model. Nothing in it is unpickled or run."""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import skops.io

from ...inputs.errors import InputError
from .anomaly import DistanceModel
from .cohort import Model
from .deep import WindowModel
from .shallow import TableModel

FORMAT = 1
MAX_UNPACKED_BYTES = 500_000_000
_KINDS: dict[str, Any] = {"table": TableModel, "windows": WindowModel, "distance": DistanceModel}
# Beyond what skops trusts by itself. A tree's indices are followed unchecked in C, so `_check_trees` checks them.
_TRUSTED = ["sklearn.tree._tree.Tree", "sklearn.neural_network._stochastic_optimizers.AdamOptimizer"]
_CARD_KEYS = (
    "study",
    "title",
    "created",
    "classes",
    "features",
    "settings",
    "cohort",
    "split",
    "models",
    "main_model",
    "versions",
)


def save_models(path: Path, card: dict[str, Any], models: dict[str, Model]) -> None:
    partial = path.with_name(path.name + ".partial")
    with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("card.json", json.dumps({"format": FORMAT} | card, indent=1, allow_nan=False))
        for name, model in models.items():
            kind = next(kind for kind, model_type in _KINDS.items() if isinstance(model, model_type))
            archive.writestr(f"{name}.skops", skops.io.dumps({"kind": kind, "fields": vars(model)}))
    partial.replace(path)


def _member(path: Path, name: str) -> bytes:
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.getinfo(name).file_size > MAX_UNPACKED_BYTES:
                raise InputError(f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes")
            return archive.read(name)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (zipfile.BadZipFile, zlib.error, KeyError):
        raise InputError(f"{path} is damaged, or is no model.zip from `homegait study --out`") from None


def read_card(path: Path) -> dict[str, Any]:
    """What the models were trained on, and how well they did."""
    raw = _member(path, "card.json")
    try:
        card = dict(json.loads(raw))
    except (ValueError, TypeError):
        card = {}
    if card.get("format", FORMAT) != FORMAT:
        raise InputError(f"{path} was saved by a later homegait; upgrade this one")
    if not all(key in card for key in _CARD_KEYS):
        raise InputError(f"{path} has a damaged card.json; train the model again")
    return card


def _check_trees(estimator: Any) -> None:
    for part in getattr(estimator, "estimators_", []):
        _check_trees(part)
    if (tree := getattr(estimator, "tree_", None)) is not None:
        forks = np.flatnonzero(tree.children_left != -1)
        children, features = np.array([tree.children_left[forks], tree.children_right[forks]]), tree.feature[forks]
        inside = (children > forks) & (children < tree.node_count) & (features >= 0)
        if not (tree.node_count and (inside & (features < estimator.n_features_in_)).all()):
            raise ValueError("a tree points outside itself")


def load_model(path: Path, name: str) -> Model:
    raw = _member(path, f"{name}.skops")
    try:
        saved = skops.io.loads(raw, trusted=_TRUSTED)
        model: Model = _KINDS[saved["kind"]](**saved["fields"])
        for estimator in getattr(model, "estimators", []):
            _check_trees(estimator)
    except Exception as error:  # skops, zipfile and scikit-learn each have their own
        raise InputError(f"{path}: refusing to load '{name}' ({error}); train the model again") from None
    return model
