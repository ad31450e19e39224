import numpy as np
import pytest
from numpy.random import SeedSequence

from dmft.point.impurity import GREEN
from dmft.solvers.segment import SegmentSolver
from gutz.model.fock import GibbsState, star
from support.reference import bath_of, impurity_of, table


@pytest.mark.parametrize("index", range(4))
def test_agrees_with_the_exact_impurity(index):
    row = table("impurity").iloc[index]
    impurity = impurity_of(row)
    measured = SegmentSolver().measure(impurity, 60, SeedSequence(0))
    errors = np.diag(measured.covariance) ** 0.5 + 1e-6
    exact = GibbsState(star(-row.chemical_potential, *bath_of(row)), row.U, 1 / row["T"])
    green = impurity.basis.project(exact.green_function)
    expected = [row.double_occupancy, row.kinetic_energy, row.filling, *green]
    assert np.abs((measured.mean - expected) / errors).max() < 4
    assert errors[0] < 2e-4
    assert errors[GREEN].max() < 0.01


def test_errors_match_the_scatter_between_seeds():
    impurity = impurity_of(table("impurity").iloc[1])
    runs = [SegmentSolver().measure(impurity, 2, SeedSequence(seed)) for seed in range(80)]
    scatter = np.std([run.mean[:2] for run in runs], axis=0, ddof=1)
    claimed = np.mean([np.diag(run.covariance)[:2] for run in runs], axis=0) ** 0.5
    np.testing.assert_allclose(scatter / claimed, 1, atol=0.25)
