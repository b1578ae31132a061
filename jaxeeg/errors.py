"""The one exception family."""

import difflib
from collections.abc import Iterable


class JaxeegError(Exception):
    """Anything that jaxeeg refuses or cannot finish. The message names the cause and the mend."""


class InputError(JaxeegError):
    """Data, a setting or a folder that cannot be used as given."""


class TrainingError(JaxeegError):
    """Training gave a non-finite result in at least one fold."""


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest valid one."""
    choices = list(known)
    close = difflib.get_close_matches(name, choices, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    listing = f"Choose from: {', '.join(choices)}." if choices else "There are none."
    return InputError(f"Unknown {kind} '{name}'.{hint} {listing}")


def require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)
