"""What a method adds to the DFT energy, and the double countings that enter it."""

import numpy as np
import pytest

import dmft
import gutz
from gutz.model.site.double_counting import FORMULAS
from gutz.model.thermodynamics import high_temperature_series
from gutz.options import build_model
from support.cells import emery, ionic, one_band, random_material
from support.meshes import on_mesh, w2dynamics_lines

NAMES = ["correlation_energy", "correlation_free_energy"]


def test_a_cuprate_plane_has_the_values_of_an_independent_code(written):
    """Five electrons, U = 8 and fll. The code was written apart from the project."""
    lattice = written(emery(pp=-0.6))
    free = build_model(8, 2 / 3, lattice).lattice
    assert free.free_ground_energy(5) == pytest.approx(-10.8379, abs=1e-4)
    assert free.free_fillings(5) == pytest.approx([1.4578], abs=1e-4)
    point = gutz.solve(8, 2 / 3, 0.3, lattice=lattice, method="bound")
    assert point.correlation_free_energy == pytest.approx(1.2150, abs=1e-4)
    assert point.correlation_energy == pytest.approx(1.2150 + 0.3 * point.entropy, abs=1e-4)


@pytest.mark.parametrize(("lattice", "exact"), [("bethe", 4 / 3 / np.pi), ("square", 4 / np.pi**2)])
def test_a_half_filled_band_has_its_exact_energy(lattice, exact):
    assert build_model(0, 0, lattice).dft_reference == pytest.approx(-exact, abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_free_bands_at_any_levels_have_no_correlation_energy(seed):
    rng = np.random.default_rng(seed)
    options = {"orbitals": 3, "levels": rng.normal(size=3), "widths": rng.uniform(0.2, 1.5, 3)}
    lattice = ["bethe", "square", "cubic", "hypercubic"][seed]
    state = gutz.ground_state(0, rng.uniform(-0.9, 0.9), lattice=lattice, **options)
    assert state.correlation_energy == pytest.approx(0, abs=1e-8)


@pytest.mark.slow
def test_a_free_crystal_has_no_correlation_energy(written):
    lattice = written(random_material(1, [1, 1], 1, 3).shifted(7))
    state = gutz.ground_state(0, -0.2, lattice=lattice)
    assert state.correlation_energy == pytest.approx(0, abs=3e-5)


def test_a_fixed_mesh_is_measured_from_its_own_lowest_levels(tmp_path):
    points, matrices = on_mesh(emery().hoppings, (4, 4, 1))
    (tmp_path / "a.hk").write_text("\n".join(w2dynamics_lines(points, matrices)))
    lattice = {"file": tmp_path / "a.hk", "sites": [[1]]}
    lowest = np.sort(np.linalg.eigvalsh(matrices), axis=None)[:40].sum() * 2 / 16
    assert build_model(0, 2 / 3, lattice).dft_reference == pytest.approx(lowest, abs=1e-8)


@pytest.mark.slow
def test_the_zero_of_energy_does_not_matter(written):
    lattices = [written(random_material(2, [1, 1], 1, 1).shifted(zero)) for zero in (0, 11.3)]
    for given in [*FORMULAS, 0.7, [0.9, 0.4]]:
        options = {"double_counting": given, "method": "bound"}
        one, other = (gutz.solve(1.5, 0.1, 0.3, lattice=x, **options) for x in lattices)
        assert other.energy - one.energy == pytest.approx(11.3 * one.filling)
        np.testing.assert_allclose(other[NAMES].to_array(), one[NAMES].to_array(), atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "ghost", "double_counting": "fll"},
        {"method": "bound", "order": "antiferromagnet", "double_counting": "amf"},
        {"method": "bound", "orbitals": 2, "J": 0.3, "double_counting": "held"},
    ],
)
def test_nor_does_a_level_that_all_orbitals_share(options):
    levels = np.array([0, 0.3][: options.get("orbitals", 1)])
    one, other = (gutz.solve(2, 0, 0.1, levels=levels + zero, **options) for zero in (0, -4.2))
    np.testing.assert_allclose(other[NAMES].to_array(), one[NAMES].to_array(), atol=1e-7)


