"""The neural networks and their training. The only module that imports PyTorch."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from .cohort import Floats, Indices

Weights = dict[str, np.ndarray]
PREDICT_BATCH = 256


def _scaled(sizes: list[int], width: float) -> list[int]:
    return [max(8, round(size * width)) for size in sizes]


def _convolutions(channels: list[int]) -> list[nn.Module]:
    return [
        layer
        for inputs, outputs in pairwise(channels)
        for layer in (nn.Conv1d(inputs, outputs, 3, padding=1), nn.BatchNorm1d(outputs), nn.ReLU())
    ]


class Cnn(nn.Module):
    """Amjad et al., Table 2."""

    def __init__(self, frames: int, channels: int, classes: int, width: float) -> None:
        super().__init__()
        *filters, dense = _scaled([93, 83, 42, 13, 80, 71, 100, 71, 1577], width)
        self.layers = nn.Sequential(
            nn.BatchNorm1d(channels),
            *_convolutions([channels, *filters]),
            nn.Flatten(),
            nn.Linear(filters[-1] * frames, dense),
            nn.ReLU(),
            nn.Linear(dense, classes),
        )

    def forward(self, windows: Tensor) -> Any:
        return self.layers(windows.transpose(1, 2))


class _Lstms(nn.Module):
    def __init__(self, sizes: list[int]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(nn.LSTM(inputs, units, batch_first=True) for inputs, units in pairwise(sizes))

    def forward(self, series: Tensor) -> Tensor:
        for layer in self.layers:
            series, _ = layer(series)
        return series


class ConvLstm(nn.Module):
    """Amjad et al., Table 3. Each channel passes the same filters alone, and the LSTMs then see them all."""

    def __init__(self, frames: int, channels: int, classes: int, width: float) -> None:
        super().__init__()
        filters = _scaled([91, 25, 54, 89, 48, 35, 99, 12, 72, 71], width)
        self.normalise = nn.BatchNorm1d(channels)
        self.filters = nn.Sequential(*_convolutions([1, *filters]))
        self.head = nn.Sequential(_Lstms([channels * filters[-1], 53, 24, 17]), nn.Dropout(0.5), nn.Linear(17, classes))

    def forward(self, windows: Tensor) -> Any:
        count, frames, _ = windows.shape
        filtered = self.filters(self.normalise(windows.transpose(1, 2)).reshape(-1, 1, frames))
        return self.head(filtered.reshape(count, -1, frames).transpose(1, 2)).mean(dim=1)


class _Inception(nn.Module):
    def __init__(self, inputs: int, filters: int, bottleneck: int) -> None:
        super().__init__()
        self.bottleneck = nn.Conv1d(inputs, bottleneck, 1, bias=False)
        self.scales = nn.ModuleList(
            nn.Conv1d(bottleneck, filters, kernel, padding=kernel // 2, bias=False) for kernel in (23, 11, 5)
        )
        self.pooled = nn.Sequential(nn.MaxPool1d(3, 1, 1), nn.Conv1d(inputs, filters, 1, bias=False))
        self.finish = nn.Sequential(nn.BatchNorm1d(4 * filters), nn.ReLU())

    def forward(self, series: Tensor) -> Any:
        narrow = self.bottleneck(series)
        return self.finish(torch.cat([*(scale(narrow) for scale in self.scales), self.pooled(series)], dim=1))


class InceptionTime(nn.Module):
    """Amjad et al., Table 4; the bottleneck and the shortcuts are Ismail Fawaz et al.'s (2020)."""

    def __init__(self, frames: int, channels: int, classes: int, width: float) -> None:
        super().__init__()
        filters, bottleneck = _scaled([70, 32], width)
        wide = 4 * filters
        self.normalise = nn.BatchNorm1d(channels)
        self.stages = nn.ModuleList(
            nn.Sequential(*(_Inception(size, filters, bottleneck) for size in (inputs, wide, wide)))
            for inputs in (channels, wide)
        )
        self.shortcuts = nn.ModuleList(
            nn.Sequential(nn.Conv1d(inputs, wide, 1, bias=False), nn.BatchNorm1d(wide)) for inputs in (channels, wide)
        )
        self.head = nn.Linear(wide, classes)

    def forward(self, windows: Tensor) -> Any:
        series = self.normalise(windows.transpose(1, 2))
        for stage, shortcut in zip(self.stages, self.shortcuts, strict=True):
            series = torch.relu(stage(series) + shortcut(series))
        return self.head(series.mean(dim=2))


