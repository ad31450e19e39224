"""The compiled sums against LAPACK, and against differences of ln Z."""

import numpy as np
import pytest

from gutz.model.arrays import fermi
from gutz.model.compiled import packed
from gutz.model.compiled.eigh import bands, spectrum
from gutz.model.compiled.kubo import Operators


def hermitian(rng, points, size, is_complex):
    half = rng.normal(size=(points, size, size, 2)) @ [1, 1j if is_complex else 0]
    return half + half.conj().mT


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("size", [1, 2, 7, 24])
def test_bands_are_lapacks_however_degenerate_or_graded(size, is_complex):
    K = hermitian(np.random.default_rng(size), 11, size, is_complex)
    class_of, grades = np.arange(size) % 2, np.geomspace(1e-30, 1e4, size)
    K[0], K[1], K[2] = 0, np.eye(size), 1
    K[3] *= np.equal.outer(class_of, class_of)
    K[4] *= np.outer(grades, grades)
    K[5] *= np.outer(grades, grades)[::-1, ::-1]
    values, shares = bands(K, np.ones((size, size)), np.zeros(size), np.eye(2)[class_of].T)
    np.testing.assert_array_equal(bands(K, np.ones((size, size)), np.zeros(size))[0], values)
    true, vectors = np.linalg.eigh(K)
    scale = np.abs(true).max(axis=1, keepdims=True) + 1e-50
    np.testing.assert_allclose(values / scale, true / scale, atol=1e-13)
    # Degenerate levels may share their states in any way, so a function of K is compared.
    wanted = np.eye(2)[class_of].T @ np.abs(vectors) ** 2 @ fermi(5 * true / scale)[..., None]
    np.testing.assert_allclose(
        np.vecdot(shares, fermi(5 * values / scale)), wanted.T[0], atol=1e-12
    )


@pytest.mark.parametrize(("is_complex", "scale"), [(False, 1), (True, 1), (True, 2e-3)])
def test_means_and_correlations_are_the_derivatives_of_the_free_energy(is_complex, scale):
    rng = np.random.default_rng(0)
    T, weights = hermitian(rng, 3, 5, is_complex), np.array([0.7, 0.5, -0.2])
    class_of, pair_of = np.array([1, 0, 1, 1, 0]), np.array([[2, 4], [4, 3]])
    pairs, point = pair_of[np.ix_(class_of, class_of)], scale * rng.random(5)

    def free_energy(x):
        levels = np.linalg.eigvalsh(x[pairs] * T + np.diag(x[class_of]))
        return -weights @ np.logaddexp(0, -levels).sum(axis=1)

    arguments = packed(T), packed(weights), *spectrum(packed(T), point[pairs], -point[class_of])
    (means, *_), kubo = Operators(class_of, pair_of).sums(*arguments, np.zeros((0, 0)))
    basis = rng.normal(size=(3, 5)) * (rng.random((3, 5)) < 0.7)
    _, combined = Operators(class_of, pair_of).sums(*arguments, basis)
    np.testing.assert_allclose(combined, basis @ kubo @ basis.T, atol=1e-12)

    def slopes(function, x):
        return np.array([function(x + h) - function(x - h) for h in 2e-4 * np.eye(5)]) / 4e-4

    np.testing.assert_allclose(means, slopes(free_energy, point), atol=1e-6)
    np.testing.assert_allclose(kubo, -slopes(lambda x: slopes(free_energy, x), point), atol=2e-5)
