import sys

import numpy as np
import pytest
from numpy.random import SeedSequence

import dmft
from dmft.solvers.cthyb.adapter import CthybSolver, distinct_seeds
from dmft.solvers.cthyb.installation import Installation, TriqsError
from support.reference import dmft_row, impurity_of, table, z_score
from support.triqs import PYTHON, needs_triqs


def test_a_python_without_triqs_is_refused_with_advice(tmp_path):
    for solver in ("triqs", "auto"):
        with pytest.raises(ValueError, match="conda install -c conda-forge triqs"):
            dmft.solve(2, 0, 1, solver=solver, triqs={"python": str(tmp_path / "python")})


def test_seeds_stay_distinct_when_cthyb_makes_them_odd_and_narrow():
    seeds = distinct_seeds(SeedSequence(0), ranks=64)
    assert len(np.unique((seeds | 1).astype(np.int32))) == seeds.size


def test_the_launcher_is_told_the_number_of_ranks():
    words = Installation(ranks=3, launcher=f"'{sys.executable}' -np={{ranks}}").launch_words()
    assert words == [sys.executable, "-np=3"]
    with pytest.raises(ValueError, match="is not on the PATH"):
        Installation(ranks=2, launcher="no-such-launcher").launch_words()


@needs_triqs
@pytest.mark.parametrize("ranks", [1, 2])
def test_real_triqs_agrees_with_the_exact_impurity(ranks):
    row = table("impurity").iloc[1]
    measured = CthybSolver(Installation(PYTHON, ranks)).measure(
        impurity_of(row), 6, SeedSequence(0)
    )
    errors = np.diag(measured.covariance)[:2] ** 0.5
    assert (
        np.abs(measured.mean[:2] - [row.double_occupancy, row.kinetic_energy]) < 4 * errors
    ).all()
    # An expansion order that was not reweighted would be off by 0.03.
    assert errors[1] < 0.003


@needs_triqs
def test_real_triqs_converges_on_the_table():
    result = dmft.solve(4, -0.2, 0.5, solver="triqs", tolerance=2e-3, triqs={"python": PYTHON})
    assert result.converged
    for name in ("double_occupancy", "energy", "chemical_potential"):
        assert abs(z_score(result, dmft_row(4, -0.2, 0.5), name)) < 4


@needs_triqs
def test_unconnected_copies_are_an_error():
    copies = """sh -c '"$@" & "$@"; wait' copies"""
    solver = CthybSolver(Installation(PYTHON, 2, copies))
    with pytest.raises(TriqsError, match="unconnected copies"):
        solver.measure(impurity_of(table("impurity").iloc[0]), 1, SeedSequence(0))
