from types import SimpleNamespace

import numpy as np
import pytest

import jaxeeg
from jaxeeg.data.simulated import CHANNELS, simulate


@pytest.fixture(scope="session")
def study():
    """Three people's rows, a fourth's by session, and a default model that is adapted to them."""
    rows = [
        {"recording": recording.samples[3::4].astype(np.float32), **stretch._asdict()}
        for recording, (stretch,) in simulate(subjects=4, sessions=2, levels=2, seconds=16)
    ]
    reading = {"rate": 128, "channel_names": CHANNELS[3::4], "quiet": True}
    sources, first, later = rows[:12], rows[12:14], [row["recording"] for row in rows[14:]]
    model = jaxeeg.fit(sources, target=[row["recording"] for row in first], **reading)
    return SimpleNamespace(
        sources=sources,
        first=first,
        later=later,
        reading=reading,
        model=model,
        names=CHANNELS[3::4],
    )
