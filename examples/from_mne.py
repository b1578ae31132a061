"""Data that are in Python already: MNE's Raw objects, or epochs as MOABB gives them."""

import mne
import numpy as np

import jaxeeg

# Stand-ins for your own data.
made = jaxeeg.load_windows("simulated:subjects=3,sessions=1,levels=2,seconds=20")
info = mne.create_info(list(made.channels), made.sfreq, "eeg")
epochs = mne.EpochsArray(1e-6 * made.signals, info, verbose="error")
labels, metadata = made.table["label"], made.table[["subject", "session"]]

# With MOABB: epochs, labels, metadata = paradigm.get_data(dataset, return_epochs=True)
print(jaxeeg.run((epochs, labels, metadata), "runs/epochs", method="riemann", model="band-power"))

# Continuous recordings are rows, as in a manifest.
rows = []
for (subject, label), own in made.table.groupby(["subject", "label"]).indices.items():
    raw = mne.io.RawArray(np.hstack(list(epochs.get_data()[own])), info, verbose="error")
    rows.append({"recording": raw, "subject": subject, "label": label})
print(jaxeeg.load_windows(rows))
