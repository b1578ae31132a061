"""The PyTorch side of speed.py. It runs in an environment of its own, without jaxeeg."""

import math
import sys
import time
import warnings
from itertools import pairwise
from unittest.mock import MagicMock

import numpy as np
import torch
from torch import nn
from torch.nn import functional

# braindecode imports torchaudio, which does not load beside every CPU build and is not used here.
for module in ("torchaudio", "torchaudio.functional", "torchaudio.transforms"):
    sys.modules[module] = MagicMock()
with warnings.catch_warnings(action="ignore"):
    from braindecode import models


def lmmd(
    features: torch.Tensor, source_classes: torch.Tensor, target_classes: torch.Tensor
) -> torch.Tensor:
    features = features * torch.rsqrt(features.var(0, correction=0).mean() + 1e-12)
    distances = torch.cdist(features, features) ** 2
    bandwidth = distances.detach().sum() / (len(features) * (len(features) - 1))
    gram = sum(torch.exp(-distances / (bandwidth * scale)) for scale in (0.25, 0.5, 1, 2, 4))
    source, target = (each / each.sum(0).clamp(1e-12) for each in (source_classes, target_classes))
    signed = torch.cat([source, -target])
    predicted = torch.bincount(target_classes.argmax(1), minlength=target_classes.shape[1])
    shared = (source_classes.sum(0) > 0) & (predicted > 0)
    return ((signed * (gram @ signed)).sum(0) * shared).sum() / shared.sum().clamp(1)


def aligned(signals: np.ndarray) -> np.ndarray:
    covariance = np.mean(signals @ signals.swapaxes(1, 2), 0, dtype=float) / signals.shape[2]
    values, vectors = np.linalg.eigh(covariance)
    return ((vectors / np.sqrt(values + 1e-5 * values.mean())) @ vectors.T) @ signals


def train(
    network: torch.nn.Module,
    source: torch.Tensor,
    labels: torch.Tensor,
    target: torch.Tensor,
    steps: int,
    size: int,
) -> None:
    """DSAN as jaxeeg trains it. The features are what enters the last layer."""
    seen = {}
    network.final_layer.register_forward_pre_hook(lambda _, args: seen.update(features=args[0]))
    optimiser = torch.optim.AdamW(network.parameters(), 5e-3, weight_decay=0.01)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    weights = 1 / torch.bincount(labels)
    for index in range(steps):
        picks = torch.randint(len(source), (size,))
        logits = network(torch.cat([source[picks], target[torch.randint(len(target), (size,))]]))
        discrepancy = lmmd(
            seen["features"].flatten(1),
            functional.one_hot(labels[picks], len(weights)).float(),
            logits[size:].detach().softmax(1),
        )
        loss = functional.cross_entropy(logits[:size], labels[picks], weights)
        optimiser.zero_grad()
        (loss + math.tanh(5 * index / steps) * discrepancy).backward()
        optimiser.step()
        schedule.step()
        if isinstance(network, models.EEGNet):  # braindecode leaves this published limit off
            network.final_layer.conv_classifier.weight.data.renorm_(2, 0, 0.25)


@torch.no_grad()
def predict(network: torch.nn.Module, target: torch.Tensor) -> torch.Tensor:
    """With the target's own batch-norm statistics."""
    network.eval()
    for layer in network.modules():
        if isinstance(layer, torch.nn.BatchNorm2d):
            layer.train()
    return network(target).argmax(1)


def job(archive: str, steps: str, batch_size: str) -> None:
    """Print the mean balanced accuracy of leaving each subject out."""
    data = np.load(archive)
    signals, subjects = data["signals"], data["subjects"]
    for subject in np.unique(subjects):
        signals[subjects == subject] = aligned(signals[subjects == subject])
    x, y = torch.from_numpy(signals), torch.from_numpy(data["labels"]).long()
    torch.manual_seed(0)
    scores = []
    for subject in np.unique(subjects):
        held = torch.from_numpy(subjects == subject)
        network = models.EEGNet(n_chans=x.shape[1], n_outputs=int(y.max()) + 1, n_times=x.shape[2])
        train(network, x[~held], y[~held], x[held], int(steps), int(batch_size))
        predicted, truth = predict(network, x[held]), y[held]
        scores.append(
            np.mean([(predicted[truth == k] == k).float().mean() for k in truth.unique()])
        )
    print(np.mean(scores))


def step(model: str, steps: str) -> None:
    """Print the seconds per training step."""
    build = {
        "eegnet": models.EEGNet,
        "shallow": models.ShallowFBCSPNet,
        "conformer": models.EEGConformer,
    }[model]
    network = build(n_chans=19, n_outputs=3, n_times=256)
    data = torch.randn(512, 19, 256), torch.randint(3, (512,)), torch.randn(128, 19, 256)
    train(network, *data, steps=3, size=32)
    began = time.perf_counter()
    train(network, *data, steps=int(steps), size=32)
    print((time.perf_counter() - began) / int(steps))


class ConvLSTMLayer(nn.Module):
    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.conv = nn.Conv2d(inputs + width, 4 * width, 3, padding=1)
        self.peepholes = nn.Parameter(torch.zeros(3, width, 32, 32))

    def forward(self, frames: torch.Tensor) -> torch.Tensor:
        hidden = memory = torch.zeros(len(frames), *self.peepholes.shape[1:])
        outputs = []
        for x in frames.unbind(1):
            *gates, candidate = self.conv(torch.cat([x, hidden], 1)).chunk(4, 1)
            enter, keep, show = (
                torch.sigmoid(gates[k] + self.peepholes[k] * memory) for k in range(3)
            )
            memory = keep * memory + enter * candidate.tanh()
            hidden = show * memory.tanh()
            outputs.append(hidden)
        return torch.stack(outputs, 1)


def image_step(model: str, steps: str, batch_size: str) -> None:
    """Print the seconds per training step, on ready-made images."""
    if model == "convlstm":
        shape = (7, 3, 32, 32)
        layers = [
            *(ConvLSTMLayer(*pair) for pair in pairwise((3, 8, 16, 16, 16))),
            nn.Flatten(1, 2),
        ]
        for pair in pairwise((112, 32, 8, 4)):
            layers += [nn.Conv2d(*pair, 3, padding=1), nn.ELU()]
        layers += [nn.Flatten(), nn.Linear(4096, 512), nn.ELU(), nn.Linear(512, 3)]
    else:
        shape, layers = (1, 20, 32, 32), []
        for pair in pairwise((1, 16, 32, 64, 128)):
            layers += [nn.Conv3d(*pair, 3, padding=1), nn.MaxPool3d(2, ceil_mode=True), nn.ELU()]
        layers += [
            nn.Flatten(),
            nn.Dropout(0.25),
            nn.Linear(1024, 128),
            nn.ELU(),
            nn.Linear(128, 3),
        ]
    network = nn.Sequential(*layers)
    optimiser = torch.optim.AdamW(network.parameters())
    x, y = torch.randn(int(batch_size), *shape), torch.randint(3, (int(batch_size),))
    times = []
    for _ in range(int(steps) + 2):
        optimiser.zero_grad()
        functional.cross_entropy(network(x), y).backward()
        optimiser.step()
        times.append(time.perf_counter())
    print((times[-1] - times[1]) / int(steps))


if __name__ == "__main__":
    {"check": lambda: None, "job": job, "step": step, "image-step": image_step}[sys.argv[1]](
        *sys.argv[2:]
    )
