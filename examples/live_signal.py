"""Predictions from a signal that comes in small pieces, as from an amplifier."""

import numpy as np

import jaxeeg

windows = jaxeeg.load_windows("simulated:subjects=4,sessions=2,levels=2,seconds=12", causal=True)
new, first_day = windows.table["subject"] == "S04", windows.table["session"] == "1"
model = jaxeeg.fit(windows[~new], method="riemann", model="band-power")
model = jaxeeg.calibrate(model, windows[new & first_day])

amplifier = np.hstack(list(windows[new & ~first_day].signals))  # low load, and then high
stream = model.stream(windows.sfreq, windows.channels, unit="uV")
for piece in np.array_split(amplifier, 240, axis=1):
    for prediction in stream.push(piece):
        state = prediction.predicted if prediction.usable else prediction.problem
        print(f"{prediction.onset:4.0f} s  {state}")
