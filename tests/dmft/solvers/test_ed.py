import numpy as np
import pytest

import dmft
import gutz
from dmft.point.problem import Problem
from dmft.point.run import TOO_NEAR_TRANSITION
from dmft.point.site import KINETIC_ENERGY
from dmft.solvers.ed.anderson import Baths, diagonalise, solve_impurities
from dmft.solvers.ed.cycle import converge
from gutz.model.site.bath import Bath
from gutz.options import build_model
from support.bands import free_electrons
from support.reference import bath_of, dmft_row, impurity_weights, model_options, table, z_score


@pytest.mark.parametrize("point", [(1, 0, 2), (2, 0, 0.1), (4, 0, 0.05), (4, -0.2, 0.1)])
def test_agrees_with_the_table_within_the_two_errors(point):
    result, row = dmft.solve(*point, solver="ed"), dmft_row(*point)
    assert result.converged
    for name in ("double_occupancy", "energy", "entropy", "chemical_potential"):
        assert abs(z_score(result, row, name)) < 2**0.5, name


@pytest.mark.slow
def test_says_when_its_largest_bath_is_not_enough():
    result = dmft.solve(2, 0, 0.02, solver="ed", tolerance=5e-6)
    assert not result.converged
    assert "6 bath levels" in result.reason


@pytest.mark.parametrize(("delta", "T"), [(-0.999, 0.5), (0.999, 0.05)])
@pytest.mark.slow
def test_an_almost_empty_or_full_band_is_almost_free(delta, T):
    result = dmft.solve(2, delta, T, solver="ed")
    assert result.converged
    free = free_electrons("bethe", delta, T)["energy"] + 2 * max(delta, 0)
    assert float(result.energy) == pytest.approx(free, abs=5e-6)


def problem_of(row, filling=2):
    return Problem(build_model(row.U, filling / 2 - 1, **model_options(row)), row["T"])


@pytest.mark.parametrize("index", range(10))
def test_solves_the_reference_impurities_of_two_orbitals(index):
    row = table("orbitals-impurity").iloc[index]
    problem, (levels, couplings) = problem_of(row, row.filling), bath_of(row)
    (site,), basis = problem.atoms.sites, problem.basis
    baths = [Bath(levels, band.top * couplings) for band in site.bands]
    mu = row.chemical_potential - site.origin
    observables = solve_impurities(problem, mu, Baths(baths))[0]
    hybridization = problem.fit(np.array([bath.hybridization(basis.frequencies) for bath in baths]))
    (impurity,) = problem.impurities(np.append(hybridization, mu))
    observables[KINETIC_ENERGY] = impurity.kinetic_weights @ observables[problem.green]
    for name, weights in impurity_weights(site).items():
        assert weights @ observables[: site.scalars] == pytest.approx(row[name], abs=1e-7), name


def test_the_changes_from_each_orbitals_larger_bath_add_up():
    problem = Problem(build_model(2, -0.2, orbitals=2, J=0.3, levels=[0, 0.3]), 0.2)
    small = [Bath(np.array([0.1]), np.array([0.5]))] * 2
    large = [Bath(np.array([-0.2, 0.4]), np.full(2, 0.125**0.5))] * 2
    (site,), basis = problem.atoms.sites, problem.basis
    exact, rough = (diagonalise(site, basis, 1.3, [each] * 2) for each in (large, small))
    added = np.append(*solve_impurities(problem, 1.3, Baths(large, small)))
    assert np.abs(added - exact).max() < 0.05 * np.abs(rough - exact).max()


@pytest.mark.parametrize("index", range(15))
@pytest.mark.slow
def test_two_levels_an_orbital_give_the_table(index):
    row = table("orbitals-dmft").iloc[index]
    problem = problem_of(row, row.filling)
    solution = converge(problem, problem.first_guess("metal"), 2, 50)
    assert solution.has_settled
    for name, value in problem.uncentred(solution.scalars).items():
        if name in row:
            assert value == pytest.approx(row[name], abs=5e-5), name


