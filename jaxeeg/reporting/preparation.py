"""A run's data and preprocessing in sentences, from what its windows recorded."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

from jaxeeg.errors import listing
from jaxeeg.evaluation.description import BY_FOLD, least_step
from jaxeeg.evaluation.privacy import file_name, without_folders
from jaxeeg.evaluation.run_folder import Run
from jaxeeg.formatting import joined, some

_REFERENCES = {
    "recorded": "kept in their recorded reference",
    "average": "referenced to their average",
    "mastoids": "referenced to the mastoids",
}
_FILTERS = {
    True: "a causal Butterworth filter (high-pass of order 4, low-pass of order 8)",
    False: "MNE-Python's default zero-phase FIR filter",
}
# Each sentence, with a clause for every option that it can hold.
_STATED = {
    "We used {}.": {
        "subjects": "only the people {}",
        "tasks": "only the tasks {}",
        "pattern": "the files named {}",
        "channels": "only the channels {}",
        "exclude_channels": "none of the channels {}",
    },
    "The data were read with {}.": {
        "rate": "a sampling rate of {} Hz",
        "unit": "the unit {}",
        "channel_names": "the channel names {}",
        "montage": "the electrode positions of {}",
        "variable": "the signals in {}",
        "encoding": "the encoding {}",
        "reader_options": "the reader's options {}",
    },
    "Labels came from {}.": {
        "events": "the recordings' events",
        "label_column": "the column {}",
        "event_seconds": "at most {} s after an event without a duration",
        "block_ends": "blocks that ended at the next class or at {}",
    },
}
_APART = " without overlap"
_AS_A_WHOLE = "Each person's windows were cleaned as a whole, the scored ones included."
_BY_FOLD = (
    "In each fold, cleaning was fitted on the sources and on the windows that the protocol allowed "
    "of the target, and applied to any later ones without looking ahead."
)


def cleaning(run: Run) -> list[str]:
    """File by file, for whoever has the files."""
    data = run.info["data"]
    lines = [*data.get("cleaning", {}).get("lines", ()), *_left_out(data), *by_fold(run)]
    return without_folders(lines, run)


def by_fold(run: Run) -> list[str]:
    """Whether the folds' cleaning differs from that of the study as a whole."""
    data = run.info["data"]
    if data.get("cleaned") == BY_FOLD:
        lines = data["fold_cleaning"]
        return lines[:3] + [f"run.json has {len(lines) - 3} more such folds."] * (len(lines) > 3)
    return [_AS_A_WHOLE] * _is_cleaned(data)


def options_of(run: Run) -> Mapping[str, Any]:
    """The options that the windows were loaded with. Earlier releases kept only the run's."""
    loaded = run.info["data"].get("loaded_with")
    return run.info["settings"] if loaded is None else loaded


def sentences(run: Run) -> list[str]:
    """In sum, for a paper."""
    data, settings = run.info["data"], run.info["settings"]
    windows = f"{data['windows']:,} windows of {settings['window']:g} s"
    lines = _stated(options_of(run))
    if data["band_powers"] or data.get("features"):
        kind = "band powers" if data["band_powers"] else "features"
        lines.append(
            f"The data were ready-made {kind} of {windows}; how they were computed is not recorded."
        )
    else:
        lines += _signals(run, f"{windows}{_overlap(run)}")
    lines += [*_cleaned(data.get("cleaning", {})), *_left_out(data)]
    if _is_cleaned(data):
        lines.append(_BY_FOLD if data.get("cleaned") == BY_FOLD else _AS_A_WHOLE)
    if sources := data.get("sessions_ordered_by"):
        order = ", ".join(settings.get("session_order") or options_of(run).get("session_order", ()))
        ways = [f"our own statement ({order})" if x == "--session-order" else x for x in sources]
        lines.append(f"Sessions were ordered by {joined(ways)}.")
    return lines


def _stated(options: Mapping[str, Any]) -> list[str]:
    def written(value: Any) -> str:
        if isinstance(value, list):
            return ", ".join("=".join(map(file_name, str(each).split("="))) for each in value)
        return file_name(value) if isinstance(value, str) else f"{value:g}"

    lines = []
    for sentence, clauses in _STATED.items():
        said = [text.format(written(x)) for key, text in clauses.items() if (x := options.get(key))]
        lines += [sentence.format(joined(said))] * bool(said)
    return lines


