"""The PyTorch side of speed.py and peers.py.

It runs in an environment of its own, without jaxeeg, and prints its findings as JSON.
"""

import json
import math
import sys
import warnings
from unittest.mock import MagicMock

import numpy as np
import torch
from torch.nn import functional
from torch_images import clock, image_step, multi_gaussian, pairs, stretches

# braindecode imports torchaudio, which does not load beside every CPU build and is not used here.
for module in ("torchaudio", "torchaudio.functional", "torchaudio.transforms"):
    sys.modules[module] = MagicMock()
with warnings.catch_warnings(action="ignore"):
    from braindecode import models

NETWORKS = {
    "eegnet": models.EEGNet,
    "shallow": models.ShallowFBCSPNet,
    "conformer": models.EEGConformer,
}


def lmmd(
    features: torch.Tensor, source_classes: torch.Tensor, target_classes: torch.Tensor
) -> torch.Tensor:
    gram = multi_gaussian(features)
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
    size: int = 32,
) -> list[float]:
    """DSAN as jaxeeg trains it, on what enters the last layer. Returns when each step ended."""
    seen, times, rate = {}, [], 5e-3 if isinstance(network, models.EEGNet) else 1e-3
    network.final_layer.register_forward_pre_hook(lambda _, args: seen.update(features=args[0]))
    optimiser = torch.optim.AdamW(network.parameters(), rate, weight_decay=0.01)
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
        times.append(clock())
    return times


@torch.no_grad()
def predict(network: torch.nn.Module, target: torch.Tensor) -> torch.Tensor:
    """With the target's own batch-norm statistics."""
    network.eval()
    for layer in network.modules():
        if isinstance(layer, torch.nn.BatchNorm2d):
            layer.train()
    return network(target).argmax(1)


def job(archive: str, model: str, steps: str) -> dict:
    """Each left-out subject's balanced accuracy and seconds."""
    data = np.load(archive)
    signals, subjects = data["signals"], data["subjects"]
    for subject in np.unique(subjects):
        signals[subjects == subject] = aligned(signals[subjects == subject])
    x, y = torch.as_tensor(signals), torch.as_tensor(data["labels"]).long()
    torch.manual_seed(0)
    scores, times = [], [clock()]
    for subject in np.unique(subjects):
        held = torch.as_tensor(subjects == subject)
        network = NETWORKS[model](
            n_chans=x.shape[1], n_outputs=int(y.max()) + 1, n_times=x.shape[2]
        )
        train(network, x[~held], y[~held], x[held], int(steps))
        predicted, truth = predict(network, x[held]), y[held]
        recalls = [(predicted[truth == k] == k).float().mean().item() for k in truth.unique()]
        scores.append(np.mean(recalls))
        times.append(clock())
    return {"scores": scores, "folds": np.diff(times).tolist()}


def step(model: str, steps: str) -> dict:
    network = NETWORKS[model](n_chans=19, n_outputs=3, n_times=256)
    data = torch.randn(512, 19, 256), torch.randint(3, (512,)), torch.randn(128, 19, 256)
    return stretches(train(network, *data, steps=int(steps) + 3)[2:])


if __name__ == "__main__":
    commands = {"check": dict, "job": job, "step": step, "image-step": image_step, "pairs": pairs}
    print(json.dumps(commands[sys.argv[1]](*sys.argv[2:])))
