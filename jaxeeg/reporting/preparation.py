"""What was done to a run's recordings, in sentences."""

from collections import Counter, defaultdict
from typing import Any

from jaxeeg.errors import listing
from jaxeeg.evaluation.description import BY_FOLD
from jaxeeg.evaluation.privacy import without_folders
from jaxeeg.evaluation.run_folder import Run
from jaxeeg.formatting import joined, some

_REFERENCES = {
    "recorded": "kept in their recorded reference",
    "average": "referenced to their average",
    "mastoids": "referenced to the mastoids",
}
_AS_A_WHOLE = "Each person's windows were cleaned as a whole, the scored ones included."
_BY_FOLD = (
    "In each fold, cleaning was fitted on the sources and on the windows that were seen of the "
    "target, and applied to any later ones without looking ahead."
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
    return [] if data["band_powers"] or data.get("features") else [_AS_A_WHOLE]


def sentences(run: Run) -> list[str]:
    """In sum, for a paper."""
    data, settings = run.info["data"], run.info["settings"]
    count, (low, high) = f"{data['windows']:,}", settings["band"]
    if data["band_powers"] or data.get("features"):
        kind = "band powers" if data["band_powers"] else "features"
        return [f"The data were ready-made {kind} of {count} windows.", *_left_out(data)]
    kind = "causal Butterworth" if settings["causal"] else "zero-phase"
    hop = settings.get("hop") or settings["window"]
    overlap = "without overlap" if hop == settings["window"] else f"that began every {hop:g} s"
    passed = f"band-passed from {low:g} to {high:g} Hz with a {kind} filter"
    lines = [
        f"Signals were {passed if low else 'not filtered further'}, resampled to "
        f"{settings['sfreq']:g} Hz, {_REFERENCES[settings['reference']]}, and cut into {count} "
        f"windows of {settings['window']:g} s {overlap}.",
        *_cleaned(data.get("cleaning", {})),
        *_left_out(data),
    ]
    if settings.get("match_rank"):
        lines.append(
            "Each person's recordings were projected onto the spatial subspace that they share, "
            "without labels."
        )
    return [*lines, _BY_FOLD if data.get("cleaned") == BY_FOLD else _AS_A_WHOLE]


def session_order(run: Run) -> list[str]:
    sources = run.info["data"].get("sessions_ordered_by", [])
    ways = ["our own statement" if each == "--session-order" else each for each in sources]
    return [f"Sessions were ordered by {joined(ways)}."] if ways else []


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
