"""A site's basis, and the phases and imaginary parts that change no result."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import special_ortho_group, unitary_group

import gutz
from gutz.files.hamiltonians import read_hamiltonian
from gutz.lattices import find_lattice
from gutz.lattices.crystal_field import in_local_bases
from gutz.lattices.spins import require_no_spin_orbit
from support import ROOT
from support.cells import HOME, Material, X, Y, random_material
from support.wannier import hopping_model, t2g

pytestmark = pytest.mark.filterwarnings("ignore::gutz.files.text.InputWarning")


def planes(hops, *terms):
    own = [(R, m, m, -hop) for m, hop in enumerate(hops) for R in (X, Y)]
    return Material(hopping_model(len(hops), *own, *terms), (tuple(range(len(hops))),))


def in_basis(material, basis):
    hoppings = {R: basis.conj().T @ matrix @ basis for R, matrix in material.hoppings.items()}
    return material._replace(hoppings=hoppings)


def with_phases(material, seed):
    turns = np.random.default_rng(seed).random(material.orbitals)
    return in_basis(material, np.diag(np.exp(2j * np.pi * turns)))


def local(material, write):
    return in_local_bases(read_hamiltonian(write(material.hoppings)).hamiltonian, material.sites)


def test_a_tiny_field_leaves_the_result_of_none(write):
    path = write(planes([0.5, 0.2], (HOME, 0, 1, 0.002)).hoppings)
    point = gutz.solve(2, -0.2, 0.1, lattice=path, J=0.3)
    assert point.orbital_quasiparticle_weight.values.ravel() == pytest.approx(
        [0.879, 0.520], abs=1e-3
    )
    assert 0 < point.dropped_hybridization < 0.005


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("hops", [[0.2, 0.5], [0.3, 0.3, 0.1], [0.5, 0.2, 0.3, 0.1, 0.4]])
def test_turned_axes_are_undone_though_the_levels_hardly_differ(hops, seed, write):
    own = planes(hops, (HOME, 0, len(hops) - 1, 0.002 * (seed % 2)))
    turned = in_basis(own, special_ortho_group.rvs(len(hops), random_state=seed))
    found = local(with_phases(turned, seed) if seed > 1 else turned, write).hamiltonian
    assert np.sort(found.deviations) == pytest.approx(2 * np.sort(hops), abs=1e-4)
    # What is left on the site stays in the Hamiltonian.
    levels = np.linalg.eigvalsh(own.hoppings[HOME])
    assert np.linalg.eigvalsh(found.on_site) == pytest.approx(levels, abs=1e-5)


@pytest.mark.parametrize("field", [0, 0.004])
@pytest.mark.parametrize("angle", [0.1, 0.7])
def test_equivalent_sites_get_equivalent_bases(field, angle, tmp_path):
    # No basis takes all mixing away, so that the first site alone would keep its own.
    mixing = [(R, 0, 1, 0.04) for R in ((2, 0, 0), (-2, 0, 0))]
    cell = planes([0.5, 0.2], (HOME, 0, 1, field), *mixing).doubled()
    turn = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    turned = in_basis(cell, block_diag(np.eye(2), turn))
    assert find_lattice(turned.lattice(tmp_path / "a_hr.dat")).cell.sites == ((0, 1), (0, 1))


def test_a_true_crystal_field_keeps_its_basis(write):
    found = local(planes([0.3, 0.25], (HOME, 0, 1, 0.1), (HOME, 1, 1, 0.1)), write)
    assert not found.by_green and abs(found.hamiltonian.on_site[0, 1]) < 1e-12


@pytest.mark.slow
def test_an_imaginary_residue_is_no_spin_orbit_coupling():
    point = gutz.solve(2, -2 / 3, 0.1, lattice=ROOT / "tests" / "inputs" / "residue_hr.dat", J=0.3)
    assert point.energy.item() == pytest.approx(-0.0985, abs=1e-4)


def test_a_residue_does_not_make_equal_levels_complex(write):
    residue = hopping_model(3, (HOME, 0, 1, 0.004j))[HOME]
    cubic = t2g(mixing=0.01)
    found = local(Material(cubic | {HOME: cubic[HOME] + residue}, ((0, 1, 2),)), write)
    assert found.bases[0] == pytest.approx(np.eye(3))


@pytest.mark.parametrize("seed", range(5))
def test_neither_a_flux_nor_phases_nor_a_larger_cell_change_a_site(seed, write):
    real = random_material(seed, [2], ligands=1)
    # A vector potential along x shifts the zone, which no local quantity sees.
    shifted = {R: matrix * np.exp(0.7j * R[0]) for R, matrix in real.hoppings.items()}
    cell = with_phases(real._replace(hoppings=shifted).doubled(), seed)
    require_no_spin_orbit(read_hamiltonian(write(cell.hoppings)).hamiltonian, cell.sites)
    own, found = local(real, write).hamiltonian, local(cell, write).hamiltonian
    for name in ("levels", "deviations"):
        expected = np.tile(getattr(own, name)[:2], 2)
        assert getattr(found, name)[:4] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("sites", [((0, 2, 4),), ((0,),), ((0, 1),)])
@pytest.mark.parametrize("exchange", [0, 0.3])
def test_weak_spin_orbit_coupling_is_no_residue(sites, exchange, write):
    """Also in a magnet, whose spins differ in their hoppings and their crystal field."""
    spins = np.diag([1, 1 + exchange])
    model = t2g(mixing=0.01)
    model[HOME] = model[HOME] + 0.05 * (1 - np.eye(3))
    model = {R: np.kron(matrix, spins) for R, matrix in model.items()}
    terms = [(0, 2, 1j), (1, 3, -1j), (0, 5, -1), (1, 4, 1), (2, 5, 1j), (3, 4, 1j)]
    model[HOME] += hopping_model(6, *((HOME, m, n, 0.005 * x) for m, n, x in terms))[HOME]
    model[HOME] += np.kron(np.eye(3), spins)
    with pytest.raises(ValueError, match="spin-orbit"):
        require_no_spin_orbit(read_hamiltonian(write(model)).hamiltonian, sites)


@pytest.mark.parametrize("seed", range(12))
def test_no_turn_of_a_site_s_axes_changes_its_basis(seed, write):
    cell = random_material(seed, [2 + seed % 3], ligands=seed % 2).doubled()
    size, turned = len(cell.sites[0]), local(cell.turned(cell.sites[1], seed), write)
    first, second = np.sort(turned.hamiltonian.deviations[: 2 * size].reshape(2, -1))
    assert second == pytest.approx(first, abs=1e-4) and len(turned.by_green) != 1


def test_spin_orbit_coupling_shows_in_the_rest_of_a_site_s_atom(write):
    # Localisation has mixed the spins of this magnet, so that no pairs are left.
    model = {R: np.kron(matrix, np.diag([1, 1.5])) for R, matrix in t2g().items()}
    model[HOME] += hopping_model(6, (HOME, 0, 2, 0.1j), (HOME, 1, 3, -0.1j))[HOME]
    mixed = in_basis(Material(model, ()), unitary_group.rvs(6, random_state=0))
    with pytest.raises(ValueError, match="spin-orbit"):
        find_lattice({"file": write(mixed.hoppings), "sites": [[1]]})
