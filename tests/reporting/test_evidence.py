import re
from dataclasses import replace

import numpy as np
import pytest

import jaxeeg
from jaxeeg import figures
from jaxeeg.evaluation.comparison import one_entry
from jaxeeg.figures.maps import mean_evidence
from jaxeeg.reporting import evidence

FRONTAL, PARIETAL = {"Fz", "F3", "F4"}, {"P3", "Pz", "P4"}
NETWORK = {
    "method": "source-only:align=true,learning_rate=0.01",
    "model": "shallow:filters=4",
    "steps": 150,
}


@pytest.fixture(scope="module")
def people():
    return jaxeeg.load_windows("simulated:subjects=5,sessions=1,levels=2,seconds=60")


def found_in(windows, folder, **options):
    run = jaxeeg.run(windows, folder, checkpoints="none", quiet=True, **options)
    return run, mean_evidence(one_entry(run, None, None))


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("pattern", {}),
        ("gradient", NETWORK),
    ],
)
def test_the_planted_frontal_theta_and_parietal_alpha_are_found(kind, options, people, tmp_path):
    run, found = found_in(people, tmp_path, **options)
    (for_low,), bands = found.maps, list(found.bands)
    theta, alpha = for_low[:, bands.index("theta")], for_low[:, bands.index("alpha")]
    assert (found.kind, found.classes) == (kind, ["low"])
    assert found.channels[theta.argmin()] in FRONTAL and found.channels[alpha.argmax()] in PARIETAL
    assert min(-theta.min(), alpha.max()) > np.abs(for_low[:, [0, 4]]).max()
    (sentence,) = evidence.leanings(found)
    assert "less theta at F" in sentence or "more alpha at P" in sentence
    assert evidence.artefacts(found) == []
    drawn = [image.get_array() for image in figures.evidence_maps(run).images]
    assert drawn[1][:32].min() < drawn[1][32:].min() and drawn[2][32:].max() > drawn[2][:32].max()


@pytest.mark.parametrize(
    ("channels", "hertz", "warning"),
    [
        (["T7", "T8"], 35, "at the scalp's rim (T7 and T8), which suggests muscle"),
        (["Fp1", "Fp2"], 2, "at the forehead (Fp1 and Fp2), which suggests eyes"),
        (["Cz"], 35, None),
        (["O1", "O2"], 2, None),
    ],
)
def test_planted_muscle_and_eyes_are_named(channels, hertz, warning, people, tmp_path):
    signals, wave = people.signals.copy(), np.sin(2 * np.pi * hertz * np.arange(256) / 128)
    signals[np.ix_(people.labels == 0, np.isin(people.channels, channels))] += 40 * wave
    options = {"method": "riemann", "model": "band-power", "targets": "S01"}
    _, found = found_in(replace(people, signals=signals), tmp_path, **options)
    assert [warning in line for line in evidence.artefacts(found)] == [True] * bool(warning)


def test_channels_without_positions_get_a_grid(people, tmp_path):
    unplaced = replace(people, positions=np.full_like(people.positions, np.nan))
    run, found = found_in(unplaced, tmp_path, method="knn", targets="S01")
    np.testing.assert_allclose(figures.evidence_maps(run).images[0].get_array(), found.maps[0])
    assert evidence.artefacts(found) is None


@pytest.mark.parametrize(
    ("shape", "names", "sentence"),
    [
        ((4,), {}, r"more of \S*3\."),
        ((4, 3), {"channel_names": ["Fz", "Cz", "Pz", "Oz"]}, r"more band 1 at Pz\."),
    ],
)
def test_ready_made_features_are_named_as_far_as_they_can_be(shape, names, sentence, tmp_path):
    x, labels = np.random.default_rng(0).normal(size=(240, *shape)), np.arange(240) % 2
    x.reshape(240, 4, -1)[:, 2, 0] += 4 * labels
    data = x, labels, np.arange(240) // 80
    run, _ = found_in(data, tmp_path, method="riemann", model="features", features=True, **names)
    section = evidence.section(one_entry(run, None, None))
    assert re.search(sentence, section.lines[0]) and "Too few" in section.lines[1]
    assert len(section.pictures) == 1
