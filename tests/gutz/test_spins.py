"""Classes that tell the two spins apart: `tdvp` and `bound` in a field."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import entr, expit

import gutz
from gutz.methods.projector import Projector
from gutz.model.quasiparticles import Target
from gutz.options import build_model
from gutz.spectra import quasiparticles
from support.bands import levels
from support.cells import emery
from support.reference import crystal_options, method_rows
from support.wannier import mesh_spectrum

both = pytest.mark.parametrize("method", ["tdvp", "bound"])
SIGNS = np.array([1, -1])


def assert_close(actual, expected, limit, name=""):
    np.testing.assert_allclose(1.0 * actual, 1.0 * expected, atol=limit, rtol=0, err_msg=name)


def test_equal_spins_share_their_amplitudes():
    model = build_model(2, 0, orbitals=3, J=0.3)
    sizes = [len(Projector(model, x).sector) for x in [(0,) * 6, (0, 0, 1, 1, 2, 2)]]
    assert sizes == [13, 54]
    assert len(Projector(build_model(2, 0, field=0.1), (0, 1)).sector) == 4


@pytest.mark.parametrize("row", method_rows("field", "order"))
def test_the_reference_tables(row):
    delta, options = crystal_options(row)
    point = gutz.solve(row.U, delta, row["T"], method=row.method, **options)
    assert point.converged.item()
    for name in ("energy", "double_occupancy", "magnetization"):
        assert_close(point[name], row[name], 2e-6, name)


@both
@pytest.mark.parametrize(
    "options",
    [
        {"orbitals": 2, "J": 0.2, "levels": [0, 0.2]},
        pytest.param({"orbitals": 4}, marks=pytest.mark.slow),
    ],
)
def test_a_faint_field_leaves_the_paramagnet(method, options):
    actual, expected = (
        gutz.solve(1, -0.2, 0.4, method=method, field=h, **options) for h in (1e-7, 0)
    )
    for name in set(expected) - {"sommerfeld_coefficient"}:
        assert_close(actual[name], expected[name], 2e-5, name)


@both
def test_free_bands_in_a_field(method):
    (energies, weights), T, h = levels("bethe"), 0.15, 0.1
    weights = weights / weights.sum()
    energies = np.outer([1, 0.6], energies)[:, None] - h * SIGNS[:, None]  # (orbital, spin, node)
    mu = brentq(lambda mu: np.sum(expit((mu - energies) / T) @ weights) - 1.4, -9, 9)
    f = expit((mu - energies) / T)
    options = {"orbitals": 2, "widths": [1, 0.6], "field": h}
    point = gutz.solve(0, -0.3, T, method=method, **options).squeeze()
    assert_close(point.magnetization, np.sum(f @ weights @ SIGNS), 1e-6)
    assert_close(point.energy, np.sum(f * energies @ weights), 1e-6)
    assert_close(point.orbital_double_occupancy, np.prod(f @ weights, axis=1), 1e-6)
    assert_close(point.entropy, np.sum((entr(f) + entr(1 - f)) @ weights), 1e-5)
    # The rows of ↓ follow those of ↑.
    _, poles = quasiparticles(build_model(0, -0.3, **options), T, method, {})
    assert_close(poles.energies[:, 0], -mu - h * SIGNS.repeat(2), 1e-5)


@both
@pytest.mark.slow
def test_a_field_acts_on_the_ligands_of_a_free_crystal_too(method, tmp_path):
    material, T, h = emery(), 0.5, -0.3
    energies = mesh_spectrum(material.hoppings, [60, 60, 1])[0] - h * SIGNS[:, None, None]
    mu = brentq(lambda mu: 6 * expit((mu - energies) / T).mean() - 4.5, -99, 99)
    f = expit((mu - energies) / T)
    options = {"lattice": material.lattice(tmp_path / "emery_hr.dat"), "field": h}
    point = gutz.solve(0, 0.5, T, method=method, **options)
    assert_close(point.magnetization, 3 * f.mean(axis=(1, 2)) @ SIGNS, 2e-5)
    assert_close(point.energy, 6 * np.mean(f * energies), 2e-5)
    _, poles = quasiparticles(build_model(0, 0.5, **options), T, method, {})
    assert_close(poles.energies[:, 0], np.add.outer(-mu - h * SIGNS, [0, -2]).ravel(), 1e-3)


@both
@pytest.mark.parametrize(("orbitals", "interaction"), [(2, "kanamori"), (4, "density")])
def test_an_atom_in_a_field_has_the_moment_of_its_multiplet(method, orbitals, interaction):
    options = {"orbitals": orbitals, "interaction": interaction, "widths": [0.01] * orbitals}
    point = gutz.solve(400, 0, 4, method=method, J=100, field=1, **options)
    # Spin flips make the lowest level a triplet. Without them it is a doublet.
    moments = np.array([2, 0, -2] if interaction == "kanamori" else [4, -4])
    assert_close(point.magnetization, np.average(moments, weights=np.exp(moments / 4)), 1e-5)


@both
@settings(max_examples=4)
@given(st.floats(0.5, 5), st.sampled_from([0, -0.15, 0.4]), st.floats(0.005, 0.3), st.booleans())
def test_reversing_the_field_changes_only_signs(method, U, delta, h, has_two):
    options = {"method": method} | ({"orbitals": 2, "J": U / 8} if has_two else {})
    up, down = (gutz.solve(U, delta, [0.02, 0.3], field=x, **options) for x in (h, -h))
    assert (up.magnetization > 0).all()
    down["magnetization"] *= -1
    for name in set(up) - {"sommerfeld_coefficient"}:
        np.testing.assert_allclose(1.0 * down[name], 1.0 * up[name], 1e-4, 1e-5, err_msg=name)


@settings(max_examples=4)
@given(st.floats(0.5, 4), st.sampled_from([0, -0.15, 0.4]), st.floats(0.02, 0.2), st.floats(0.1, 1))
def test_the_moment_of_bound_is_the_slope_of_its_free_energy(U, delta, h, T):
    options = {"method": "bound", "orbitals": 2, "J": U / 8, "levels": [0, 0.2]}
    weaker, stronger = (gutz.solve(U, delta, T, field=h + x, **options) for x in (-1e-4, 1e-4))
    slope = (stronger.free_energy - weaker.free_energy) / 2e-4
    assert_close(-slope, (weaker.magnetization + stronger.magnetization) / 2, 1e-5)


def test_a_strong_field_leaves_the_free_band_of_one_spin():
    state = gutz.ground_state(3, -0.3, field=2)
    assert_close(state.magnetization, 0.7, 1e-8)
    assert_close(state.energy, gutz.ground_state(0, 0.4).energy / 2 - 2 * 0.7, 1e-7)


@pytest.mark.parametrize(("B", "guess"), [(3, [0, 0]), (200, [0, 0]), (200, [900, -40])])
def test_two_sublattices_reach_any_two_fillings(B, guess):
    free = build_model(1, 0, order="antiferromagnet").lattice.quasiparticles((0, 1))
    q, none = np.array([[0.55, 0.25]]), np.zeros((1, 2))
    goal = Target(q, 1 - q, none, none)
    (nu,), averages, _ = free.at_filling(
        np.array([[0, 0, B]]), none + guess, np.zeros(1, int), goal
    )
    angles = np.pi * (np.arange(5000) + 0.5) / 5000
    hopping = np.cos(angles)[:, None, None] * (1 - np.eye(2))
    values, vectors = np.linalg.eigh(B * hopping - np.diag(nu))
    n = vectors * expit(-values)[:, None] @ vectors.mT * np.sin(angles)[:, None, None] ** 2 / 2500
    assert_close(n.sum(axis=0).diagonal(), q[0], 1e-8)
    assert_close(averages.energy.sum(), np.sum(n * hopping), 1e-8)
