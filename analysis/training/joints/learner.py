"""The trainable form of tracker/body/network.py, and its optimiser. This needs PyTorch."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ....tracker.body.network import EPSILON, FEATURE_LIMIT, Network
from ....tracker.kernel import Floats

MOMENTUM, SQUARE_MOMENTUM, SPREAD_MOMENTUM = 0.93, 0.99, 0.95
SPREAD_EVERY, AXES_EVERY = 4, 40  # steps
WEIGHT_DECAY = 0.02
WARM_UP_STEPS = 40


class Learner(nn.Module):
    def __init__(self, features: Floats, outputs: int, width: int, blocks: int) -> None:
        """`features` is a sample, by which they are standardised."""
        super().__init__()
        deviation = features.std(axis=0)
        self.feature_scale = torch.from_numpy(np.stack([features.mean(axis=0), 1 / np.maximum(deviation, 1e-4)]))
        self.first, self.last = nn.Linear(features.shape[1], width), nn.Linear(width, outputs)
        self.gates = nn.ModuleList(nn.Linear(width, 2 * width) for _ in range(blocks))
        self.mixes = nn.ModuleList(nn.Linear(width, width) for _ in range(blocks))
        self.last.weight.data *= 0.2

    def forward(self, features: Floats) -> Tensor:
        inputs = torch.from_numpy(features) - self.feature_scale[0]
        state = self.first(inputs.mul_(self.feature_scale[1]).clamp_(-FEATURE_LIMIT, FEATURE_LIMIT))
        for gate, mix in zip(self.gates, self.mixes, strict=True):
            inner = state * torch.rsqrt(state.square().mean(dim=1, keepdim=True) + EPSILON)
            opening, value = gate(inner).chunk(2, dim=1)
            state = state + mix(functional.silu(opening) * value)
        outputs: Tensor = self.last(state)
        return outputs

    def exported(self) -> Network:
        gates, mixes = (zip(*map(_quantised, layers), strict=True) for layers in (self.gates, self.mixes))
        gate, gate_scale, mix, mix_scale = map(np.stack, (*gates, *mixes))
        first, last = _quantised(self.first), _quantised(self.last)
        return Network(self.feature_scale.numpy(), *first, gate, gate_scale, mix, mix_scale, *last)


def _quantised(layer: nn.Module) -> tuple[np.ndarray, Floats]:
    weights, bias = (parameter.detach().numpy() for parameter in layer.parameters())
    unit = np.abs(weights).max(axis=1) / 127
    return np.ascontiguousarray(np.round(weights.T / unit), np.int8), np.stack([unit, bias])


class Soap:
    """Adam in the principal axes of each matrix's gradients (Vyas et al. 2024), with a rate that falls to nothing."""

    def __init__(self, learner: Learner, rate: float, steps: int) -> None:
        self._parameters, self._rate, self._steps, self._step = list(learner.parameters()), rate, steps, 0
        self._means = [torch.zeros_like(parameter) for parameter in self._parameters]
        self._squares = [torch.zeros_like(parameter) for parameter in self._parameters]
        self._spreads = [1e-12 * torch.eye(parameter.shape[-1]) for parameter in self._parameters]
        self._axes = [torch.eye(parameter.shape[-1]) for parameter in self._parameters]

    def step(self, loss: Tensor) -> None:
        gradients = torch.autograd.grad(loss, self._parameters)
        self._step += 1
        rate = self._rate * min(self._step / WARM_UP_STEPS, 1, (1.02 - self._step / self._steps) / 0.7)
        rate *= (1 - SQUARE_MOMENTUM**self._step) ** 0.5 / (1 - MOMENTUM**self._step)
        with torch.no_grad():
            for index, (parameter, gradient) in enumerate(zip(self._parameters, gradients, strict=True)):
                is_matrix = gradient.ndim == 2
                if is_matrix:
                    self._follow_axes(index, gradient)
                turned = gradient @ self._axes[index] if is_matrix else gradient
                mean = self._means[index].lerp_(turned, 1 - MOMENTUM)
                square = self._squares[index].mul_(SQUARE_MOMENTUM).addcmul_(turned, turned, value=1 - SQUARE_MOMENTUM)
                change = mean / square.sqrt().add_(1e-10)
                if is_matrix:
                    parameter.addmm_(change, self._axes[index].T, beta=1 - rate * WEIGHT_DECAY, alpha=-rate)
                else:
                    parameter.sub_(change, alpha=rate)

    def _follow_axes(self, index: int, gradient: Tensor) -> None:
        """Only the inputs' side is turned, which brings most of the gain for half of the cost."""
        spread, old = self._spreads[index], self._axes[index]
        if self._step % SPREAD_EVERY == 1:
            spread.addmm_(gradient.T, gradient, beta=SPREAD_MOMENTUM)
        if self._step == 1:
            self._axes[index] = torch.linalg.eigh(spread.double())[1].flip(1).float().contiguous()
        elif self._step % AXES_EVERY == 1 or self._step in (5, 13, 25):
            stretched = spread @ old
            order = (stretched * old).sum(dim=0).argsort(descending=True)
            self._axes[index] = torch.linalg.qr(stretched[:, order])[0].contiguous()
            self._means[index] = self._means[index] @ old.T @ self._axes[index]
            self._squares[index] = self._squares[index][:, order]
