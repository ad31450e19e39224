import pytest

import dmft
from support.bands import free_electrons
from support.reference import dmft_row, z_score


@pytest.mark.parametrize("point", [(1, 0, 2), (2, 0, 0.1), (4, 0, 0.05), (4, -0.2, 0.1)])
def test_agrees_with_the_table_within_the_two_errors(point):
    result, row = dmft.solve(*point, solver="ed"), dmft_row(*point)
    assert result.converged
    for name in ("double_occupancy", "energy", "entropy", "chemical_potential"):
        assert abs(z_score(result, row, name)) < 2**0.5, name


def test_says_when_its_largest_bath_is_not_enough():
    result = dmft.solve(2, 0, 0.05, solver="ed", tolerance=5e-6)
    assert not result.converged
    assert "with 6 bath levels" in result.reason


@pytest.mark.parametrize(("delta", "T"), [(-0.999, 0.5), (0.999, 0.05)])
def test_an_almost_empty_or_full_band_is_almost_free(delta, T):
    result = dmft.solve(2, delta, T, solver="ed")
    assert result.converged
    free = free_electrons("bethe", delta, T)["energy"] + 2 * max(delta, 0)
    assert float(result.energy) == pytest.approx(free, abs=5e-6)
