"""Write the tutorial's files: simulated EEG, which proves nothing about brains."""

from pathlib import Path

import mne
import numpy as np

import jaxeeg

windows = jaxeeg.load_windows("simulated:subjects=9,sessions=2,levels=2,seconds=24")
info = mne.create_info(list(windows.channels), windows.sfreq, "eeg")
STATES = {"low": "rest", "high": "task"}


def write(name, rows):
    file = Path("tutorial") / name
    file.parent.mkdir(parents=True, exist_ok=True)
    volts = 1e-6 * np.hstack(list(windows[rows].signals))
    mne.io.RawArray(volts, info, verbose="error").export(file, overwrite=True, verbose="error")


recordings = windows.table.groupby(["subject", "session", "label"]).indices
for (subject, day, load), rows in recordings.items():
    if subject != "S09":
        name = f"{subject}_day{day}_{STATES[load]}.edf"
        write("recordings/" + name.replace("S04_day2_task", "S04_day2_taks"), rows)  # on purpose
    elif day == "1":
        write(f"ada-{STATES[load]}.edf", rows)
write("ada-later.edf", np.append(recordings["S09", "2", "low"], recordings["S09", "2", "high"]))
print("Wrote tutorial/recordings/ with 8 people, and three recordings of Ada.")
