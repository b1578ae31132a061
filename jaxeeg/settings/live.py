"""The options of `live`."""

from dataclasses import dataclass

from jaxeeg.errors import require
from jaxeeg.settings.checks import check_positive
from jaxeeg.settings.commands import Smoothing
from jaxeeg.settings.reading import Reading


@dataclass(frozen=True, kw_only=True)
class Listening(Smoothing, Reading):
    stream: str | None = None
    """The name of the Lab Streaming Layer stream. Default: the only one of the type EEG."""
    wait: float = 10.0
    """Seconds to look for the stream at the start."""
    replay: str | None = None
    """A recording to take in place of a stream."""
    speed: float = 1.0
    """How many times its own pace the recording is replayed at; 0 is as fast as possible."""
    calibrate: float | None = None
    """Calibrate on this many seconds at the start, which must hold what the model expects."""
    publish: str | None = None
    """Send the predictions as a stream of this name."""
    seconds: float | None = None
    """Stop after this much signal. Default: at Ctrl-C, or the recording's end."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require(not (self.stream and self.replay), "Give --stream or --replay, not both.")
        for name in ("wait", "calibrate", "seconds"):
            if getattr(self, name) is not None:
                check_positive(name, getattr(self, name))
        if self.speed != 0:
            check_positive("speed", self.speed)
