"""Compiling each program once in a process, however often its function is built anew.

`jax.jit` knows a function by its identity, so a closure that each run makes again is compiled
again. Here a program is known by what it computes.
"""

import hashlib
import re
import threading
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import jax
import numpy as np

from jaxeeg import backend

# For programs that take longer to compile than to run, or whose time is in products and
# decompositions. They compile in a third of the time, and their other passes are slower.
BRIEF: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": 1,
} | ({"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {})
# Windows per pass outside training.
CHUNK = 32
# An executable holds on to Python callbacks, which its text does not show.
_CALLBACKS = re.compile(r"callback|is_host_transfer")

_by_jaxpr: WeakKeyDictionary[Any, dict[Hashable, Any]] = WeakKeyDictionary()


@lru_cache(maxsize=128)
def _slot(key: Hashable) -> list[Any]:
    """A place for one thing under this key, until 128 others have been used since."""
    return []


class Program:
    """`jax.jit(function)` under these compiler options, sharing executables within the process.

    The function is traced, so that a change in anything that it reads is seen. It is compiled only
    if no earlier one was lowered to the same StableHLO.

    Args:
        name: A promise that all functions of this name compute the same, which saves the tracing.
    """

    def __init__(
        self, function: Callable[..., Any], options: Mapping[str, Any], name: Hashable = None
    ) -> None:
        self._options, self._lock = tuple(options.items()), threading.Lock()
        # Dropping unused arguments would give f(a, b) = a and f(a, b) = b the same text.
        self._jitted = jax.jit(function, compiler_options=dict(options), keep_unused=True)
        if name is not None:
            named = _slot((name, self._options))
            named[:] = named or [self._jitted]
            self._jitted = named[0]

    def __call__(self, *args: Any) -> Any:
        return self.compiled(*args)(*args)

    def compiled(self, *args: Any) -> Callable[..., Any]:
        """The executable for arguments of these shapes, types and shardings."""
        return self.prepare(*args).result()

    def prepare(self, *args: Any) -> Future[Any]:
        """Trace for these arguments here, and compile in another thread, which needs no GIL."""
        with self._lock:
            traced = self._jitted.trace(*args)
            places = tuple(getattr(each, "sharding", None) for each in jax.tree.leaves(args))
            own, key = _by_jaxpr.setdefault(traced.jaxpr, {}), (self._options, places)
            if key not in own or _failed(own[key]):
                own[key] = _executable(traced.lower(), key)
            return own[key]


def _executable(lowered: Any, context: Hashable) -> Future[Any]:
    text, (types, tree) = lowered.as_text(), jax.tree.flatten((lowered.args_info, lowered.out_info))
    known = None if _CALLBACKS.search(text) else digest(lowered, text)
    found = _slot((known, repr(types), tree, context)) if known else []
    if not found or _failed(found[0]):
        thread = ThreadPoolExecutor(1)
        found[:] = [thread.submit(lowered.compile)]
        thread.shutdown(wait=False)
    return found[0]


def digest(lowered: Any, text: str | None = None) -> str | None:
    """A hash of a lowered program with every constant in it. None if one cannot be read."""
    text = text or lowered.as_text()
    hashed = hashlib.sha256(text.encode())
    if "jax.const" in text:  # JAX 0.12 keeps large constants out of the text
        try:
            for each in lowered._lowering.const_args:
                hashed.update(np.asarray(each).tobytes())
        except (AttributeError, TypeError):  # the attribute is private, and NumPy takes no key
            return None
    return hashed.hexdigest()


def _failed(compilation: Future[Any]) -> bool:
    """One that lacked memory, say, deserves another try."""
    return compilation.done() and compilation.exception() is not None


def in_chunks(
    function: Callable[..., Any],
    shared: int = 0,
    brief: bool = True,
    name: Hashable = None,
    costly: bool = False,
) -> Callable[..., Any]:
    """Apply `function` to any number of windows with one compilation and bounded memory.

    Its first `shared` arguments are passed whole. The others, and all that it returns, have the
    windows on their first axis. `brief` compiles it with `BRIEF`, which suits no network. `name` is
    as for `Program`. If a window is `costly`, a CPU gets smaller chunks, and so less padding.
    """
    program = Program(function, BRIEF if brief else {}, name)
    size = CHUNK // 4 if costly and backend.tuned_for_cpu() else CHUNK

    @backend.without_mesh()
    def apply(*args: Any) -> Any:
        def chunk(first: int) -> list[Any]:
            parts = (each[first : first + size] for each in args[shared:])
            return jax.device_put([np.resize(part, (size, *part.shape[1:])) for part in parts])

        count, whole = len(args[shared]), jax.device_put(args[:shared])
        compiled = program.compiled(*whole, *chunk(0))
        chunks = jax.device_get([compiled(*whole, *chunk(x)) for x in range(0, count or 1, size)])
        return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *chunks)

    return apply
