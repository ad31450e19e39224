from dataclasses import replace

import numpy as np
import pytest

import gutz
from gutz.methods.ghost import ordered_search, roots
from gutz.methods.ghost.adequacy import truncation_error
from gutz.methods.ghost.equations import Equations, Trial
from gutz.methods.ghost.search import search
from gutz.model.independent.bipartite import Bipartite
from gutz.model.point import Point
from gutz.options import build_model
from support.reference import dmft_row

# B, U, delta, T, d, E, S. The first three are from the test suite of thenoursehorse/risb.
KNOWN = [
    (3, 2, 0, 0.01, 0.084952, -0.089149, 0.13101),
    (3, 2, 0, 0.1, 0.052571, -0.070010, 0.70169),
    (3, 2, 0, 1, 0.141837, 0.179215, 1.23846),
    (3, 4, -0.2, 0.02, 0.008913, -0.182444, 0.34334),
    (1, 2, 0, 0.1, 0.066302, -0.034039, 0.83849),
]


def one_band(name):
    return build_model(0, 0, name)


@pytest.mark.parametrize("row", KNOWN)
def test_matches_known_roots(row):
    B, U, delta, T, *expected = row
    point = gutz.solve(U, delta, T, method="ghost", B=B)
    found = [point[name].item() for name in ("double_occupancy", "energy", "entropy")]
    np.testing.assert_allclose(found, expected, atol=1e-5, rtol=0)


def test_finds_the_mott_insulator_with_its_spin_entropy_and_exchange():
    point, row = gutz.solve(4, 0, 0.02, method="ghost"), dmft_row(4, 0, 0.02)
    assert point.entropy.item() == pytest.approx(np.log(2), abs=1e-3)
    assert point.energy.item() == pytest.approx(row.energy, abs=1e-4)


