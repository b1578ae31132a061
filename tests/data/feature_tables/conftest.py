import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def table():
    """Four people on two days. Theta follows PERCLOS, and each person has offsets of their own."""
    random, parts = np.random.default_rng(0), []
    for subject in range(1, 5):
        for session in (1, 2):
            perclos = random.permutation(np.linspace(0.01, 0.99, 30)).round(3)
            values = random.normal(size=(30, 3)) + 3 * subject + np.outer(perclos, [8, -3, 0])
            about = {"Subject": subject, "session": session, "window": range(30)}
            features = dict(zip(("Fz_theta", "Oz_alpha", "sample_entropy"), values.T, strict=True))
            parts.append(pd.DataFrame(about | features | {"PERCLOS": perclos}).round(4))
    return pd.concat(parts, ignore_index=True)
