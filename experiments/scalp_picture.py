"""python experiments/scalp_picture.py DATA OUT.png: each class's mean scalp images."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import jaxeeg
from jaxeeg.features import scalp_images

windows = jaxeeg.load_windows(sys.argv[1])
means = np.array(
    [
        scalp_images(
            windows.signals[windows.labels == index], windows.channels, windows.sfreq
        ).mean((0, 1))
        for index in range(len(windows.classes))
    ]
)
decibels = np.ma.masked_equal(means, 0) * 10 / np.log(10)
figure, axes = plt.subplots(len(means), 3, figsize=(8, 2.7 * len(means)), layout="constrained")
for band, name in enumerate(("theta", "alpha", "beta")):
    limits = {"vmin": decibels[..., band].min(), "vmax": decibels[..., band].max()}
    for index, label in enumerate(windows.classes):
        panel = axes[index, band]
        image = panel.imshow(decibels[index, ..., band], **limits)
        panel.set_title(f"{label}, {name}", size=10, pad=10)
        panel.axis("off")
    figure.colorbar(image, ax=axes[:, band], location="bottom", shrink=0.8, label="dB µV²")
figure.savefig(sys.argv[2], dpi=100)
