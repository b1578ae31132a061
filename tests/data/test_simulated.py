import numpy as np
import pytest
from scipy.signal import welch

from jaxeeg import InputError, load_windows


@pytest.mark.parametrize("levels", [2, 3, 4])
def test_frontal_theta_rises_and_parietal_alpha_falls_with_load(levels):
    windows = load_windows(f"simulated:subjects=6,sessions=2,levels={levels}")
    frequencies, power = welch(windows.signals, windows.sfreq, nperseg=128)

    def by_level(channel, low, high):
        band = power[
            :, windows.channels.index(channel), (frequencies >= low) & (frequencies <= high)
        ]
        means = windows.table.assign(power=np.log(band.sum(1))).groupby("label")["power"].mean()
        return [means[name] for name in ("low", "medium", "high", "very-high") if name in means]

    assert len(windows.classes) == levels
    assert (np.diff(by_level("Fz", 4, 7)) > 0).all()
    assert (np.diff(by_level("Pz", 8, 12)) < 0).all()


def test_a_person_is_the_same_whoever_else_is_simulated():
    few = load_windows("simulated:subjects=2,sessions=1,seconds=4", subjects="S02")
    many = load_windows("simulated:subjects=4,sessions=1,seconds=4", subjects="S02")
    other = load_windows("simulated:subjects=2,sessions=1,seconds=4,seed=1", subjects="S02")
    assert few.simulated
    assert few.digest == many.digest != other.digest


@pytest.mark.parametrize(
    "options", ["levels=5", "subjects=0", "seconds=1e9", "seed=-1", "strength=2", "shift=any"]
)
def test_impossible_simulations_are_refused(options):
    with pytest.raises(InputError, match="simulated"):
        load_windows(f"simulated:{options}")
