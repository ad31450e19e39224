"""Where cthyb's runs are slow to change their state, and their scatter says too little."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.random import SeedSequence

from dmft.loop.monte_carlo import run_loop
from dmft.point.impurity import Measurement
from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.point.settings import Settings
from dmft.point.site import Site
from dmft.solvers.cthyb.adapter import CthybSolver
from dmft.solvers.cthyb.audit import Audited
from dmft.solvers.cthyb.installation import Installation
from dmft.solvers.cthyb.schedule import plain_schedule, with_frequent_swaps
from dmft.solvers.expansion.solver import ExpansionSolver
from gutz.options import build_model
from support.reference import impurity_of, impurity_values
from support.triqs import PYTHON, needs_triqs

SEGMENT = ExpansionSolver(with_levels=False)


@pytest.fixture(scope="module")
def crossover():
    """Alone, this site has high spin. Its gapped bath makes the low spin four times as likely."""
    site = {"orbitals": 2, "interaction": "density", "U": 4, "J": 0.6, "levels": "0 1.78"}
    bath = {"bath_levels": "-1.5 -1 1 1.5", "bath_hoppings": "0.25 " * 4, "widths": "1 1"}
    return impurity_of(pd.Series(site | bath | {"T": 0.01, "chemical_potential": 5.79}))


def answering(measurement):
    return SimpleNamespace(
        max_effort=1, measure=lambda *_: measurement, moments=None, spin_moments=None
    )


@needs_triqs
@pytest.mark.slow
def test_real_triqs_leaves_the_spin_state_in_which_it_starts(crossover):
    measured = CthybSolver(Installation(PYTHON)).measure(crossover, 1, SeedSequence(0))
    values = impurity_values(crossover, measured)
    expected = impurity_values(crossover, SEGMENT.measure(crossover, 15, SeedSequence(0)))
    for name, (value, error) in values.items():
        assert abs(value - expected[name][0]) < 4 * np.hypot(error, expected[name][1]), name
    # With cthyb's swaps at their least rate, this error is 0.2.
    assert values["local_moment"][1] < 0.1


def test_swaps_keep_up_with_the_order(crossover):
    plain = plain_schedule(crossover, 1, ranks=1)
    few, many = (with_frequent_swaps(plain, 8, order) for order in (0.6, 1.2))
    assert many.swap_rate == pytest.approx(2 * few.swap_rate)
    assert with_frequent_swaps(plain, 8, order=0).swap_rate > plain.swap_rate
    assert (many.cycles, many.cycle_length) == (plain.cycles, plain.cycle_length)


@pytest.mark.parametrize("effort", [1, CthybSolver.max_effort])
@pytest.mark.parametrize("order", [1, 20, 60])
def test_whole_swaps_are_tried_in_the_warm_up_and_fit_in_memory(crossover, effort, order):
    run = with_frequent_swaps(plain_schedule(crossover, effort, ranks=1), 8, order)
    tries_per_cycle = run.cycle_length * run.swap_rate / (3 + run.swap_rate)
    assert run.warm_up * tries_per_cycle / (8 * 2 * order) > 2
    assert (run.warm_up + run.cycles) * tries_per_cycle * 2 * order * 32 < 100e6


@pytest.mark.slow
def test_the_audit_leaves_sound_errors_alone(crossover):
    measured = SEGMENT.measure(crossover, 1, SeedSequence(0))
    audited = Audited(answering(measured), SEGMENT).measure(crossover, 1, SeedSequence(1))
    assert np.array_equal(audited.covariance, measured.covariance)


def test_the_audit_widens_the_errors_of_runs_that_stayed_in_one_state(crossover):
    high_spin = Site(build_model(4, 0, orbitals=2, J=0.6, interaction="density", levels=[0, 1.5]))
    stuck = SEGMENT.measure(replace(crossover, site=high_spin), 1, SeedSequence(0))
    audited = Audited(answering(stuck), SEGMENT).measure(crossover, 1, SeedSequence(1))
    assert np.array_equal(audited.mean, stuck.mean)
    right = impurity_values(crossover, SEGMENT.measure(crossover, 2, SeedSequence(2)))
    for name in ("double_occupancy", "local_moment", "filling_1"):
        (value, error), wider = (impurity_values(crossover, m)[name] for m in (stuck, audited))
        assert 100 * error < abs(value - right[name][0]) < 2 * wider[1]


def test_the_audit_sees_a_rare_state_that_every_run_missed(crossover):
    """The upper orbital's d is not measured itself. It is a small difference of large numbers."""
    site, sound = crossover.site, SEGMENT.measure(crossover, 1, SeedSequence(0))
    rare = np.zeros_like(sound.mean)
    rare[: site.scalars] = site.weights("orbital_double_occupancy")[1]
    noise = 0.01 * (np.eye(len(rare)) - np.outer(rare, rare) / (rare @ rare))
    missed = Measurement(sound.mean - rare * (rare @ sound.mean) / (rare @ rare), noise)
    exact = Measurement(sound.mean, 0 * noise)
    audited = Audited(answering(missed), answering(exact)).measure(crossover, 1, SeedSequence(1))
    assert (rare @ audited.covariance @ rare) ** 0.5 == pytest.approx(rare @ sound.mean)


@pytest.mark.slow
def test_a_point_does_not_converge_on_a_solver_that_is_plainly_wrong():
    class Biased(ExpansionSolver):
        def measure(self, impurity, effort, seed, probing=None):
            measured = super().measure(impurity, 1, seed, probing)
            measured.mean[0] += 0.02
            return measured

    problem, run = Problem(build_model(2, 0), 1.0), Run(Settings(2e-3, 0, "metal", 5))
    assert run_loop(problem, run, Biased(False))["converged"]
    record = run_loop(problem, run, Audited(Biased(False), SEGMENT))
    assert not record["converged"]
    assert "tolerance" in record.attrs["reason"]