def _signals(run: Run, windows: str) -> list[str]:
    data, settings = run.info["data"], run.info["settings"]
    loaded, (low, high), rate = data.get("loaded_with"), settings["band"], f"{settings['sfreq']:g}"
    if loaded == {}:
        return [
            f"The data were {windows} at {rate} Hz, made elsewhere and declared to hold {low:g} to "
            f"{high:g} Hz; how they were filtered and referenced is not recorded."
        ]
    passed = f"band-passed from {low:g} to {high:g} Hz with {_FILTERS[settings['causal']]}"
    rates = [f"{each:g}" for each in data.get("rates", ())]
    origin = f"from {listing(rates)} Hz " * bool(rates)
    lines = [
        f"Signals were {passed if low else 'not filtered further'}, "
        f"{'kept at' if rates == [rate] else f'resampled {origin}to'} {rate} Hz, "
        f"{_REFERENCES[settings['reference']]}, and cut into {windows}."
    ]
    if loaded and loaded["epochs"]:
        lines.insert(0, "The data came as epochs, whose earlier preprocessing is not recorded.")
    if loaded and data["cleaned"] != BY_FOLD:
        lines.append("They were loaded before the run; any change in between is not recorded.")
    return lines


def _overlap(run: Run) -> str:
    """As the windows' times show it, since some may have been dropped, or epochs may overlap."""
    data, length = run.info["data"], run.info["settings"]["window"]
    if "least_step" in data:
        step = data["least_step"]
    elif (run.folder / "predictions.csv").exists():
        step = least_step(run.predictions[["fold", "path"]], run.predictions["onset"].to_numpy())
    else:
        return ""
    sample, hop = 1 / run.info["settings"]["sfreq"], options_of(run).get("hop")
    overlaps = step is not None and step < length - sample / 2
    if hop and hop != length and step is not None and abs(step - hop) <= sample:
        return f" that began every {hop:g} s{', and so overlapped' * overlaps}"
    return f" that overlapped, beginning as little as {step:.2g} s apart" if overlaps else _APART


def _is_cleaned(data: dict[str, Any]) -> bool:
    """Whether any step was fitted to a person's windows."""
    return any(map(data.get("cleaning", {}).get, ("repair", "reject", "match_rank")))


def _cleaned(done: dict[str, Any]) -> list[str]:
    lines = []
    if done.get("notch"):
        lines.append(f"Mains noise was removed at {done['notch']:g} Hz and its harmonics.")
    if done.get("repair"):
        found = Counter(each["repair"] for each in done["bad_channels"])
        repairs = ", ".join(f"{repair}: {count}" for repair, count in found.items())
        outcome = f"{found.total()} ({repairs})" if found else "none"
        lines.append(
            f"A search of each recording for bad channels, without labels, found {outcome}."
        )
    if limit := done.get("reject"):
        limit = "a robust limit for each person" if limit == "auto" else f"{float(limit):g} µV"
        shares = [f"{100 * x:.1f} % of {name}" for name, x in done["rejected_shares"].items()]
        lines.append(f"Windows above {limit} from peak to peak were rejected: {joined(shares)}.")
    if done.get("match_rank"):
        lines.append(
            "Each person's recordings were projected onto the spatial subspace that they share, "
            "without labels."
        )
    return lines


def _left_out(data: dict[str, Any]) -> list[str]:
    by_reason, parts = defaultdict(list), []
    for item in data["left_out"]:
        by_reason[item["reason"]].append(item)
    for reason, items in by_reason.items():
        channels = list(dict.fromkeys(item["channel"] for item in items if item["channel"]))
        seconds, count = sum(item["seconds"] for item in items), len({x["path"] for x in items})
        what = f"{listing(channels)} in " if channels else f"{seconds:,.1f} s of " * (seconds > 0)
        parts.append(f"{what}{some(count, 'recording')} ({reason})")
    return [f"Left out were {'; '.join(parts)}."] * bool(parts)
