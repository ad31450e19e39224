import numpy as np
import pytest
from scipy.signal import lfilter

from dmft.solvers.statistics import chain_average


def test_the_error_covers_autocorrelation():
    noise = np.random.default_rng(0).normal(size=(200, 4096, 2))
    averages = [chain_average(chain) for chain in lfilter([1], [1, -0.8], noise, axis=1)]
    variance = np.mean([average.covariance[0, 0] for average in averages])
    assert variance**0.5 == pytest.approx(5 / 4096**0.5, rel=0.1)


def test_many_useless_controls_hide_no_noise():
    random = np.random.default_rng(0)
    averages = [
        chain_average(random.normal(size=(100, 2)), random.normal(size=(100, 30)))
        for _ in range(400)
    ]
    z = [average.mean[0] / average.covariance[0, 0] ** 0.5 for average in averages]
    assert np.std(z) == pytest.approx(1, abs=0.12)