def test_dmft_has_the_same_reference_and_the_errors_of_e_and_f():
    options = {"levels": [3], "double_counting": "fll"}
    point, curve = dmft.solve(2, -0.2, 1, solver="ed", **options), gutz.solve(2, -0.2, 1, **options)
    for name in ("energy", "free_energy"):
        offset = (curve[f"correlation_{name}"] - curve[name]).item()
        assert point[f"correlation_{name}"] == pytest.approx(point[name].item() + offset)
        assert point[f"correlation_{name}_err"] == point[f"{name}_err"] > 0


@pytest.mark.parametrize(
    ("name", "energy"),
    [
        ("fll", lambda U, J, n: U * n * (n - 1) / 2 - J * n * (n - 2) / 4),
        ("held", lambda U, J, n: (U - J * 4 / 9) * n * (n - 1) / 2),
        # As in `compute_DC_from_density` of TRIQS/dft_tools, with l = 2.
        ("amf", lambda U, J, n: U * n**2 / 2 - (U + 4 * J) / 5 * n**2 / 4),
    ],
)
def test_one_atom_loses_the_energy_of_its_double_counting(name, energy):
    options = {"orbitals": 5, "J": 0.9, "interaction": "slater-density"}
    plain, model = (build_model(4, 0.3, double_counting=x, **options) for x in (0, name))
    change = plain.dft_reference - model.dft_reference - 6.5 * model.shifts[0]
    assert change == pytest.approx(-energy(4, 0.9, 6.5))


@pytest.mark.parametrize(
    ("orbitals", "interaction"),
    [(1, "kanamori"), (2, "kanamori"), (3, "kanamori"), (4, "density"), (5, "slater-density")],
)
def test_amf_is_the_interaction_of_independent_electrons(orbitals, interaction):
    options = {"orbitals": orbitals, "J": 0.4 * (orbitals > 1), "interaction": interaction}
    hartree_fock, _ = high_temperature_series(build_model(3, -0.3, **options))
    model = build_model(3, -0.3, double_counting="amf", **options)
    assert model.shifts * model.filling / 2 == pytest.approx(hartree_fock)


@pytest.mark.slow
def test_amf_leaves_no_first_order_in_u_on_unlike_sites(written):
    lattice = written(random_material(3, [1, 1], 1, 1))
    weak, twice = (
        gutz.ground_state(U, 0.1, lattice=lattice, double_counting="amf").correlation_energy
        for U in (0.05, 0.1)
    )
    assert weak < 0 and twice / weak == pytest.approx(4, rel=0.1)


def test_a_number_for_each_site_parts_equivalent_sites_as_their_levels_would(written):
    listed, split = (
        gutz.solve(1, -0.1, 0.2, lattice=written(material), double_counting=given)
        for material, given in ((ionic(0), [0.8, 0.2]), (ionic(0.3), 0.5))
    )
    assert np.ptp(listed.orbital_filling.values) > 0.2
    for name in ("orbital_filling", "orbital_double_occupancy", "energy", "free_energy"):
        np.testing.assert_allclose(listed[name], split[name], atol=1e-6)
    assert listed.double_counting == listed.double_counting_shifts == "0.8 0.2"


@pytest.mark.slow
def test_only_the_sites_that_a_list_makes_unlike_are_solved_apart(written):
    ring = written(one_band(1).doubled().doubled())

    def model(given):
        return build_model(1, 0, ring, double_counting=given)

    assert model([1, 2, 1, 2]).cell.sites == ((0,), (1,), (0,), (1,))
    # The second and the fourth are each other's mirror image, but the third is not the first's.
    assert model(np.array([1, 2, 2, 2])).cell.sites == ((0,), (1,), (2,), (1,))
    assert model(["1", 2, "2,0", 2]).shifts.tolist() == [1, 2, 2]
    assert model([2, 2, 2, 2]) == model(2)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([1], "each site, so 2, and has 1"),
        ([], "has 0"),
        ([1, "fll"], "number.*fll"),
        ([1, np.nan], "finite"),
        ([[1, 2]], "number"),
        ({1, 2}, "number"),
        ("1.5,2.5", "list"),
        ("6,5", "two ways"),
    ],
)
def test_a_wrong_list_is_refused(written, given, message):
    with pytest.raises(ValueError, match=message):
        build_model(1, 0, written(ionic()), double_counting=given)
