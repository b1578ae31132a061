import numpy as np

from jaxeeg.features import ica


def test_components_are_matched_across_sessions_whatever_their_order_and_sign():
    random = np.random.default_rng(0)
    mixing = random.normal(size=(5, 5))
    recovered = []
    for gains in ([1, 2, 3, 4, 5], [5, 1, 4, 2, 3]):
        signals = (mixing * gains + 0.02 * random.normal(size=(5, 5))) @ random.laplace(
            size=(30, 5, 128)
        )
        recovered.append(ica.unmixing_matrix(signals, 5))
    first, second = (np.abs(each @ mixing).argmax(axis=1) for each in recovered)
    assert sorted(first) == list(range(5)) and first.tolist() != second.tolist()
    assert second[ica.matching_order(recovered[1], recovered[0])].tolist() == first.tolist()


def test_relative_energies_follow_equations_3_to_6():
    time = np.arange(256) / 128
    waves = {2: 1, 4: 2, 8: 3, 13.5: 1, 30: 2, 45: 9}
    signal = 7 + sum(size * np.sin(2 * np.pi * hertz * time) for hertz, size in waves.items())
    np.testing.assert_allclose(
        ica.relative_energies(signal, 128), np.array([1, 4, 10, 4]) / 19, atol=1e-5
    )
