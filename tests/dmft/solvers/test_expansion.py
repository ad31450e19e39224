import numpy as np
import pytest
from numpy.random import SeedSequence

from dmft.solvers.expansion.solver import ExpansionSolver
from gutz.model.fock import GibbsState, star
from support.reference import bath_of, impurity_of, impurity_values, table

SEGMENT, MATRIX = ExpansionSolver(with_levels=False), ExpansionSolver(with_levels=True)


@pytest.mark.parametrize("index", range(4))
def test_one_band_agrees_with_the_exact_impurity(index):
    row = table("impurity").iloc[index]
    impurity = impurity_of(row)
    measured = SEGMENT.measure(impurity, 60, SeedSequence(0))
    errors = np.diag(measured.covariance) ** 0.5 + 1e-6
    exact = GibbsState(star(-row.chemical_potential, *bath_of(row)), row.U, 1 / row["T"])
    green = impurity.basis.project(exact.green_function)
    expected = [row.double_occupancy, row.kinetic_energy, row.filling, *green]
    assert np.abs((measured.mean - expected) / errors).max() < 4
    assert errors[0] < 2e-4
    assert errors[3:].max() < 0.01


@pytest.mark.parametrize("index", range(16))
def test_several_orbitals_agree_with_the_exact_impurity(index):
    row = table("orbitals-impurity").iloc[index]
    impurity, solver = impurity_of(row), MATRIX if row.interaction == "kanamori" else SEGMENT
    measured = solver.measure(impurity, 8, SeedSequence(0))
    values = impurity_values(impurity, measured)
    for name, (value, error) in values.items():
        assert abs(value - row[name]) < 4 * error, name
    assert values["energy"][1] < 0.006
    assert 0.99 < measured.sign <= 1


def test_errors_match_the_scatter_between_seeds():
    impurity = impurity_of(table("impurity").iloc[1])
    runs = [SEGMENT.measure(impurity, 2, SeedSequence(seed)) for seed in range(80)]
    scatter = np.std([run.mean[:2] for run in runs], axis=0, ddof=1)
    claimed = np.mean([np.diag(run.covariance)[:2] for run in runs], axis=0) ** 0.5
    np.testing.assert_allclose(scatter / claimed, 1, atol=0.25)
