import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import dmft
import gutz
from dmft.api import solve_point
from dmft.entropy.branches import below_jump
from dmft.entropy.integral import integrate_energy
from dmft.entropy.temperatures import supporting_temperatures
from dmft.point.run import Run
from dmft.point.settings import Settings
from gutz.model.magnetic import rough_neel_temperature
from gutz.model.observables import Record
from gutz.model.thermodynamics import high_temperature_series
from gutz.options import build_model
from gutzbench.analysis.dmft_curve import dmft_curve
from support.reference import table

GRID = np.array([0.02, 0.035, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1, 2, 4, 10])


def integrated(U, delta, T, energy, error=0.0):
    return integrate_energy(build_model(U, delta), np.asarray(T), energy, np.full(len(T), error))


@pytest.mark.parametrize(("U", "delta"), [(0, 0.3), (2, 0), (4, 0), (4, -0.2)])
@pytest.mark.slow
def test_recovers_a_known_entropy_within_its_mesh_error(U, delta):
    exact = gutz.solve(U, delta, GRID, method="ghost")
    result = integrated(U, delta, GRID, exact.energy.values, 1e-6)
    assert np.abs(result["entropy"] - exact.entropy).max() < 0.003
    for name in ("entropy", "specific_heat", "free_energy"):
        assert np.abs((result[name] - exact[name]) / result[f"{name}_err"]).max() < 3, name


@pytest.mark.slow
def test_noise_is_propagated():
    energy = gutz.solve(0, 0, GRID).energy.values
    noise = np.random.default_rng(0).normal(scale=3e-4, size=(150, len(GRID)))
    scatter = np.std([integrated(0, 0, GRID, energy + each)["entropy"] for each in noise], axis=0)
    claimed = integrated(0, 0, GRID, energy, 3e-4)["entropy_err"]
    np.testing.assert_allclose(scatter[:8] / claimed[:8], 1, atol=0.2)


@given(st.lists(st.floats(-2, 2), min_size=3, max_size=6, unique=True), st.floats(-0.5, 0.5))
@example([-0.01, 0, 0.01], 0)  # too close to be three knots
@example([1.01, 1.02, 1.03], 0)
@example([2, -1, -0.4375, -0.125], 0)  # a gap above the hot end, and two that share a knot
def test_the_added_temperatures_suffice_for_any_grid(exponents, delta):
    given_T = sorted({float(f"{10**x:.3g}") for x in exponents})
    T = [*given_T, *supporting_temperatures(build_model(0, delta), given_T)]
    exact = gutz.solve(0, delta, T)
    entropy = integrated(0, delta, T, exact.energy.values)["entropy"]
    if len(given_T) >= 3:
        np.testing.assert_allclose(entropy, exact.entropy, atol=0.01)


@pytest.mark.parametrize("T", [[0.1], [0.1, 10], [0.02, 0.05, 0.1]])
def test_too_few_temperatures_give_no_entropy(T):
    assert np.isnan(integrated(2, 0, T, gutz.solve(2, 0, T).energy.values)["entropy"]).all()


def test_nothing_is_integrated_across_a_gap():
    energy = np.where((GRID > 0.06) & (GRID < 0.4), np.nan, gutz.solve(0, 0, GRID).energy)
    assert (np.isfinite(integrated(0, 0, GRID, energy)["entropy"]) == (GRID > 0.4)).all()


@pytest.mark.slow
def test_the_integral_stops_at_a_jump_from_insulator_to_metal():
    T = [4, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.025, 0.01]
    points = [solve_point(build_model(2.45, 0), each, "segment", Run(Settings(3e-3))) for each in T]
    curve = dmft_curve(build_model(2.45, 0), T, points)
    assert curve["converged"].all()
    assert curve["quasiparticle_weight"][-1] > 2 * curve["quasiparticle_weight"][-2]
    assert curve["below_jump"].tolist() == [False] * 8 + [True]
    for name in ("entropy", "specific_heat", "free_energy"):
        assert (np.isnan(curve[name]) == curve["below_jump"]).all()


@pytest.mark.slow
def test_the_integral_stops_at_a_magnetic_transition_of_first_order():
    model, T = build_model(2, 0, order="antiferromagnet"), [4, 2, 1, 0.5, 0.25, 0.13, 0.06]
    points = [solve_point(model, each, "segment", Run(Settings(3e-3))) for each in T]
    assert np.isfinite(dmft_curve(model, T, points)["entropy"]).all()
    transition = Record().add(converged=False, first_order=True)
    curve = dmft_curve(model, T, points, transition=transition)
    assert (np.isnan(curve["entropy"]) == (curve["magnetization"] > 0)).all()
    assert curve["below_jump"].tolist() == [False] * 6 + [True]


