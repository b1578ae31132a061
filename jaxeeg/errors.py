"""The one exception family."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

_MOST_SHOWN = 10


class JaxeegError(Exception):
    """Anything that jaxeeg refuses or cannot finish. The message names the cause and the mend."""


class InputError(JaxeegError):
    """Data, a setting or a folder that cannot be used as given."""

    problems: tuple[str, ...] = ()


class InputValueError(InputError, ValueError):
    """What `Estimator` refuses, where scikit-learn's users expect a ValueError."""


class TrainingError(JaxeegError):
    """Training gave a non-finite result in at least one fold."""


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest valid one."""
    choices = list(known)
    close = difflib.get_close_matches(name, choices, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    valid = f"Choose from: {', '.join(choices)}." if choices else "There are none."
    return InputError(f"Unknown {kind} '{name}'.{hint} {valid}")


def listing(names: Sequence[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)


class Problems(list[str]):
    """Collects errors, so that a user hears of all of them at once."""

    @contextmanager
    def noting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.extend(getattr(error, "problems", None) or [str(error)])

    def raise_any(self) -> None:
        if not self:
            return
        shown = [*self[:_MOST_SHOWN], f"… and {len(self) - _MOST_SHOWN} more"][: len(self)]
        error = InputError(
            "\n- ".join([f"{len(self)} problems:", *shown]) if len(self) > 1 else self[0]
        )
        error.problems = tuple(self)
        raise error
