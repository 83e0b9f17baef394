"""The two networks that find joints: one proposes skeletons for a sight, and the other corrects a skeleton."""

import functools
import math
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...inputs.errors import InputError
from ..kernel import Floats, kernel
from ..tracks import JOINTS, OTHER_SIDE
from .features import ANCHORS, LOCAL_FEATURES, WHOLE_FEATURES, local_features, whole_features
from .network import Network
from .sight import Sights

SHIPPED_MODEL = Path(__file__).parents[1] / "models" / "joints.npz"
POSTURES = ("on_feet", "seated", "lying", "on_floor")  # lying is on a bed or sofa
ON_FEET, SEATED, LYING, ON_FLOOR = range(len(POSTURES))

# One answer would be the mean of a body that faces the camera and one that faces away, so there are several.
PROPOSALS = 4
PROPOSER_OUTPUTS = PROPOSALS * (3 * len(JOINTS) + 1)  # each proposal's joints, then the logit of its being the best
# The corrector's outputs: moves in the body's axes, logarithms of the errors left, and logits.
MOVES, ERRORS = slice(0, 3 * len(JOINTS)), slice(3 * len(JOINTS), 4 * len(JOINTS))
SIDES_SWAPPED, IS_PERSON = ERRORS.stop, ERRORS.stop + 1
POSTURE = slice(IS_PERSON + 1, IS_PERSON + 1 + len(POSTURES))
CORRECTOR_OUTPUTS = POSTURE.stop
PLACE_UNIT_M, MOVE_UNIT_M, ERROR_UNIT_M = 0.3, 0.05, 0.06
REACH_M = 2.2  # no joint is farther from a part of its body


class Corrected(NamedTuple):
    """A row for each guess. Joints are in sight axes."""

    joints_m: Floats
    error_m: Floats
    logits: Floats  # all of the corrector's outputs

    @property
    def mean_error_m(self) -> float:
        """Of the first guess."""
        return float(sum(self.error_m[0].tolist())) / len(JOINTS)


@dataclass(frozen=True, eq=False)
class JointModel:
    anchors_m: Floats
    proposer: Network
    corrector: Network

    def propose(self, sights: Sights) -> tuple[Floats, Floats]:
        """Sights x PROPOSALS skeletons, and the logits of each being the best."""
        return proposals_of(self.proposer(whole_features(sights, self.anchors_m)))

    def correct(self, sights: Sights, guesses_m: Floats) -> Corrected:
        features, axes = local_features(sights, guesses_m)
        return corrected(guesses_m, axes, self.corrector(features))

    def save(self, path: Path) -> None:
        arrays = {"anchors_m": self.anchors_m} | self.proposer.arrays("proposer") | self.corrector.arrays("corrector")
        np.savez_compressed(path, allow_pickle=False, **arrays)


def proposals_of(outputs: Floats) -> tuple[Floats, Floats]:
    outputs = outputs.reshape(len(outputs), PROPOSALS, -1)
    return PLACE_UNIT_M * outputs[..., :-1].reshape(len(outputs), PROPOSALS, -1, 3), outputs[..., -1]


def corrected(guesses_m: Floats, axes: Floats, outputs: Floats) -> Corrected:
    joints_m, error_m = np.empty(guesses_m.shape, np.float32), np.empty(guesses_m.shape[:2], np.float32)
    _correct(guesses_m, axes, outputs, joints_m, error_m)
    return Corrected(joints_m, error_m, outputs)


@kernel
def _correct(guesses_m: Floats, axes: Floats, outputs: Floats, joints_m: Floats, error_m: Floats) -> None:
    count = guesses_m.shape[1]
    for row in range(len(outputs)):
        out = outputs[row]
        for j in range(count):
            to = OTHER_SIDE[j] if out[SIDES_SWAPPED] > 0 else j
            for k in range(3):
                move = (
                    out[3 * j] * axes[row, 0, k] + out[3 * j + 1] * axes[row, 1, k] + out[3 * j + 2] * axes[row, 2, k]
                )
                joints_m[row, to, k] = min(max(guesses_m[row, j, k] + MOVE_UNIT_M * move, -REACH_M), REACH_M)
            error_m[row, to] = ERROR_UNIT_M * math.exp(min(out[3 * count + j], 3.0))


def load_model(path: Path | str | None = None) -> JointModel:
    """The shipped model by default."""
    return _read(Path(path)) if path else _shipped()


@functools.cache
def _shipped() -> JointModel:
    return _read(SHIPPED_MODEL)


def _read(path: Path) -> JointModel:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            anchors_m = np.ascontiguousarray(arrays["anchors_m"], np.float32).reshape(3, ANCHORS)
            proposer = Network.of(arrays, "proposer", WHOLE_FEATURES, PROPOSER_OUTPUTS)
            return JointModel(anchors_m, proposer, Network.of(arrays, "corrector", LOCAL_FEATURES, CORRECTOR_OUTPUTS))
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is not a readable joint model ({error}); homegait train writes one") from None
