"""The options on what is trained, and for how long."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

from jaxeeg.errors import require
from jaxeeg.settings.checks import check_distinct, check_positive, check_whole, flag
from jaxeeg.settings.reading import Preprocessing

# For a model that has none of its own.
WEIGHT_DECAY = 0.01


@dataclass(frozen=True, kw_only=True)
class Training(Preprocessing):
    """What is trained, and for how long."""

    method: tuple[str, ...] = ("auto",)
    """Methods to compare, such as auto, source-only and dsan. Options follow a colon:
    dsan:weight=0.5,align=false. With dsan:weight=0.1/1, held-out sources choose a value, and
    with dsan/ridge a method. Each may have its own settings: dsan:model=shallow,steps=300."""
    model: tuple[str, ...] = ()
    """Networks such as eegnet, or feature sets such as band-power. Each method runs on those that
    suit it. Default: the method's own."""
    seed: tuple[int, ...] = (0,)
    """Every fold is trained once per seed."""
    steps: int = 600
    """A network's training steps per fold. The last step's weights are the ones scored, unless the
    method has the option early_stopping=true."""
    batch_size: int = 32
    """Windows per domain and step."""
    learning_rate: float | None = None
    """Peak learning rate of AdamW. Default: the model's own."""
    schedule: Literal["cosine", "constant", "step"] = "cosine"
    """How the learning rate falls. With step, it drops to a tenth after half of the steps."""
    weight_decay: float | None = None
    """AdamW's weight decay. With 0 it is plain Adam. Default: the model's own, mostly 0.01."""
    balance: Literal["loss", "batches", "none"] = "loss"
    """How a network makes the sources' classes count alike: by weighting the loss, by drawing as
    many windows of each, or not at all."""
    optimizer: Any = None
    """In Python only: an Optax transformation in place of AdamW and its schedule."""
    augment: tuple[str, ...] = ()
    """Changes to each of a network's training batches: time-shift, sign-flip, channel-dropout or
    noise, with options as in noise:scale=0.5. In Python also a pure function f(key, x)."""
    init_from: str | None = None
    """Start each network from the weights of a model's folder or a checkpoint, to fine-tune them.
    In Python also a Classifier, Model or TrainState."""
    precision: Literal["float32", "bfloat16"] = "float32"
    """What networks compute in while they train. bfloat16 is meant for GPUs and TPUs."""
    align: bool | None = None
    """Normalise each person's windows by that person's own statistics (Euclidean alignment for
    waveforms). Default: on for methods that adapt."""
    target_norm: bool | None = None
    """Predict with batch-norm statistics from the target. Default: on for methods that adapt."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("method", "seed"):
            require(getattr(self, name), f"{flag(name)} needs at least one value.")
        for name in ("method", "model", "seed", "subjects"):
            check_distinct(name, getattr(self, name))
        for seed in self.seed:
            check_whole("seed", seed, 0, 2**32 - 1)
        check_whole("steps", self.steps, 1, 10_000_000)
        check_whole("batch_size", self.batch_size, 2, 8192)
        if self.learning_rate is not None:
            check_positive("learning_rate", self.learning_rate)
        decay = WEIGHT_DECAY if self.weight_decay is None else self.weight_decay
        require(
            isinstance(decay, Real) and 0 <= decay < math.inf,
            f"--weight-decay must be 0 or a positive number, not {self.weight_decay!r}.",
        )
        require(
            self.optimizer is None or (self.schedule, decay) == (Training.schedule, WEIGHT_DECAY),
            "An optimizer has a schedule and a weight decay of its own. Leave those options out.",
        )
        require(
            self.optimizer is None
            or all(hasattr(self.optimizer, each) for each in ("init", "update")),
            f"optimizer takes one of Optax's, such as optax.sgd(0.01), not {self.optimizer!r}.",
        )
        for each in self.augment:
            require(
                isinstance(each, str) or callable(each),
                f"--augment takes names and functions f(key, x), not {each!r}.",
            )
        for name in ("align", "target_norm"):
            value = getattr(self, name)
            require(value in (None, True, False), f"{name} must be True or False, not {value!r}.")
