import jax
import numpy as np
import pytest
from scipy import signal
from scipy.interpolate import griddata

from jaxeeg import InputError
from jaxeeg.data.simulated import CHANNELS
from jaxeeg.electrodes import positions_of
from jaxeeg.features import scalp_images
from jaxeeg.features.images import grid, laplacian_matrix, project

POSITIONS = positions_of(CHANNELS).astype(float)
NOISE = np.random.default_rng(0).normal(size=(2, 19, 448))


def interpolated(values):
    points = project(POSITIONS)
    return griddata(points, values, grid(points, 32), method="cubic", fill_value=0)


def assert_same_image(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-4 * np.ptp(expected))


def log_bands(frame):
    _, power = signal.welch(frame, 128, nperseg=64, nfft=128)
    return np.log([power[:, low : high + 1].sum(1) for low, high in ((4, 7), (8, 13), (13, 30))]).T


def test_frames_equal_scipys():
    images = scalp_images(NOISE, CHANNELS, 128)
    assert images.shape == (2, 7, 32, 32, 3)
    assert_same_image(images[1, 5], interpolated(log_bands(NOISE[1, :, 320:384])))


def test_overlapping_frames_equal_scipys():
    images = jax.jit(lambda x: scalp_images(x, CHANNELS, 128, "overlapping-frames"))(
        NOISE[..., :256]
    )
    assert images.shape == (2, 7, 32, 32, 3)
    filtered = laplacian_matrix(POSITIONS) @ NOISE[1, :, 192:256]
    assert_same_image(images[1, 6], interpolated(log_bands(filtered)))


def test_the_volume_equals_scipys():
    frequencies, power = signal.welch(laplacian_matrix(POSITIONS) @ NOISE[0], 128, nperseg=64)
    assert frequencies[1:21].tolist() == list(range(2, 41, 2))
    assert_same_image(
        scalp_images(NOISE, CHANNELS, 128, "volume")[0], interpolated(np.log(power[:, 1:21]))
    )


@pytest.mark.parametrize(
    ("channel", "row", "column"),
    [("Fp1", 1, 11), ("T7", 15.5, 0), ("T8", 15.5, 31), ("O2", 30, 20)],
)
def test_the_nose_is_up_and_left_is_left(channel, row, column):
    signals = np.repeat(100 * NOISE[:1, :1], 19, axis=1)
    signals[:, CHANNELS.index(channel)] *= 100
    image = scalp_images(signals, CHANNELS, 128)[0, 0, :, :, 1]
    assert np.unravel_index(np.argmax(image), (32, 32)) == pytest.approx((row, column), abs=2)


def test_the_projection_keeps_distances_from_the_vertex_wherever_the_origin_is():
    points = project(POSITIONS)
    arcs = np.arccos(np.clip(POSITIONS[:, 2] / np.linalg.norm(POSITIONS, axis=1), -1, 1))
    np.testing.assert_allclose(np.linalg.norm(points, axis=1), arcs, atol=1e-6)
    np.testing.assert_allclose(project(1000 * POSITIONS + [3, -20, 60]), points, atol=1e-3)


def test_the_laplacian_weights_neighbours_by_inverse_distance():
    matrix = laplacian_matrix(POSITIONS)
    np.testing.assert_allclose(matrix.sum(axis=1), 0, atol=1e-12)
    row, distances = (
        matrix[CHANNELS.index("F3")],
        np.linalg.norm(POSITIONS - positions_of(["F3"]), axis=1),
    )
    near = np.argsort(distances)[1:5]
    assert {CHANNELS[index] for index in near} == {"Fp1", "F7", "Fz", "C3"}
    np.testing.assert_allclose(row[near], -1 / distances[near] / np.sum(1 / distances[near]))


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        (["Fz", "C3", "C4"], "at least 4 electrodes"),
        (["Fz", "Cz", "Pz", "Oz"], "not in one line"),
        (["Fz", "C3", "C4", "Pz", "X9"], "none is known for X9"),
    ],
)
def test_unusable_caps_get_a_message(channels, message):
    with pytest.raises(InputError, match=message):
        scalp_images(NOISE[:, : len(channels)], channels, 128)