def test_takes_the_lowest_of_several_roots():
    found = search(Equations(Point(2.6, 0, 0.005), one_band("bethe"), 3))
    free_energies = sorted(root.free_energy for root in found)
    assert free_energies[-1] - free_energies[0] > 1e-5
    chosen = gutz.solve(2.6, 0, 0.005, method="ghost").free_energy.item()
    assert chosen == pytest.approx(free_energies[0], abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("point", [(2, 0, 0.02), (4, -0.2, 0.05)])
def test_five_orbitals_come_closer_to_dmft_than_three(point):
    exact = dmft_row(*point).energy
    three, five = (gutz.solve(*point, method="ghost", B=B).energy.item() for B in (3, 5))
    assert abs(five - exact) < abs(three - exact) / 2


def test_a_point_without_a_root_is_flagged_and_left_empty(monkeypatch):
    monkeypatch.setattr(roots, "_ACCEPTED_MISMATCH", 0.0)
    point = gutz.solve(2, 0, 0.123, method="ghost", B=3)  # a point that no other test has cached
    assert not point.converged.item()
    assert np.isnan(point.energy.item())


@pytest.mark.slow
def test_a_dense_curve_leaves_the_metal_where_the_insulator_is_lower():
    # The metal's branch goes on past the transition, and then slides over to the insulator.
    T = np.geomspace(0.008, 0.2, 18)[:8]
    curve = gutz.solve(2.4, 0, T, method="ghost")
    lone = [gutz.solve(2.4, 0, value, method="ghost").free_energy.item() for value in T[4:7]]
    np.testing.assert_allclose(curve.free_energy[4:7], lone, atol=1e-7, rtol=0)
    assert np.diff(curve.double_occupancy).min() < -0.01


@pytest.mark.slow
def test_a_root_with_a_faint_orbital_does_not_end_the_search():
    # From the fitted guess, the iteration ends at a root of two orbitals, 2e-5 too high.
    band, goal = one_band("square"), Point(4.685, -0.8454, 0.00955)
    (warm,) = search(Equations(Point(2, -0.3, 0.05), band, 3))
    found = gutz.solve(goal.U, goal.delta, goal.T, method="ghost", lattice="square")
    assert found.free_energy.item() == pytest.approx(roots.carry(warm, goal).free_energy, abs=1e-7)


@pytest.mark.parametrize(("U", "delta", "T"), [(1, 0, 0.3), (1.5, 0, 0.3), (2, -0.2, 0.5)])
def test_a_lone_warm_point_lies_on_the_curve(U, delta, T):
    curve = gutz.solve(U, delta, np.geomspace(0.1, T, 12), method="ghost")
    lone = gutz.solve(U, delta, T, method="ghost")
    assert lone.energy.item() == pytest.approx(curve.energy[-1].item(), abs=1e-6)


@pytest.fixture(scope="module")
def peaked(tmp_path_factory):
    """A narrow peak on a wide band. At U = 2, δ = 0 and T = 0.02, DMFT has E = −0.3124(5)."""
    path = tmp_path_factory.mktemp("band") / "peak.dat"
    energies = [-4, -3, -1.5, 0.25, 0.3, 0.35, 1.5, 3, 4]
    np.savetxt(path, np.transpose([energies, [0, 0.053, 0.074, 0.08, 10, 0.08, 0.074, 0.053, 0]]))
    return path


def test_three_orbitals_cannot_hold_a_narrow_peak_and_are_flagged(peaked):
    curve = gutz.solve(2, 0, [0.0199, 0.02, 0.0201, 0.1], method="ghost", lattice=peaked, B=3)
    assert curve.B == 3 and "B = 3" in curve.warning and "remark" not in curve.attrs
    assert curve.unphysical.values.tolist() == [True, True, True, False]
    assert curve.converged.all()
    slope = (curve.energy[2] - curve.energy[0]).item() / 2e-4
    assert curve.specific_heat[1] == pytest.approx(slope, abs=1e-3)
    assert slope == pytest.approx(-0.138, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("start", [(2, 0, 0.2), (4, 0, 0.02), (2, -0.4, 0.02), (2, 0.4, 0.02)])
def test_every_way_to_the_flagged_point_leads_to_the_same_root(peaked, start):
    band, goal = one_band(peaked), Point(2, 0, 0.02)
    (carried,) = (roots.carry(root, goal) for root in search(Equations(Point(*start), band, 3)))
    (direct,) = search(Equations(goal, band, 3))
    assert carried.free_energy == pytest.approx(direct.free_energy, abs=1e-7)


@pytest.mark.slow
def test_five_orbitals_hold_the_narrow_peak(peaked):
    curve = gutz.solve(2, 0, [1, 0.01, 0.02], method="ghost", lattice=peaked)
    assert curve.ghost_orbitals.values.tolist() == [3, 5, 5] and curve.converged.all()
    np.testing.assert_allclose(curve.energy[1:], -0.3121, atol=6e-4)  # DMFT has −0.3121(3)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 0.1])
def test_a_poor_point_gets_five_orbitals_though_its_heat_is_positive(peaked, unit, tmp_path):
    np.savetxt(path := tmp_path / "scaled.dat", np.loadtxt(peaked) * [unit, 1])
    point = gutz.solve(2 * unit, 0, 0.06 * unit, method="ghost", lattice=path)
    assert point.B == 5 and "B = 5" in point.remark and "warning" not in point.attrs
    assert point.energy.item() / unit == pytest.approx(-0.3100, abs=5e-4)  # DMFT has −0.3100(5)


@pytest.mark.parametrize("lattice", ["bethe", "square"])
def test_three_orbitals_stay_where_they_are_good(lattice):
    curve = gutz.solve(4, -0.2, [0.02, 0.025, 0.03], method="ghost", lattice=lattice)
    assert curve.B == 3 and not {"remark", "warning"} & set(curve.attrs)


@pytest.mark.slow
@pytest.mark.parametrize("point", [(2, 0, 0.04), (4, -0.2, 0.05), (1, 0.3, 0.02)])
def test_the_estimated_error_of_three_orbitals_is_near_the_true_one(point):
    (three,), (five,) = (search(Equations(Point(*point), one_band("bethe"), B))[:1] for B in (3, 5))
    change = max(abs(three.energy - five.energy), abs(three.free_energy - five.free_energy))
    assert 1 < change / truncation_error(three) < 4


@pytest.mark.slow
def test_a_point_that_five_orbitals_cannot_hold_is_not_converged(peaked):
    point = gutz.solve(2, 0, 0.003, method="ghost", lattice=peaked)
    assert not point.converged.item() and "B = 5" in point.warning


@pytest.mark.slow
def test_five_orbitals_find_the_cold_doped_metal():
    cold = gutz.solve(4, -0.2, 0.02, method="ghost", B=5).energy.item()
    row = dmft_row(4, -0.2, 0.02)
    assert cold == pytest.approx(row.energy, abs=3 * row.energy_err + 1e-4)


@pytest.mark.parametrize(
    ("U", "delta"), [(0, 0.3), (4, 0), pytest.param(1, -0.95, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("count", [16, 70], ids=["searched", "followed"])
def test_flat_directions_do_not_spoil_hot_points(U, delta, count):
    curve = gutz.solve(U, delta, np.geomspace(5, 1e8, count), method="ghost")
    assert curve.converged.all()
    assert not curve.unphysical.any()
    np.testing.assert_allclose(curve.quasiparticle_weight[curve["T"] > 100], 1, atol=1e-3)


def test_electrons_and_holes_have_the_same_specific_heat_at_a_huge_interaction():
    holes, electrons = (gutz.solve(1000, delta, 0.05, method="ghost") for delta in (-0.3, 0.3))
    assert electrons.specific_heat.item() == pytest.approx(holes.specific_heat.item(), abs=1e-5)


def test_a_curve_without_interaction_is_the_free_band():
    T = np.geomspace(0.01, 10, 30)
    curve, exact = (gutz.solve(0, -0.2, T, method=method) for method in ("ghost", "tdvp"))
    assert not curve.unphysical.any()
    for name in ("energy", "entropy", "specific_heat"):
        np.testing.assert_allclose(curve[name], exact[name], atol=1e-5, rtol=0)


def slopes(function, x):
    steps = 1e-5 * np.eye(x.size).reshape(-1, *x.shape)
    return np.transpose([function(x + step) - function(x - step) for step in steps]) / 2e-5


@pytest.mark.parametrize(
    ("is_bipartite", "delta", "options"),
    [
        (False, -0.2, {}),
        (False, -0.2, {"sum_rule": True}),
        (True, 0, {}),
        (True, 0, {"held": 0.3}),
        (True, -0.2, {}),
        (True, -0.2, {"held": 0.3, "sum_rule": True}),
    ],
)
def test_jacobian_is_the_derivative_of_the_residual(is_bipartite, delta, options):
    model = build_model(2, 0, "square", order="antiferromagnet" if is_bipartite else "none")
    equations = Equations(Point(2, delta, 0.2), model, 3, **options)
    unknowns = np.random.default_rng(0).uniform(-0.6, 0.6, equations.classes.size)
    expected = slopes(lambda x: Trial(equations, x).residual, unknowns)
    np.testing.assert_allclose(Trial(equations, unknowns).jacobian, expected, atol=1e-7)


def test_two_independent_spins_have_the_root_of_a_spin_and_its_hole():
    class WithoutSymmetry(Bipartite):
        hole_classes = None

    model = build_model(2, 0, order="antiferromagnet")
    root = ordered_search.search(ordered_search.ordered_equations(model, 0.08, 3), None, True)[0]
    both = np.append(root.sites.poles, root.sites.mu)
    start = both + np.random.default_rng(0).normal(0, 1e-3, both.size)
    lattice = WithoutSymmetry(model.lattice.paramagnet, model.lattice.pattern)
    free = roots.refine(Equations(Point(2, 0, 0.08), replace(model, lattice=lattice), 3), start)
    assert root.magnetization > 0.5
    for name in ("magnetization", "energy", "entropy", "specific_heat", "chemical_potential"):
        assert getattr(free, name) == pytest.approx(getattr(root, name), abs=1e-4), name
