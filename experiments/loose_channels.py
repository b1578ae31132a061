"""python experiments/loose_channels.py EEGMAT_FOLDER [SEED]

What a loose electrode costs with and without repair, and whether repair gives a class away.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd

import jaxeeg

SCALP, VOLTS, TARGETS = 19, 300e-6, 8


def loosened(raw, channel: int, part: slice, random):
    samples = raw.get_data()
    # The flat padding at the end stays flat in the other channels, and so is still left out.
    samples[channel, part] += random.normal(0, VOLTS, samples[channel, part].shape)
    return mne.io.RawArray(samples, raw.info)


def spoilt(rows: list[dict], share: float, random) -> tuple[list[dict], set[tuple[str, str]]]:
    """One channel in one recording of each of some people, and which those are."""
    rows, truth = [*rows], set()
    for subject in random.choice(sorted({row["subject"] for row in rows}), TARGETS, replace=False):
        place = random.choice([n for n, row in enumerate(rows) if row["subject"] == subject])
        raw, channel = rows[place]["recording"], random.integers(SCALP)
        start = random.integers(int((1 - share) * raw.n_times) + 1)
        part = slice(start, start + int(share * raw.n_times))
        rows[place] = rows[place] | {"recording": loosened(raw, channel, part, random)}
        (name,) = jaxeeg.inspect(raw.copy().pick([channel]), quiet=True).windows.channels
        truth.add((f"recording {place + 1}", name))
    return rows, truth


def placebo(rows: list[dict], loose: bool, random) -> list[dict]:
    """The halves of each rest recording as two classes, in either order. O1 is loose in b."""
    halves = []
    for number, row in enumerate(each for each in rows if each["label"] == "rest"):
        raw, middle = row["recording"], row["recording"].times[-1] / 2
        parts = [raw.copy().crop(tmax=middle, include_tmax=False), raw.copy().crop(tmin=middle)]
        for label, part in zip("ab", parts[:: (-1) ** number], strict=True):
            if loose and label == "b":
                part = loosened(part, part.ch_names.index("EEG O1"), slice(None), random)
            halves.append(row | {"recording": part, "label": label})
    return halves


def interpolated_by_file(rows: list[dict]):
    """As a lab would mend the placebo: O1 is interpolated only where it is loose."""
    whole, mended = jaxeeg.load_windows(rows, repair=False), jaxeeg.load_windows(rows)
    is_loose = (whole.table["label"] == "b").to_numpy()[:, None, None]
    return replace(whole, signals=np.where(is_loose, mended.signals, whole.signals))


def scores(windows) -> pd.Series:
    with tempfile.TemporaryDirectory() as folder:
        run = jaxeeg.run(windows, folder, checkpoints="none", report=False, quiet=True)
        return 100 * run.results.set_index("target")["balanced_accuracy"]


def main(folder: Path, seed: int) -> None:
    mne.set_log_level("error")
    random = np.random.default_rng(seed)
    rows = [
        {"recording": mne.io.read_raw(folder / x.path), "subject": x.subject, "label": x.label}
        for x in pd.read_csv(folder / "manifest.csv", dtype=str).itertuples()
    ]
    clean = scores(jaxeeg.load_windows(rows))
    print(f"clean: {clean.mean():.1f}")
    for name, share in (("throughout", 1), ("for a third", 1 / 3)):
        changed, truth = spoilt(rows, share, random)
        windows = jaxeeg.load_windows(changed)
        named = {(each.path, each.channel) for each in windows.cleaning.bad_channels}
        people = sorted({each.subject for each in windows.cleaning.bad_channels})
        mended, left = scores(windows), scores(jaxeeg.load_windows(changed, repair=False))
        print(
            f"loose {name}: {mended.mean():.1f} repaired, {left.mean():.1f} not; those people "
            f"alone {mended[people].mean():.1f} and {left[people].mean():.1f}, clean "
            f"{clean[people].mean():.1f}; {len(named & truth)} of {len(truth)} named, "
            f"{len(named - truth)} wrongly"
        )
    loose = placebo(rows, True, random)
    for name, windows in (
        ("clean", jaxeeg.load_windows(placebo(rows, False, random))),
        ("repaired", jaxeeg.load_windows(loose)),
        ("interpolated file by file", interpolated_by_file(loose)),
    ):
        print(f"placebo, {name}: {scores(windows).mean():.1f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0)
