"""Predicting from an amplifier's stream, or from a recording in its place."""

import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from jaxeeg.deployment import lsl
from jaxeeg.deployment.model import Model, load_model
from jaxeeg.deployment.person import recordings_of
from jaxeeg.deployment.sources import SignalSource, replayed
from jaxeeg.deployment.stream import Prediction, Stream
from jaxeeg.electrodes import renamed
from jaxeeg.errors import InputError, require
from jaxeeg.evaluation.scores import prediction_columns
from jaxeeg.keywords import ListeningOptions
from jaxeeg.paths import local_path
from jaxeeg.reporting.terminal import Monitor
from jaxeeg.settings import Listening, Preprocessing, Reading, Smoothing
from jaxeeg.settings.help import with_options
from jaxeeg.store.files import Folder, append
from jaxeeg.store.models import check_free
from jaxeeg.store.tables import as_csv

Receiver = Callable[[Prediction], None]
# Seconds without a sample after which that is said.
_SILENCE = 2.0


@with_options(Listening)
def live(
    model: Folder | Model,
    out: Folder | None = None,
    *,
    quiet: bool = False,
    **options: Unpack[ListeningOptions],
) -> None:
    """Show a model's predictions for a Lab Streaming Layer stream, until Ctrl-C.

    To use them in a program, see `Model.stream`.

    Args:
        model: A model or its folder.
        out: A new CSV file. Each row is written as it comes.
        quiet: Print nothing.
    """
    settings = Listening.from_options(options)
    opened = model if isinstance(model, Model) else load_model(model)
    file = None if out is None else local_path(out, "--out")
    require(
        file is None or not file.exists() or (file.is_file() and not file.stat().st_size),
        f"{file} exists, and a live signal cannot be recorded again. Choose another --out.",
    )
    if settings.save is not None:
        check_free(settings.save)
    over_time = opened._over_time(settings.smooth, settings.online)
    with ExitStack() as held:
        monitor = held.enter_context(Monitor(quiet))
        receivers: list[Receiver] = [monitor.prediction]
        if settings.publish:
            receivers.append(lsl.publisher(settings.publish, opened.classes))
        source = _signal_source(opened, settings, options)
        unit = None if settings.replay else settings.unit
        stream = opened.stream(
            source.rate,
            source.channels,
            unit=unit,
            calibrate=settings.calibrate,
            **asdict(over_time),
        )
        if file:
            receivers.insert(
                0, held.enter_context(_writer(file, source.name, opened.classes, over_time))
            )
        monitor.say(f"{source.name}: {len(source.channels)} channels at {source.rate:g} Hz.")
        if settings.save is not None:  # Ctrl-C is the usual end
            held.callback(_save, stream, settings.save, monitor)
        if over_time.online:
            monitor.say("Re-centred online, from the past windows.")
        if over_time.smooth:
            monitor.say(f"Smoothed over the past {over_time.smooth:g} s.")
        if settings.calibrate:
            state = opened.baseline or "every state"
            monitor.say(
                f"The first {settings.calibrate:g} s are for calibration, and must hold {state}."
            )
        held.enter_context(warnings.catch_warnings(action="always", category=UserWarning))
        warnings.showwarning = lambda message, *where: monitor.say(str(message))
        for prediction in _predictions(source, stream, settings.seconds, monitor):
            for receive in receivers:
                receive(prediction)
    require(not stream.is_calibrating, "The signal ended before its calibration did.")


def _save(stream: Stream, out: Folder, monitor: Monitor) -> None:
    if not stream.is_calibrating:
        stream.save(out)
        monitor.say(f"Saved the model in {out}")


def _signal_source(model: Model, settings: Listening, options: Mapping[str, Any]) -> SignalSource:
    if settings.replay:
        unset, names = Reading(), [each.name for each in fields(Reading)]
        given = {
            key: options[key] for key in names if getattr(settings, key) != getattr(unset, key)
        }
        stored = model.info["preprocessing"]
        how = Preprocessing.from_options(stored | {"rate": None} | given)
        (file,) = recordings_of(settings.replay, how, False, stored["rate"])
        return replayed(file.read(), settings.speed)
    source = lsl.received(settings.stream, settings.wait)
    listed = [name for name in settings.channel_names if "=" not in name]
    names = listed or source.channels
    require(
        all(names) and len(names) == len(source.channels),
        f"The stream {source.name} has {len(source.channels)} channels, and each needs a name. "
        "Give them in order with --channel-names.",
    )
    return source._replace(
        rate=settings.rate or source.rate,
        channels=renamed(names, settings.channel_names),
        scale=1.0 if settings.unit else source.scale,
    )


def _predictions(
    source: SignalSource, stream: Stream, seconds: float | None, monitor: Monitor
) -> Iterator[Prediction]:
    heard, left = time.monotonic(), round(seconds * source.rate) if seconds else None
    for samples, lost, stamp in source.chunks:
        if lost is not None:
            yield from stream.skip(lost)
        if samples.size:
            heard = time.monotonic()
            used = samples[:, :left]
            stamp = stamp and stamp - (samples.shape[1] - used.shape[1]) / source.rate
            yield from stream.push(used * source.scale, stamp)
        if left is not None and (left := left - samples.shape[1]) <= 0:
            break
        if (silence := time.monotonic() - heard) > _SILENCE:
            monitor.notice(f"No samples for {silence:.0f} s. Waiting for {source.name}.")
        elif stream.reason:
            monitor.notice(stream.reason)
    yield from stream.close()


@contextmanager
def _writer(
    file: Path, name: str, classes: Sequence[str], over_time: Smoothing
) -> Iterator[Receiver]:
    """Unbuffered, and a row in one write, so that no stop loses or cuts one."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        stream = file.open("ab", buffering=0)
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error.strerror}.") from error

    def write(prediction: Prediction) -> None:
        row = {"path": name, "onset": prediction.onset}
        row |= prediction_columns(classes, prediction.probabilities[None])
        row |= over_time.in_force | {"usable": prediction.usable}
        append(stream, as_csv(pd.DataFrame(row), header=not stream.tell()).encode())

    with stream:
        yield write