@pytest.mark.parametrize(("U", "delta"), [(2, 0), (4, 0), (4, -0.05)])
def test_a_metal_an_insulator_and_a_doped_crossover_have_no_jump(U, delta):
    T = np.array([0.1, 0.05, 0.03, 0.02, 0.01])
    Z = gutz.solve(U, delta, T, method="ghost").quasiparticle_weight.values
    assert not below_jump(build_model(U, delta), T, Z).any()


@pytest.mark.parametrize("interaction", ["kanamori", "density"])
@pytest.mark.parametrize("levels", [[0, 0.7], [12, 12.5, 11]])
def test_the_series_of_several_orbitals_is_the_start_of_the_flow(levels, interaction):
    widths = [1, 0.5, 2][: len(levels)]
    model = {"orbitals": len(levels), "J": 0.4, "levels": levels, "widths": widths}
    model["interaction"] = interaction
    beta = np.array([0.004, 0.002, 0.001])
    energy = gutz.solve(2, -0.3, 1 / beta, **model).energy.values
    series = high_temperature_series(build_model(2, -0.3, **model))
    np.testing.assert_allclose(np.polyfit(beta, energy, 2)[:0:-1], series, rtol=1e-4)


@pytest.mark.slow
def test_two_orbitals_in_electron_volts_get_the_entropy_of_ed():
    options = {"orbitals": 2, "J": 0.6, "levels": [12, 13], "widths": [2, 1.5]}
    model, given_T = build_model(4, -0.25, **options), [0.5, 1, 2]
    T = np.array([*given_T, *supporting_temperatures(model, given_T)])
    points = [dmft.solve(4, -0.25, each, solver="ed", tolerance=1e-3, **options) for each in T]
    names = ("energy", "energy_err", "entropy")
    energy, error, entropy = (np.array([point[name] for point in points]) for name in names)
    result = integrate_energy(model, T, energy, error)
    assert (np.abs(result["entropy"] - entropy) < 3 * result["entropy_err"]).all()
    np.testing.assert_allclose(result["entropy"], entropy, atol=0.005)


@pytest.mark.parametrize(
    ("delta", "second_Z", "jumps"),
    [
        (-0.5, [0.1, 0.03, 0.3, 0.3], True),
        (-0.4, [0.1, 0.03, 0.3, 0.3], False),  # doped
        (0, [0.2, 0.15, 0.13, 0.1], False),  # a Hund's metal, which turns coherent smoothly
    ],
)
def test_one_of_two_orbitals_can_jump_at_an_integer_filling(delta, second_Z, jumps):
    T, Z = np.array([0.1, 0.07, 0.05, 0.02]), np.c_[np.full(4, 0.5), second_Z]
    found = below_jump(build_model(4, delta, orbitals=2), T, Z)
    assert found.tolist() == [False, False, jumps, jumps]


def test_the_rough_neel_temperature_is_within_two_percent():
    for row in table("magnet-neel").itertuples():
        rough = rough_neel_temperature(build_model(row.U, 0))
        assert rough == pytest.approx(row.neel_temperature, rel=0.02)


@pytest.mark.parametrize("U", [1, 2])
@pytest.mark.slow
def test_the_entropy_is_right_across_the_neel_temperature(U):
    model = build_model(U, 0, order="antiferromagnet")
    neel = table("magnet-neel").set_index("U").neel_temperature[U]
    T = np.array([*GRID, *supporting_temperatures(model, GRID)])
    exact = gutz.solve(U, 0, T, method="ghost", order="antiferromagnet")
    settled = np.abs(T / neel - 1) > 0.05
    energy, m = (np.where(settled, exact[name], np.nan) for name in ("energy", "magnetization"))
    assert not below_jump(model, T, exact.quasiparticle_weight.values).any()
    for known in ({}, {"critical_temperature": neel, "critical_temperature_err": 0.003 * neel}):
        result = integrate_energy(model, T, energy, np.full(len(T), 1e-6), magnetization=m, **known)
        assert (np.isfinite(result["entropy"]) == settled).all()
        assert np.nanmax(np.abs(result["entropy"] - exact.entropy)) < 0.005
        for name in ("entropy", "specific_heat", "free_energy"):
            assert np.nanmax(np.abs(result[name] - exact[name]) / result[f"{name}_err"]) < 3, name


def test_an_antiferromagnet_without_its_magnetization_gets_no_entropy():
    model = build_model(2, 0, order="antiferromagnet")
    energy = gutz.solve(2, 0, GRID).energy.values
    assert np.isnan(integrate_energy(model, GRID, energy, 0 * GRID)["entropy"]).all()
