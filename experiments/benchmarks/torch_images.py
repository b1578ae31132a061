"""The scalp-image networks and CS-DASA, written plainly in PyTorch, on ready-made images."""

import copy
import time
from itertools import pairwise, permutations

import numpy as np
import torch
from torch import nn
from torch.nn import functional

if torch.cuda.is_available():
    torch.set_default_device("cuda")


def clock() -> float:
    """The time, once the device has finished its work."""
    if torch.cuda.is_available():
        torch.cuda.synchronize()
    return time.perf_counter()


def stretches(times: list[float]) -> dict:
    """Seconds per step in five stretches, from the times at which steps ended."""
    return {"steps": [each.mean() for each in np.array_split(np.diff(times), 5)]}


def multi_gaussian(features: torch.Tensor) -> torch.Tensor:
    features = features * torch.rsqrt(features.var(0, correction=0).mean() + 1e-12)
    distances = torch.cdist(features, features, compute_mode="use_mm_for_euclid_dist") ** 2
    bandwidth = distances.detach().sum() / (len(features) * (len(features) - 1))
    return sum(torch.exp(-distances / (bandwidth * scale)) for scale in (0.25, 0.5, 1, 2, 4))


class ConvLSTMLayer(nn.Module):
    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.conv = nn.Conv2d(inputs + width, 4 * width, 3, padding=1)
        self.peepholes = nn.Parameter(torch.zeros(3, width, 32, 32))

    def forward(self, frames: list[torch.Tensor]) -> list[torch.Tensor]:
        hidden = memory = torch.zeros(len(frames[0]), *self.peepholes.shape[1:])
        if not self.conv.weight.is_contiguous():
            hidden = memory = hidden.to(memory_format=torch.channels_last)
        outputs = []
        for x in frames:
            *gates, candidate = self.conv(torch.cat([x, hidden], 1)).chunk(4, 1)
            enter, keep, show = (
                torch.sigmoid(gates[k] + memory * self.peepholes[k]) for k in range(3)
            )
            memory = keep * memory + enter * candidate.tanh()
            hidden = show * memory.tanh()
            outputs.append(hidden)
        return outputs


class Encoder(nn.Sequential):
    def forward(self, frames: torch.Tensor) -> torch.Tensor:
        return torch.cat(super().forward(frames.unbind(1)), 1)


def block(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Conv2d(inputs, outputs, 3, padding=1), nn.ELU())


def convlstm() -> nn.Sequential:
    """The encoder, the branch and the head."""
    encoder = Encoder(*(ConvLSTMLayer(*pair) for pair in pairwise((3, 8, 16, 16, 16))))
    head = block(8, 4), nn.Flatten(), nn.Linear(4096, 512), nn.ELU(), nn.Linear(512, 3)
    return nn.Sequential(encoder, nn.Sequential(block(112, 32), block(32, 8)), nn.Sequential(*head))


def cnn3d() -> nn.Sequential:
    layers = []
    for pair in pairwise((1, 16, 32, 64, 128)):
        layers += [nn.Conv3d(*pair, 3, padding=1), nn.MaxPool3d(2, ceil_mode=True), nn.ELU()]
    head = nn.Flatten(), nn.Dropout(0.25), nn.Linear(1024, 128), nn.ELU(), nn.Linear(128, 3)
    return nn.Sequential(*layers, *head)


def descend(module: nn.Module, loss, steps: int) -> list[float]:
    optimiser, times = torch.optim.AdamW(module.parameters()), []
    for _ in range(steps):
        optimiser.zero_grad()
        loss().backward()
        optimiser.step()
        times.append(clock())
    return times


def image_step(model: str, steps: str, batch_size: str, layout: str) -> dict:
    network, shape = (
        (convlstm(), (7, 3, 32, 32)) if model == "convlstm" else (cnn3d(), (1, 20, 32, 32))
    )
    x, y = torch.randn(int(batch_size), *shape), torch.randint(3, (int(batch_size),))
    if layout == "channels-last" and model == "convlstm":
        network.to(memory_format=torch.channels_last)
        x = x.movedim(2, -1).contiguous().movedim(-1, 2)
    elif layout == "channels-last":
        network.to(memory_format=torch.channels_last_3d)
        x = x.to(memory_format=torch.channels_last_3d)
    return stretches(
        descend(network, lambda: functional.cross_entropy(network(x), y), int(steps) + 2)[1:]
    )


def attended(own: torch.Tensor, partner: torch.Tensor) -> torch.Tensor:
    flat = own.flatten(2)
    weights = (flat.mT @ partner.flatten(2)).softmax(1)
    return torch.cat([own, (flat @ weights).view_as(own)], 1)


def one_pair(source: torch.Tensor, labels: torch.Tensor, target: torch.Tensor, steps: int) -> float:
    """Pretrain, adapt and predict. Returns the seconds of pretraining."""
    began, network = clock(), convlstm()

    def supervised() -> torch.Tensor:
        picks = torch.randint(len(source), (8,))
        return functional.cross_entropy(network(source[picks]), labels[picks])

    descend(network, supervised, steps)
    pretraining = clock() - began
    encoder, branch, head = network
    other, head[0] = copy.deepcopy(branch), block(16, 4)
    encoder.requires_grad_(False)
    signs = torch.tensor([1 / 8] * 8 + [-1 / 8] * 8)

    def adapting() -> torch.Tensor:
        picks, loss = torch.randint(len(source), (8,)), 0
        own, partner = encoder(source[picks]), encoder(target[torch.randint(len(target), (8,))])
        for left, right in zip(branch, other, strict=True):
            own, partner = left(own), right(partner)
            loss += 0.2 * signs @ multi_gaussian(torch.cat([own, partner]).flatten(1)) @ signs
        return loss + functional.cross_entropy(head(attended(own, partner)), labels[picks])

    descend(nn.ModuleList([branch, other, head]), adapting, steps)
    with torch.no_grad():
        own = other(encoder(target))
        head(attended(own, branch(encoder(source)).mean(0).expand_as(own)))
    return pretraining


def pairs(subjects: str, windows: str, steps: str) -> dict:
    people = torch.randn(int(subjects), int(windows), 7, 3, 32, 32)
    labels, times, pretraining = torch.randint(3, (int(windows),)), [clock()], 0.0
    for source, target in permutations(people, 2):
        pretraining += one_pair(source, labels, target, int(steps))
        times.append(clock())
    return {"pretraining": pretraining, "pairs": np.diff(times).tolist()}
