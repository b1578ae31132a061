"""Ctrl-C and SIGTERM, as exceptions that are never lost."""

import signal
import sys
import threading
from typing import Any


class Terminated(KeyboardInterrupt):
    """SIGTERM, which stops the work as Ctrl-C does."""


def stop_on_signals() -> None:
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, _terminate)
        sys.unraisablehook = _signal_again


def _terminate(number: int, frame: object) -> None:
    raise Terminated


def _signal_again(lost: Any) -> None:
    """Python drops an exception that lands in a finaliser, or in JAX's garbage-collection hook."""
    if issubclass(lost.exc_type, KeyboardInterrupt):
        number = signal.SIGTERM if lost.exc_type is Terminated else signal.SIGINT
        threading.Timer(0.05, signal.raise_signal, [number]).start()
    else:
        sys.__unraisablehook__(lost)
