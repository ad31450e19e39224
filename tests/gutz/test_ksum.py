"""The projected densities of states, against exact counts and direct sums over a regular mesh."""

import numpy as np
import pytest
from scipy.optimize import brentq

import dmft
import gutz
from gutz.lattices import material
from gutz.lattices.ksum import histogram
from gutz.lattices.ksum.spectra import spectra
from support import ROOT
from support.bands import find_band, find_bands
from support.wannier import direct_sum, hopping_model, mesh_spectrum, random_hoppings, t2g, write_hr

pytestmark = pytest.mark.filterwarnings("ignore::gutz.files.text.InputWarning")

ORIGIN, X, Y, Z = (0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)


def bandwidth(bands):
    return max(b.mean + b.top for b in bands) - min(b.mean + b.bottom for b in bands)


def states_below(band, energy):
    """Per spin. `rule` is normalised to its own range, so it spans the band."""
    inside = np.clip(energy - band.mean, band.bottom + 1e-12, band.top - 1e-12)
    energies, weights = band.rule(np.array([band.bottom, inside, band.top]))
    return weights[energies < inside].sum()


def exact_states_below(energy, hoppings):
    """For ε = −2 Σ_i t_i cos k_i, with the first k integrated in closed form."""
    rest, count = np.zeros(1), {1: 0, 2: 40_000, 3: 500}[len(hoppings)]
    for t in hoppings[1:]:
        rest = np.add.outer(rest, 2 * t * np.cos(np.pi * (np.arange(count) + 0.5) / count)).ravel()
    return np.arccos(np.clip(-(energy + rest) / (2 * hoppings[0]), -1, 1)).mean() / np.pi


@pytest.mark.parametrize(
    "hoppings",
    [
        {X: 0.5},
        {(2, -3, 1): 0.5},
        {X: 0.25, Y: 0.25},
        {(1, 1, 0): 0.3, (0, 1, -1): 0.2},
        {Z: 0.5, X: 0.01, Y: 0.002},
        {X: 0.25, Z: 0.25, Y: 0.005},
        {X: 0.2, Y: 0.2, Z: 0.2},
    ],
    ids=["chain", "slanted chain", "square", "slanted plane", "quasi-1D", "quasi-2D", "cubic"],
)
@pytest.mark.slow
def test_the_states_below_every_energy_are_exact_in_any_dimension(hoppings, tmp_path):
    model = hopping_model(1, (ORIGIN, 0, 0, 7.5), *((R, 0, 0, -t) for R, t in hoppings.items()))
    band = find_band(write_hr(tmp_path / "a_hr.dat", model))
    t = list(hoppings.values())
    for energy in 2 * sum(t) * np.linspace(-0.999, 0.999, 41):
        exact = exact_states_below(energy, t)
        assert 2 * states_below(band, 7.5 + energy) == pytest.approx(2 * exact, abs=1e-4)
    assert band.variance == pytest.approx(2 * np.dot(t, t), rel=1e-5)
    assert (band.mean, band.symmetric, band.warnings) == (7.5, True, ())
    assert len(band.breakpoints) < 2000


def test_two_chains_share_their_electrons_exactly_at_zero_temperature(tmp_path):
    model = hopping_model(2, (X, 0, 0, -0.5), ((0, 1, 1), 1, 1, 0.2), (ORIGIN, 1, 1, 0.3))
    state = gutz.ground_state(0, -0.25, lattice=write_hr(tmp_path / "a_hr.dat", model))

    def fillings(mu):
        return 2 * np.array([exact_states_below(mu, [0.5]), exact_states_below(mu - 0.3, [0.2])])

    n = fillings(brentq(lambda mu: fillings(mu).sum() - 1.5, -1, 1))
    energy = 0.3 * n[1] - 4 / np.pi * np.sin(np.pi * n / 2) @ [0.5, 0.2]
    np.testing.assert_allclose(state.orbital_filling, n, atol=3e-5)
    assert state.energy.item() == state.kinetic_energy.item() == pytest.approx(energy, abs=1e-5)


