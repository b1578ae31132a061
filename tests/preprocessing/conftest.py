import pytest

from jaxeeg.data.simulated import simulate


@pytest.fixture(scope="session")
def recordings():
    """Three people in two states, for 24 s on 19 channels."""
    return list(simulate(subjects=3, sessions=1, levels=2, seconds=24))


@pytest.fixture
def study(recordings):
    """Rows whose samples a test may spoil, and the options that read them."""
    rows = [
        {"recording": each.samples.copy(), "subject": part.subject, "label": part.label}
        for each, (part,) in recordings
    ]
    first = recordings[0][0]
    return rows, {"rate": first.sfreq, "channel_names": first.channels}
