"""Where the names in earlier releases' pickles are now.

A pickle refers to each class and function by its module and name. tests/released/names.txt lists
those that a release can have written. When one of them moves or is renamed, add it to `MOVED`.
If its old module still exists, also end that module with `__getattr__ = forwarding(__name__)`.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# "old.module": "new.module" for all of its names, or "old.module:Old": "new.module:New" for one.
MOVED: dict[str, str] = {
    "jaxeeg.features.extraction": "jaxeeg.features.sets",
    "jaxeeg.losses.adversarial": "jaxeeg.losses.classification",
    "jaxeeg.losses.disagreement": "jaxeeg.losses.classification",
    "jaxeeg.losses.moments": "jaxeeg.losses.discrepancy",
    "jaxeeg.methods.base:early_layer": "jaxeeg.models.base",
    "jaxeeg.methods.base:unit_spread": "jaxeeg.losses.discrepancy",
    "jaxeeg.models.staged": "jaxeeg.models.base",
    "jaxeeg.data.inspection": "jaxeeg.preprocessing.inspection",
    "jaxeeg.data.quality.record": "jaxeeg.data.cleaning",
}


def forwarding(module: str) -> Callable[[str], Any]:
    """A module-level `__getattr__` (PEP 562) that looks up what `module` once held."""

    def find(name: str) -> Any:
        home, _, renamed = MOVED.get(f"{module}:{name}", MOVED.get(module, "")).partition(":")
        if not home or name.startswith("__"):
            raise AttributeError(f"module '{module}' has no attribute '{name}'")
        return getattr(import_module(home), renamed or name)

    return find


class _RemovedModules(MetaPathFinder, Loader):
    """Imports a removed module of `MOVED`, or a removed package above one, as a forwarder."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        known = any(f"{old}:".startswith((f"{name}:", f"{name}.")) for old in MOVED)
        return ModuleSpec(name, self, is_package=True) if known else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarding(module.__name__)


# Last in the list, so it is asked only for modules that do not exist.
sys.meta_path.append(_RemovedModules())
