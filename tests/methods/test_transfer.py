import jax
import numpy as np
import pytest
import scipy.linalg
import skada
from sklearn.decomposition import PCA
from sklearn.metrics.pairwise import pairwise_kernels

import jaxeeg
from jaxeeg.methods.parts import classifiers, subspaces
from jaxeeg.methods.parts.classical import Sources, mapped
from jaxeeg.methods.parts.subspaces import Domains
from jaxeeg.methods.registry import METHODS

RANDOM = np.random.default_rng(0)
LABELS, HIDDEN = RANDOM.choice(3, 40, p=[0.5, 0.3, 0.2]), RANDOM.choice(3, 30)
SOURCE = RANDOM.normal(size=(40, 6)) * [2, 1.5, 1.2, 1, 0.7, 0.4] + 3 * np.eye(6)[LABELS]
TARGET = RANDOM.normal(0.5, size=(30, 6)) * [1, 2, 0.5, 1, 1.4, 0.7] + 3 * np.eye(6)[HIDDEN]
BOTH, SIDES = np.vstack([SOURCE, TARGET]), np.repeat([1, -1], [40, 30])


def transferred(name, **options):
    """Source and target in the new space. The padding holds junk, which must not count."""

    def padded(array, junk=0):
        return np.concatenate([array, np.full((5, *array.shape[1:]), junk)])

    fold = Domains(
        padded(SOURCE, 9),
        padded(np.eye(3)[LABELS]),
        padded(np.ones((40, 1))),
        padded(TARGET, -7),
        padded(np.ones(30)),
    )
    result = jax.jit(METHODS[name](components=3, **options).transfer)(fold)
    return np.vstack([result.source[:40], mapped(result.target_map, TARGET)])


def assert_same_components(actual, expected, standardise=True):
    if standardise:
        expected = (expected - expected.mean(axis=0)) / expected.std(axis=0)
    np.testing.assert_allclose(actual * np.sign(np.sum(actual * expected, 0)), expected, atol=5e-3)


def leading_solutions(numerator, denominator):
    return scipy.linalg.eigh(numerator, denominator)[1][:, ::-1][:, :3]


@pytest.mark.parametrize("name", ["sa", "cssa"])
def test_subspace_alignment_equals_skadas(name):
    expected = skada.SubspaceAlignmentAdapter(3).fit_transform(BOTH, sample_domain=SIDES)
    assert_same_components(transferred(name), expected, standardise=False)


def test_cssa_aligns_each_source_by_itself_and_keeps_those_near_the_target():
    """Equations 7 to 11, for a source like the target, one unlike it and one in between."""
    random = np.random.default_rng(1)
    sources = [TARGET + random.normal(3, 0.3, TARGET.shape), 4 * SOURCE, 1.2 * TARGET[::-1] - 1]
    origins = np.repeat(np.eye(4)[:3], list(map(len, sources)), axis=0)
    fold = Domains(np.vstack(sources), origins, origins, TARGET, np.ones(30))

    z_t = PCA(3).fit(TARGET).components_.T
    h, aligned, divergences = (TARGET - TARGET.mean(axis=0)) @ z_t, [], []
    for x in sources:
        z_s = PCA(3).fit(x).components_.T
        aligned.append((x - x.mean(axis=0)) @ z_s @ z_s.T @ z_t)
        ratio = np.linalg.solve(*(np.cov(each.T, bias=True) for each in (h, aligned[-1])))
        divergences.append((np.trace(ratio) - 3 - np.log(np.linalg.det(ratio))) / 2)
    needed = divergences[2] / divergences[0]
    assert 1.2 < needed < divergences[1] / divergences[0] / 2
    for tolerance, kept in ((0.97 * needed, [1, 0, 0, 0]), (1.03 * needed, [1, 0, 1, 0])):
        method = METHODS["cssa"](components=3, tolerance=tolerance, discriminant=False)
        result = jax.jit(method.transfer)(fold)
        np.testing.assert_allclose(result.source, np.vstack(aligned), atol=5e-3)
        assert result.kept.tolist() == kept


def test_cssa_leaves_out_a_source_whose_effect_the_target_lacks():
    """Each day's classes lie along one axis. The second day's is not the target's."""
    random, labels = np.random.default_rng(0), np.arange(200) % 2
    *sources, target = (
        random.normal(size=(200, 8)) * np.linspace(1, 4, 8) + np.outer(size * labels, np.eye(8)[at])
        for at, size in ((0, 3), (1, 3), (0, 3))
    )
    origins, classes = np.repeat(np.eye(3)[:2], 200, axis=0), np.eye(2)[np.tile(labels, 2)]
    fold = Domains(np.vstack(sources), classes, origins, target, np.ones(200))
    divergences = []
    for x in sources:
        direction = x[1::2].mean(axis=0) - x[::2].mean(axis=0)
        ratio = np.var(x @ direction) / np.var(target @ direction)
        divergences.append(max((ratio - 1 - np.log(ratio)) / 2, 2 / 200))
    needed = divergences[1] / divergences[0]
    for factor, discriminant, second in ((0.97, True, 0), (1.03, True, 1), (0.97, False, 1)):
        method = METHODS["cssa"](tolerance=factor * needed, discriminant=discriminant)
        assert jax.jit(method.transfer)(fold).kept.tolist() == [1, second, 0]


