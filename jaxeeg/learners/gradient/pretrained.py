"""Fine-tuning: a network's parameters that training starts from."""

import hashlib
from typing import Any, NamedTuple

import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict

from jaxeeg.errors import listing, require
from jaxeeg.features.inputs import Layout
from jaxeeg.models.base import Params


class Pretrained(NamedTuple):
    """What `init_from` stands for.

    Attributes:
        described: As `Classifier.stored` gives it. A `TrainState` comes with no description.
    """

    params: Params
    described: dict[str, Any]

    @property
    def digest(self) -> str:
        leaves = sorted(flatten_dict(self.params).items())
        return hashlib.sha256(b"".join(np.asarray(x).tobytes() for _, x in leaves)).hexdigest()

    def check_layout(self, layout: Layout, classes: tuple[str, ...]) -> None:
        """Weights of the right shape would take other channels or classes without complaint."""
        earlier = self.described.get("layout", {})
        for name in ("channels", "sfreq"):
            require(
                earlier.get(name, getattr(layout, name)) == getattr(layout, name),
                f"The weights of --init-from are for the {name} {earlier.get(name)}, not "
                f"{getattr(layout, name)}. Give both studies the same --{name}.",
            )
        order = tuple(self.described.get("classes", classes))
        require(
            order == classes or set(order) != set(classes),
            f"The weights of --init-from have the classes in the order {', '.join(order)}. Give "
            "that order with --classes.",
        )

    def in_place_of(self, fresh: Params, n_classes: int) -> Params:
        """These parameters, but for a last layer with another number of classes."""
        own, new = flatten_dict(self.params), flatten_dict(fresh)
        shapes = {key: (np.shape(own[key]), new[key].shape) for key in own.keys() & new.keys()}
        kept = {key for key, (old, shape) in shapes.items() if old == shape}
        head = {key for key, (a, b) in shapes.items() if b == (*a[:-1], n_classes)}
        misfits = sorted("/".join(key) for key in (own.keys() | new.keys()) - kept - head)
        require(
            not misfits,
            f"The weights of --init-from do not fit this network, at {listing(misfits, 3)}. Use "
            "the --model, --channels and --window that they were trained with.",
        )
        return unflatten_dict(new | {key: np.asarray(own[key], new[key].dtype) for key in kept})