@pytest.mark.slow
def test_unequal_orbitals_agree_with_cthyb():
    row = table("orbitals-cthyb").iloc[2]
    result = dmft.solve(row.U, row.filling / 2 - 1, row["T"], solver="ed", **model_options(row))
    assert result.converged
    assert result.green_function.dims == ("orbital", "tau")
    for name in ("energy", "double_occupancy", "local_moment", "chemical_potential"):
        assert abs(z_score(result, row, name)) < 3, name
    assert abs(result.orbital_filling[0] - row.filling_1) < 3 * row.filling_1_err


@pytest.mark.slow
def test_free_orbitals_on_a_lattice_have_their_exact_thermodynamics():
    model = {"orbitals": 2, "levels": [10, 10.4], "widths": [1, 0.6], "lattice": "cubic"}
    result, exact = (
        dmft.solve(0, -0.3, 0.3, solver="ed", **model),
        gutz.solve(0, -0.3, 0.3, **model),
    )
    for name, free in [("energy", exact.energy), ("entropy", exact.entropy_from_above)]:
        assert abs(result[name].item() - free.item()) < result[f"{name}_err"] < 1e-3, name


@pytest.mark.slow
def test_a_mott_gap_leaves_the_chemical_potential_open():
    result = dmft.solve(8, 0, 0.05, solver="ed", orbitals=2, J=1, levels=[0, 0.3], widths=[1, 0.5])
    assert result.converged
    assert abs(result.filling - 2) < 1e-5
    assert result.chemical_potential_err > 0.1


def test_three_orbitals_are_refused():
    with pytest.raises(ValueError, match=r"'ed'.*2 orbitals"):
        dmft.solve(2, 0, 1, solver="ed", orbitals=3)


def magnet(U, T, **options):
    return dmft.solve(U, 0, T, solver="ed", order="antiferromagnet", **options)


@pytest.mark.parametrize("index", [1, 2, 4, 7])
@pytest.mark.slow
def test_the_antiferromagnet_agrees_with_the_table(index):
    row = table("magnet-dmft").iloc[index]
    result = magnet(row.U, row["T"])
    assert result.converged
    for name in ("magnetization", "double_occupancy", "energy"):
        assert abs(z_score(result, row, name)) < 2**0.5, name


@pytest.mark.slow
def test_the_cubic_antiferromagnet_agrees_with_dcore_and_with_ghost():
    U, T = 10 / 6, 0.2 / 6
    result = magnet(U, T, lattice="cubic")
    assert float(result.magnetization) == pytest.approx(0.854, abs=0.003)
    ghost = gutz.solve(U, 0, T, method="ghost", lattice="cubic", order="antiferromagnet")
    assert float(result.free_energy) == pytest.approx(ghost.free_energy.item(), abs=3e-5)


@pytest.mark.slow
def test_the_phase_changes_at_the_neel_temperature():
    neel = table("magnet-neel").set_index("U").neel_temperature[2]
    below, at, above = (magnet(2, share * neel) for share in (0.998, 1, 1.002))
    assert below.converged
    assert below.magnetization > 10 * below.magnetization_err
    assert not at.converged
    assert at.reason == TOO_NEAR_TRANSITION
    assert above.converged
    assert above.magnetization == 0
    assert above.energy == pytest.approx(dmft.solve(2, 0, 1.002 * neel, solver="ed").energy)


@pytest.mark.slow
def test_the_bath_grows_until_a_weak_order_is_resolved():
    """Four levels meet the tolerance in d and E here, but leave m = 0.05 ± 0.03."""
    result = magnet(1, 0.998 * table("magnet-neel").set_index("U").neel_temperature[1])
    assert result.converged and result.magnetization > 5 * result.magnetization_err


@pytest.mark.parametrize("U", [1, 2, 6])
@pytest.mark.slow
def test_the_neel_temperature_agrees_with_the_table(U):
    result = dmft.neel_temperature(U, solver="ed")
    assert result.converged
    assert abs(z_score(result, table("magnet-neel").set_index("U").loc[U], "neel_temperature")) < 1
