"""Several chains for one point. Their error bars are judged in `solvers/test_expansion.py`."""

import threading

import numpy as np
import pytest
from numpy.random import SeedSequence

from dmft.api import solve_point
from dmft.point.run import Run
from dmft.point.settings import Settings
from dmft.solvers.expansion import sampler
from gutz.options import build_model
from support.reference import dmft_row, impurity_of, table

U, DELTA, T = 2, -0.2, 1


def solved(threads, checkpoint=None):
    """The result, and the checkpoint after each iteration."""
    saved = []
    run = Run(Settings(threads=threads), checkpoint, saved.append)
    return solve_point(build_model(U, DELTA), T, "segment", run).to_dataset(), saved


@pytest.fixture(scope="module")
def on_two():
    return solved(2)


def test_a_seed_and_a_count_give_one_result_and_any_count_a_right_one(on_two):
    assert solved(2)[0].identical(on_two[0])
    results, row = [solved(1)[0], on_two[0], solved(3)[0]], dmft_row(U, DELTA, T)
    assert [result.attrs.get("threads") for result in results] == [None, 2, 3]
    assert len({float(result.energy) for result in results}) == 3
    for result in results:
        assert result.converged
        assert abs(result.energy - row.energy) < 4 * np.hypot(result.energy_err, row.energy_err)


def test_a_point_resumes_to_the_very_same_result(on_two):
    whole, saved = on_two
    assert solved(2, saved[1])[0].identical(whole)


@pytest.mark.parametrize("threads", [1, 3])
def test_another_count_goes_on_from_all_that_was_sampled(on_two, threads):
    whole, saved = on_two
    resumed, later = solved(threads, saved[1])
    assert resumed.converged and resumed.attrs["threads"] == max(threads, 2)
    np.testing.assert_array_equal(resumed.history_energy[:2], whole.history_energy[:2])
    assert len(later) == len(resumed.iteration) - 2
    finished, later = solved(threads, saved[-1])
    assert finished.identical(whole) and not later


@pytest.mark.parametrize("threads", [0, -1, 1.5, True, "2"])
def test_a_bad_count_is_refused(threads):
    with pytest.raises(ValueError, match="threads"):
        Settings(threads=threads)


def test_the_chains_run_at_once_and_share_all_bins_out(monkeypatch):
    chains = sampler.Sampler(
        impurity_of(table("impurity").iloc[1]), False, SeedSequence(0), chains=3
    )
    barrier, kernel = threading.Barrier(3, timeout=60), sampler.sample

    def together(*arguments):
        barrier.wait()
        return kernel(*arguments)

    monkeypatch.setattr(sampler, "sample", together)
    kinetic = chains.bins(8, 50)[0].kinetic
    assert len(kinetic) == len(set(kinetic)) == 8