class Autoencoder(nn.Module):
    """Maudsley-Barton and Yap, section 3.4: three LSTM layers down to 4 units, and three back. The rest is ours."""

    def __init__(self, frames: int, channels: int, outputs: int, width: float) -> None:
        super().__init__()
        outer, inner = _scaled([32, 16], width)
        self.layers = nn.Sequential(_Lstms([channels, outer, inner, 4, inner, outer, outer]), nn.Linear(outer, outputs))

    def forward(self, repetitions: Tensor) -> Any:
        return self.layers(repetitions)


ARCHITECTURES: dict[str, Any] = {
    "cnn": Cnn,
    "convlstm": ConvLstm,
    "inception_time": InceptionTime,
    "autoencoder": Autoencoder,
}


@dataclass(frozen=True)
class Training:
    architecture: str
    width: float
    learning_rate: float
    weight_decay: float
    batch: int
    epochs: int
    patience: int


@contextmanager
def _repeatable(seed: int) -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


def _outputs(network: nn.Module, inputs: Tensor) -> Tensor:
    network.eval()
    with torch.no_grad():
        return torch.cat([network(batch) for batch in inputs.split(PREDICT_BATCH)])


def _settle_batch_norm(network: nn.Module, inputs: Tensor) -> None:
    """Running statistics lag behind the weights, badly so when an epoch has few batches. Take them afresh."""
    layers = [layer for layer in network.modules() if isinstance(layer, nn.BatchNorm1d)]
    for layer in layers:
        layer.reset_running_stats()
        layer.momentum = None
    if layers:
        with torch.no_grad():
            network(inputs)


def train(
    training: Training, samples: Floats, labels: Indices | None, validation: np.ndarray, seed: int
) -> tuple[Weights, float]:
    """The weights of the epoch that did best on the `validation` samples, and that loss.

    With labels the network learns them, with the classes weighted equally; without, it learns to copy its input.
    """
    inputs = torch.as_tensor(samples, dtype=torch.float32)
    loss: nn.Module
    if labels is None:
        targets, loss, outputs = inputs, nn.MSELoss(), samples.shape[2]
    else:
        counts = np.bincount(labels)
        targets, outputs = torch.as_tensor(labels), len(counts)
        loss = nn.CrossEntropyLoss(torch.as_tensor(1 / np.maximum(counts, 1), dtype=torch.float32))
    learning, checking = (torch.as_tensor(np.flatnonzero(side)) for side in (~validation, validation))
    with _repeatable(seed):
        network = ARCHITECTURES[training.architecture](*samples.shape[1:], outputs, training.width)
        optimiser = torch.optim.AdamW(network.parameters(), training.learning_rate, weight_decay=training.weight_decay)
        best, best_loss, best_epoch = copy.deepcopy(network.state_dict()), np.inf, 0
        for epoch in range(training.epochs):
            network.train()
            order = learning[torch.randperm(len(learning))]
            for batch in order.tensor_split(-(-len(order) // training.batch)):
                optimiser.zero_grad()
                loss(network(inputs[batch]), targets[batch]).backward()
                nn.utils.clip_grad_norm_(network.parameters(), 1.0)
                optimiser.step()
            _settle_batch_norm(network, inputs[order[:PREDICT_BATCH]])
            checked = float(loss(_outputs(network, inputs[checking]), targets[checking]))
            if checked < best_loss:
                best, best_loss, best_epoch = copy.deepcopy(network.state_dict()), checked, epoch
            elif epoch - best_epoch >= training.patience:
                break
    return {name: tensor.numpy() for name, tensor in best.items()}, best_loss


def run(architecture: str, width: float, outputs: int, weights: Weights, samples: Floats) -> Floats:
    with _repeatable(0):
        network = ARCHITECTURES[architecture](*samples.shape[1:], outputs, width)
        network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
        return _outputs(network, torch.as_tensor(samples, dtype=torch.float32)).numpy().astype(float)
