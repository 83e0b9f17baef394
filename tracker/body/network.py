"""A small residual network with gated blocks (Shazeer 2020), run from plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from ..kernel import Floats, kernel

Weights = NDArray[np.int8]  # a quarter of the memory to read, which is most of the cost
FEATURE_LIMIT = 5.0  # standard deviations
EPSILON = 1e-6


@dataclass(frozen=True, eq=False)
class Network:
    """A matrix has a row for each input. Its `_scale` holds, for each output, the weights' unit and the bias."""

    feature_scale: Floats  # each feature's mean, then the inverse of its standard deviation
    first: Weights
    first_scale: Floats
    gates: Weights  # one for each block, with twice the width of outputs
    gates_scale: Floats
    mixes: Weights
    mixes_scale: Floats
    last: Weights
    last_scale: Floats

    @classmethod
    def of(cls, arrays: Mapping[str, np.ndarray], prefix: str, inputs: int, outputs: int) -> "Network":
        """Raises KeyError or ValueError unless the arrays fit each other, since the kernel checks no bounds."""
        found = {part.name: np.ascontiguousarray(arrays[f"{prefix}_{part.name}"]) for part in fields(cls)}
        blocks, width, _ = found["mixes"].shape
        shapes = {"first": (inputs, width), "gates": (blocks, width, 2 * width), "mixes": (blocks, width, width)}
        shapes["last"] = (width, outputs)
        scales = {f"{name}_scale": (*shape[:-2], 2, shape[-1]) for name, shape in shapes.items()}
        for name, shape in (shapes | scales | {"feature_scale": (2, inputs)}).items():
            array, kind = found[name], "int8" if name in shapes else "float32"
            if array.shape != shape or array.dtype.name != kind or not np.isfinite(array).all():
                raise ValueError(f"{prefix}_{name} is not {shape} finite numbers of type {kind}")
        return cls(**found)

    def arrays(self, prefix: str) -> dict[str, np.ndarray]:
        return {f"{prefix}_{part.name}": getattr(self, part.name) for part in fields(self)}

    def __call__(self, features: Floats) -> Floats:
        """A row of outputs for each row of features."""
        return _forward(
            features,
            self.feature_scale,
            (self.first, self.first_scale),
            (self.gates, self.gates_scale),
            (self.mixes, self.mixes_scale),
            (self.last, self.last_scale),
        )


@kernel
def _dense(inputs: Floats, weights: Weights, scale: Floats, out: Floats) -> None:
    out[:] = 0
    whole = len(inputs) // 4 * 4
    for i in range(0, whole, 4):  # four rows a pass spare most of the stores
        a, b, c, d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        xa, xb, xc, xd = inputs[i], inputs[i + 1], inputs[i + 2], inputs[i + 3]
        for j in range(len(out)):
            out[j] += xa * np.float32(a[j]) + xb * np.float32(b[j]) + xc * np.float32(c[j]) + xd * np.float32(d[j])
    for i in range(whole, len(inputs)):
        for j in range(len(out)):
            out[j] += inputs[i] * np.float32(weights[i, j])
    for j in range(len(out)):
        out[j] = out[j] * scale[0, j] + scale[1, j]


@kernel
def _forward(
    features: Floats,
    feature_scale: Floats,
    first: tuple[Weights, Floats],
    gates: tuple[Weights, Floats],
    mixes: tuple[Weights, Floats],
    last: tuple[Weights, Floats],
) -> Floats:
    width, limit = first[0].shape[1], np.float32(FEATURE_LIMIT)
    outputs, inputs = np.empty((len(features), last[0].shape[1]), np.float32), np.empty(features.shape[1], np.float32)
    state, inner, change = np.empty(width, np.float32), np.empty(width, np.float32), np.empty(width, np.float32)
    gated = np.empty(2 * width, np.float32)
    for row in range(len(features)):
        for i in range(len(inputs)):
            inputs[i] = min(max((features[row, i] - feature_scale[0, i]) * feature_scale[1, i], -limit), limit)
        _dense(inputs, first[0], first[1], state)
        for block in range(len(gates[0])):
            square = np.float32(0)
            for j in range(width):
                square += state[j] * state[j]
            for j in range(width):
                inner[j] = state[j] / np.sqrt(square / np.float32(width) + np.float32(EPSILON))
            _dense(inner, gates[0][block], gates[1][block], gated)
            for j in range(width):
                inner[j] = gated[j] / (np.float32(1) + np.exp(-gated[j])) * gated[width + j]
            _dense(inner, mixes[0][block], mixes[1][block], change)
            for j in range(width):
                state[j] += change[j]
        _dense(state, last[0], last[1], outputs[row])
    return outputs