HALF_BONDS = [(ORIGIN, 0, 1), (X, 0, 1), (ORIGIN, 0, 2), (Y, 0, 2)]
LIEB = hopping_model(3, *((*bond, -0.4) for bond in HALF_BONDS))
CROSSING = [(X, 0, 0, -0.4), (Y, 0, 0, 0.1j), (Y, 1, 1, 0.3), (X, 0, 1, 0.1), (ORIGIN, 1, 1, 0.2)]
# The model, its mesh, the orbitals to pick, and the lowest T that the mesh resolves.
MODELS = {
    "three that mix": (random_hoppings(0, 3, 1), (48, 48, 48), [], 0.1),
    "two that mix, complex": (hopping_model(2, *CROSSING), (500, 500, 1), [], 0.005),
    "a flat band": (LIEB, (300, 300, 1), [2], 0.005),
    "a flat orbital": (
        hopping_model(2, (X, 0, 0, -0.5), (ORIGIN, 1, 1, 0.1)),
        (9999, 1, 1),
        [],
        1e-3,
    ),
    "two of four": (
        {R: matrix for R, matrix in random_hoppings(1, 4, 1).items() if R[1:] == (0, 0)},
        (9999, 1, 1),
        [4, 2],
        1e-3,
    ),
}


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] * ("mix" in x)) for x in MODELS]
)
@pytest.mark.slow
def test_free_electrons_are_those_of_a_direct_sum(name, tmp_path, monkeypatch):
    # At U = 0 picked orbitals are exact however much they mix with others.
    monkeypatch.setattr(material, "_MUCH_MIXED", 2)
    model, mesh, picked, coldest = MODELS[name]
    lattice = {"file": write_hr(tmp_path / "a_hr.dat", model), "orbitals": picked}
    spectrum, bands = mesh_spectrum(model, mesh), find_bands(lattice)
    for delta, method in ((-0.45, "tdvp"), (0.1, "bound")):
        curve = gutz.solve(0, delta, [coldest, 1], lattice=lattice, method=method)
        for T in curve["T"].values:
            at, among = curve.sel(T=T), np.subtract(picked, 1) if picked else slice(None)
            energy, fillings = direct_sum(spectrum, at.filling.item(), T, among)
            assert at.energy.item() == pytest.approx(energy, abs=1e-5 * bandwidth(bands))
            np.testing.assert_allclose(at.get("orbital_filling", at.filling), fillings, atol=1e-4)


def test_a_gap_is_empty(tmp_path):
    model = hopping_model(2, (ORIGIN, 0, 1, 0.6), (X, 0, 1, 0.4))
    energies, density = find_band(
        {"file": write_hr(tmp_path / "a", model), "orbitals": 1}
    ).outline()
    assert np.trapezoid(density, energies) == pytest.approx(1, abs=1e-5)
    assert not density[np.abs(energies) < 0.1999].any() and density.min() == 0


def test_a_sum_that_has_to_stop_early_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(histogram, "MOST_POINTS", 2**16)
    band = find_band(write_hr(tmp_path / "a_hr.dat", random_hoppings(2, 1, 1)))
    assert "65,536 points" in band.warnings[0]


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("gap", [1, 1e-3, 1e-5, 1e-8, 0])
def test_the_closed_forms_hold_where_bands_touch(size, gap):
    rng = np.random.default_rng(size)
    states = np.linalg.qr(rng.normal(size=(200, size, size, 2)) @ [1, 1j])[0]
    energies = 12 + rng.choice([-1, 1], (200, 1)) * np.array([0, gap, 2])[:size]
    matrices = states * energies[:, None] @ states.conj().swapaxes(1, 2)
    found, weights = spectra(np.triu(matrices).transpose(1, 2, 0))
    exact = np.einsum("kmb,kb->mk", np.abs(states) ** 2, np.cos(energies))
    np.testing.assert_allclose((weights * np.cos(found)).sum(axis=1), exact, atol=1e-8)
    assert weights.min() > -1e-8


@pytest.mark.parametrize("method", ["tdvp", "bound", "ghost"])
def test_a_file_of_the_square_lattice_is_the_built_in_one(method, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "square_hr.dat"
    write_hr(path, hopping_model(1, (X, 0, 0, -0.25), (Y, 0, 0, -0.25)))
    read, named = (gutz.solve(2, -0.2, 0.05, method=method, lattice=x) for x in (path, "square"))
    for name in ("double_occupancy", "energy", "entropy"):
        np.testing.assert_allclose(read[name], named[name], atol=1e-5)


@pytest.mark.slow
def test_dmft_has_the_files_level_and_unit(tmp_path):
    model = hopping_model(1, (ORIGIN, 0, 0, 12), (X, 0, 0, -0.3), ((2, 0, 0), 0, 0, 0.05))
    point = dmft.solve(0, -0.2, 0.2, lattice=write_hr(tmp_path / "a_hr.dat", model))
    exact = direct_sum(mesh_spectrum(model, (200, 1, 1)), 0.8, 0.2)[0]
    assert point.energy.item() == pytest.approx(exact, abs=4 * point.energy_err.item() + 1e-5)
    assert (point.energy_err.units, point.tau.units, point["T"].units) == ("eV", "1/eV", "eV")


def test_the_example_is_three_equivalent_orbitals():
    path = ROOT / "config" / "srvo3_hr.dat"
    first, *others = find_bands(path)
    assert others == [first, first] and not first.warnings and not first.symmetric
    curve = gutz.solve(0, -2 / 3, 0.05, lattice=path)
    energy = direct_sum(mesh_spectrum(t2g(), (40, 40, 40)), 1, 0.05)[0]
    assert curve.energy.item() == pytest.approx(energy, abs=1e-5)
