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


def test_a_faint_slow_mode_is_not_lost_under_fast_noise():
    random = np.random.default_rng(0)
    slow = lfilter([0.02], [1, -0.98], random.normal(size=(300, 1500, 2)), axis=1)[:, -1024:]
    averages = [chain_average(chain) for chain in 2 * slow + random.normal(size=slow.shape)]
    z = [average.mean[0] / average.covariance[0, 0] ** 0.5 for average in averages]
    assert np.std(z) == pytest.approx(1, abs=0.25)


def test_a_control_whose_balancing_event_was_never_seen_is_left_out():
    random = np.random.default_rng(0)
    visits = random.poisson(3, size=(500, 1))
    average = chain_average(visits - 3 + random.normal(size=(500, 2)), 1e-9 * visits)
    assert abs(average.mean[0]) < 4 * average.covariance[0, 0] ** 0.5


def test_a_known_memory_covers_a_mode_too_faint_for_one_chain_to_show():
    random = np.random.default_rng(0)
    slow = lfilter([0.04], [1, -0.96], random.normal(size=(300, 1300, 1)), axis=1)[:, -1024:]
    chains = np.concatenate([random.normal(size=slow.shape), slow], axis=2)

    def claimed(**options):
        averages = [chain_average(chain, watched=1, **options) for chain in chains]
        return np.mean([each.covariance[1, 1] for each in averages]) / slow.mean(axis=1).var()

    assert claimed() < 0.4 < 0.55 < claimed(memory=1 / 16)


@pytest.mark.parametrize("seed", range(10))
def test_a_control_that_varies_in_one_bin_alone_is_left_out(seed):
    random = np.random.default_rng(seed)
    useful, lone = random.normal(size=(256, 1)), np.eye(256)[:, [seed]]
    bins = useful + 0.1 * random.normal(size=(256, 2))
    average, without = chain_average(bins, np.c_[useful, lone]), chain_average(bins, useful)
    np.testing.assert_allclose(average.mean, without.mean, atol=1e-3)
    np.testing.assert_allclose(average.covariance, without.covariance, rtol=0.1, atol=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_a_spike_in_the_controls_alone_spoils_neither_the_mean_nor_its_error(seed):
    random = np.random.default_rng(seed)
    controls = random.normal(size=(512, 10))
    bins = controls[:, :1] + 0.3 * controls[:, 1:2] + 0.1 * random.normal(size=(512, 2))
    controls[seed, 1:] += 5000 * random.choice([-1, 1], 9)
    average = chain_average(bins, controls)
    errors = average.covariance.diagonal() ** 0.5
    assert np.all(errors < 2 * np.hypot(0.3, 0.1) / 512**0.5)
    assert np.all(np.abs(average.mean) < 5 * errors)
