"""The live reading in the terminal."""

import time
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.text import Text

from jaxeeg.deployment.stream import Prediction
from jaxeeg.formatting import printable

_BAR = 20
# Seconds between notices in a log file, which cannot overwrite a line.
_NOTICE_EVERY = 5.0


class Monitor:
    """One line that is kept up to date; in a log file, a line for each prediction."""

    def __init__(self, quiet: bool) -> None:
        self._console = Console(quiet=quiet, markup=False, highlight=False, emoji=False)
        self._line = Live(console=self._console, auto_refresh=False)
        self._noticed = -_NOTICE_EVERY

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._line.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._line.stop()

    def say(self, line: str) -> None:
        self._console.print(printable(line), soft_wrap=True)

    def show(self, prediction: Prediction) -> None:
        share = float(prediction.probabilities.max())
        bar = ("#" * round(_BAR * share)).ljust(_BAR, ".")
        quality = "good" if prediction.usable else f"UNUSABLE, {prediction.problem}"
        line = f"{prediction.onset:8.1f} s  {bar} {share:4.0%}  {prediction.predicted}"
        self._update(f"{line}  (signal {quality})", "" if prediction.usable else "red")

    def notice(self, reason: str) -> None:
        if self._console.is_terminal or time.monotonic() - self._noticed >= _NOTICE_EVERY:
            self._noticed = time.monotonic()
            self._update(reason, "yellow")

    def _update(self, line: str, style: str) -> None:
        if self._console.is_terminal:
            self._line.update(Text(printable(line), style), refresh=True)
        else:
            self.say(line)
