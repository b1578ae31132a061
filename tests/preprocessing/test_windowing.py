import numpy as np
import pytest

from jaxeeg import InputError
from jaxeeg.data.recording import Recording, Stretch
from jaxeeg.preprocessing.windowing import cut_windows
from jaxeeg.settings import Preprocessing
from tests.helpers import noise

WHOLE = Stretch("a", "", "rest")


def cut(samples, sfreq=256, bad=(), stretches=(WHOLE,)):
    recording = Recording("file", samples, sfreq, ("Fz", "Cz", "Pz"), bad)
    return cut_windows(recording, stretches, Preprocessing())


def onsets(result):
    return [onset for _, onset in result.origins]


def lost(result):
    return {item.reason: item.channel or item.seconds for item in result.left_out}


@pytest.mark.parametrize("sfreq", [128, 160, 500, 600.614])
def test_any_rate_keeps_the_band_and_loses_offset_and_mains(sfreq):
    time = np.arange(round(21 * sfreq)) / sfreq
    signal = 10 * np.sin(2 * np.pi * 10 * time) + 30 * np.sin(2 * np.pi * 60 * time) + 5e4
    result = cut(np.tile(signal, (3, 1)), sfreq)
    assert result.signals.shape == (10, 3, 256)
    expected = 10 * np.sin(2 * np.pi * 10 * (onsets(result)[5] + np.arange(256) / 128))
    np.testing.assert_allclose(result.signals[5, 0], expected, atol=0.2)


@pytest.mark.parametrize(
    ("fill", "reason"), [(np.nan, "non-finite"), (np.inf, "non-finite"), (9e4, "flat")]
)
def test_a_faulty_stretch_does_not_smear(fill, reason):
    samples = noise(13)
    samples[1, 6 * 256 : 7 * 256] = fill
    result = cut(samples)
    assert onsets(result) == [0, 2, 4, 7, 9, 11]
    assert lost(result) == {reason: 1.0}
    apart = [cut(samples[:, : 6 * 256]).signals, cut(samples[:, 7 * 256 :]).signals]
    np.testing.assert_array_equal(result.signals, np.concatenate(apart))


def test_a_dead_channel_becomes_zero_and_the_windows_stay():
    samples = noise(10)
    samples[1] = 0
    result = cut(samples)
    assert result.signals.any(axis=2).tolist() == [[True, False, True]] * 5
    assert lost(result) == {"mostly flat or non-finite": "Cz"}


def test_a_mostly_flat_recording_keeps_its_channels():
    samples = noise(10)
    samples[:, 2 * 256 :] = 0
    result = cut(samples)
    assert (len(result.channels), onsets(result)) == (3, [0])


def test_no_window_crosses_a_bad_span_or_a_seam():
    result = cut(noise(12), bad=((3, 4), (9, 9)))
    assert onsets(result) == [0, 4, 6, 9]
    assert lost(result) == {"marked bad": 1.0, "shorter than a window": 3.0}


def test_stretches_are_cut_from_the_filtered_whole():
    stretches = [Stretch("a", "", "rest", 2, 4), Stretch("a", "", "work", 6, 11)]
    result = cut(noise(12), stretches=stretches)
    assert [(each.label, onset) for each, onset in result.origins] == [
        ("rest", 2),
        ("work", 6),
        ("work", 8),
    ]
    np.testing.assert_array_equal(result.signals, cut(noise(12)).signals[[1, 3, 4]])


@pytest.mark.parametrize("seed", range(8))
def test_every_second_is_in_a_window_or_counted(seed):
    random = np.random.default_rng(seed)
    samples = noise(30, sfreq=250, seed=seed)
    for fill in (np.nan, 3.0, 3.0):
        start = random.integers(7000)
        samples[random.integers(3), start : start + random.integers(60, 500)] = fill
    start, mark = random.uniform(0, 10, 2)
    stretch = Stretch("a", "", "rest", start, start + 19)
    result = cut(samples, 250, ((mark, mark + 1),), [stretch])
    assert np.isfinite(result.signals).all()
    assert 2 * len(result.signals) + sum(lost(result).values()) == pytest.approx(30, abs=0.01)


def test_a_stretch_past_the_end_is_refused():
    with pytest.raises(InputError, match="ends at 10 s"):
        cut(noise(10), stretches=[Stretch("a", "", "rest", 0, 2560)])


def test_a_rate_too_low_for_the_band_is_refused():
    with pytest.raises(InputError, match="End --band below 32"):
        cut(noise(10, sfreq=64), 64)


@pytest.mark.parametrize(
    ("hop", "count", "lost"),
    [
        (0.5, 17, {"shorter than a window": 0.25}),
        (3, 3, {"shorter than a window": 2.25, "between windows": 2}),
    ],
)
def test_hop_sets_the_step_between_windows(hop, count, lost):
    samples = np.random.default_rng(0).normal(0, 20, (2, 2624))
    recording, whole = Recording("a", samples, 256, ("Cz", "Pz")), [Stretch("s", "", "x")]
    plain, stepped = (cut_windows(recording, whole, Preprocessing(hop=x)) for x in (None, hop))
    assert [onset for _, onset in stepped.origins] == [hop * n for n in range(count)]
    np.testing.assert_array_equal(stepped.signals[round(6 / hop)], plain.signals[3])
    assert {each.reason: each.seconds for each in stepped.left_out} == lost


def test_a_hop_that_would_fill_the_memory_is_refused():
    samples = np.random.default_rng(0).normal(0, 20, (2, 128 * 600))
    recording = Recording("a", samples, 128, ("Cz", "Pz"))
    with pytest.raises(InputError, match="Lengthen --hop"):
        cut_windows(recording, [Stretch("s", "", "x")], Preprocessing(window=60, hop=1 / 128))
