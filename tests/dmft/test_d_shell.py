import numpy as np
import pytest
from numpy.random import SeedSequence
from scipy.special import softmax

import dmft
from dmft.api import solve_point
from dmft.loop.stopping import FROZEN_SPIN_STATE
from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.point.settings import Settings
from dmft.solvers.expansion import proposals
from dmft.solvers.expansion.solver import ExpansionSolver
from gutz.options import build_model
from gutzbench.bundle import DEFAULT_CONFIG
from gutzbench.config import load_config
from support.reference import model_options, table, z_score

SLOW = pytest.mark.slow
# Six electrons, where high and low spin have nearly the same energy.
CROSSOVER = {
    "orbitals": 5,
    "J": 1,
    "interaction": "slater-density",
    "levels": [2.05, 0, 0, 2.05, 0],
}


def test_agrees_with_w2dynamics():
    z = []
    for _, row in table("shell-dmft").iterrows():
        point = row.U, row.filling / row.orbitals - 1, row["T"]
        result = dmft.solve(*point, tolerance=6e-4, **model_options(row))
        assert result.converged and result.solver == "segment", result.reason
        z += [z_score(result, row, name) for name in ("energy", "double_occupancy", "local_moment")]
    assert np.abs(z).max() < 4


def test_the_chain_moves_between_high_and_low_spin():
    """Without hopping, their shares are those of the atom. A little changes them by its square."""
    deviations, errors = [], []
    for width in (0.01, 0.02):
        problem = Problem(build_model(8, 0.2, widths=[width] * 5, **CROSSOVER), 0.05)
        (impurity,) = problem.impurities(problem.first_guess("insulator"))
        site, seed = impurity.site, SeedSequence(len(errors))
        measured = ExpansionSolver(False).measure(impurity, 3, seed)
        energies = site.hamiltonian.diagonal() - impurity.chemical_potential * site.electrons
        exact, scalars = softmax(-energies / 0.05) @ site.spins**2, slice(site.scalars)
        (weights,) = site.weights("local_moment")
        errors.append((weights @ measured.covariance[scalars, scalars] @ weights) ** 0.5)
        deviations.append(weights @ measured.mean[scalars] - exact)
        assert 3 < exact < 13 and errors[-1] < 0.5 and not measured.is_stuck
    assert abs(4 * deviations[0] - deviations[1]) < 4 * np.hypot(4 * errors[0], errors[1])


@SLOW
def test_a_chain_that_does_not_move_says_so(monkeypatch):
    monkeypatch.setattr(proposals, "_between_spin_states", lambda _: [])
    result = dmft.solve(
        8, 0.2, 0.02, max_iterations=12, widths=[0.3] * 5, start="insulator", **CROSSOVER
    )
    assert not result.converged and result.reason == FROZEN_SPIN_STATE


@SLOW
def test_a_low_spin_insulator_is_not_trapped_in_the_rare_high_spin_state():
    result = dmft.solve(
        8, 0.2, 0.05, max_iterations=30, **CROSSOVER | {"levels": [2.5, 0, 0, 2.5, 0]}
    )
    assert result.converged, result.reason
    assert result.history_double_occupancy.values == pytest.approx(0.6, abs=2e-3)


@SLOW
def test_mu_finds_its_way_in_a_gap_with_a_few_carriers():
    """The first μ has 0.003 too many. Tight runs end at E = −229.7737(5) and μ = 4.9(1)."""
    model = load_config([DEFAULT_CONFIG, DEFAULT_CONFIG.with_stem("nio")]).hamiltonian(7.87, 0.75)
    point = solve_point(model, 0.2068, "segment", Run(Settings(7e-4, max_iterations=30)))
    assert point["converged"]
    assert abs(point["energy"] + 229.7737) < 4 * point["energy_err"]
    assert abs(point["chemical_potential"] - 4.9) < 4 * np.hypot(
        point["chemical_potential_err"], 0.1
    )