def test_the_svm_does_not_trust_a_component_that_alignment_has_shrunk():
    random, labels = np.random.default_rng(0), np.arange(400) % 4 // 3
    target = random.normal(size=(400, 2)) + np.outer(labels, [3, 0])
    # In the sources the second component is tiny, and happens to tell the classes apart.
    source = np.column_stack([target[:, 0], 0.01 * (labels + 0.1 * random.normal(size=400))])
    ours, papers = (METHODS["sa"](search=search).classifier for search in (False, True))
    mean, spread = source.mean(axis=0), source.std(axis=0)
    searched = classifiers.train(papers, (source - mean) / spread, labels, 0 * labels, 0)
    found = (
        ours.predict(ours.train(Sources(source, labels, 0 * labels, None, None), 0), target),
        papers.predict(searched, (target - mean) / spread),
    )
    scores = [jaxeeg.score(labels, each)["balanced_accuracy"] for each in found]
    assert scores[0] > 0.9 > 0.65 > scores[1]


def test_pca_equals_scikit_learns():
    expected = np.vstack([PCA(3).fit_transform(each) for each in (SOURCE, TARGET)])
    np.testing.assert_allclose(transferred("pca"), expected, atol=1e-3)


@pytest.mark.parametrize(("kernel", "mu"), [("linear", 1e-7), ("rbf", 1e-3)])
def test_tca_equals_skadas(kernel, mu):
    # SKADA takes (I + μKLK)⁻¹KHK to be symmetric, which holds for small μ only.
    adapter = skada.TransferComponentAnalysisAdapter(kernel, 3, mu)
    expected = adapter.fit_transform(BOTH, sample_domain=SIDES)
    assert_same_components(transferred("tca", kernel=kernel, mu=mu, landmarks=70), expected)


@pytest.mark.parametrize(("kernel", "mu"), [("linear", 0.1), ("rbf", 30)])
def test_tca_solves_its_eigenproblem(kernel, mu):
    k, e = pairwise_kernels(BOTH, metric=kernel), np.where(SIDES > 0, 1 / 40, -1 / 30)
    w = leading_solutions(k @ (np.eye(70) - 1 / 70) @ k, np.eye(70) + mu * k @ np.outer(e, e) @ k)
    assert_same_components(transferred("tca", kernel=kernel, mu=mu, landmarks=70), k @ w)


@pytest.mark.parametrize("name", ["jda", "w-bda"])
def test_joint_adaptation_equals_the_literal_algorithm(name):
    x, guesses, weighted = (BOTH - BOTH.mean(axis=0)).T, None, name == "w-bda"
    for _ in range(4):
        e = np.where(SIDES > 0, 1 / 40, -1 / 30)
        m = np.outer(e, e) * (0.7 if weighted else 1)
        for c in set(guesses) if guesses is not None else ():
            s, t = LABELS == c, guesses == c  # noqa: SIM300
            p_s, p_t = (s.mean(), t.mean()) if weighted else (1, 1)
            within_s, within_t = (
                p_s * np.outer(s, s) / s.sum() ** 2,
                p_t * np.outer(t, t) / t.sum() ** 2,
            )
            across = -np.sqrt(p_s * p_t) * np.outer(s, t) / (s.sum() * t.sum())
            m += np.block([[within_s, across], [across.T, within_t]]) * (0.3 if weighted else 1)
        z = x.T @ leading_solutions(x @ (np.eye(70) - 1 / 70) @ x.T, x @ m @ x.T + 0.1 * np.eye(6))
        z /= z.std(axis=0)
        means = np.array([z[:40][c == LABELS].mean(axis=0) for c in range(3)])
        guesses = np.linalg.norm(z[40:, None] - means, axis=2).argmin(axis=1)
    options = {"balance": 0.3} if weighted else {}
    assert_same_components(transferred(name, rounds=4, ridge=0.1, **options), z)


def test_the_gaussian_kl_divergence_has_its_closed_form():
    points = np.array([[1.0, 1], [1, -1], [-1, 1], [-1, -1]])
    actual = subspaces.gaussian_kl(points * [2, 1] + [0, 3], np.ones(4), points, np.ones(4))
    assert actual == pytest.approx((4 - 1 - np.log(4)) / 2 + 9 / 2, rel=1e-3)


@pytest.mark.parametrize(
    "spec", [("tca", {}), ("tca", {"kernel": "rbf"}), ("jda", {}), ("w-bda", {})]
)
def test_no_matrix_of_all_pairs_is_built(spec):
    shapes = (20_000, 114), (20_000, 2), (20_000, 17), (20_000, 114), (20_000,)
    fold = Domains(*(jax.ShapeDtypeStruct(shape, np.float32) for shape in shapes))
    compiled = jax.jit(METHODS[spec[0]](**spec[1]).transfer).lower(fold).compile()
    assert 0 < compiled.memory_analysis().temp_size_in_bytes < 4 * 20_000**2 / 2
