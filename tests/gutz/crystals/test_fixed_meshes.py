"""A result on a file's own k mesh is converged where it is the lattice's, and not elsewhere."""

import numpy as np
import pytest

import dmft
import gutz
from dmft.point.mesh import COARSE_MESH, judge_mesh
from gutz.model.observables import Record
from gutz.options import build_model
from tests.support.cells import HOME, Material, X, Y, ionic, one_band
from tests.support.meshes import dft_tools_lines, on_mesh, w2dynamics_lines
from tests.support.wannier import hopping_model

slow = pytest.mark.slow
METHODS = ["tdvp", "bound"]


@pytest.fixture
def on_points(tmp_path):
    """The option `lattice` for a material on a mesh."""

    def write(material, sides):
        path = tmp_path / f"{'_'.join(map(str, sides))}.hk"
        path.write_text("\n".join(w2dynamics_lines(*on_mesh(material.hoppings, sides))))
        return {"file": path, "sites": [[m + 1 for m in site] for site in material.sites]}

    return write


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "sides"), [("square", (8, 8, 1)), pytest.param("cubic", (6, 6, 6), marks=slow)]
)
def test_what_is_wrong_has_not_converged(method, name, sides, on_points):
    lattice, T = on_points(one_band(3 - sides.count(1)), sides), [0.02, 0.04, 0.08, 0.16, 0.5]
    fixed, true = (gutz.solve(1, -0.2, T, method=method, lattice=x) for x in (lattice, name))
    off = abs(fixed[["energy", "entropy"]] - true).where(fixed.converged, drop=True)
    assert off.entropy.max() < 0.02 and off.energy.max() < 1e-3
    assert fixed.converged.values[[0, -2, -1]].tolist() == [False, True, True]
    assert f"{np.prod(sides)} k points" in fixed.warning and fixed.k_points == np.prod(sides)


@pytest.mark.parametrize("method", METHODS)
def test_a_narrowed_band_needs_fewer_points(method, on_points):
    lattice = on_points(one_band(2), (12, 12, 1))
    assert not gutz.solve(0, -0.03, 0.015, method=method, lattice=lattice).converged.item()
    fixed, true = (
        gutz.solve(5, -0.03, 0.015, method=method, lattice=x) for x in (lattice, "square")
    )
    assert fixed.converged.item() and "warning" not in fixed.attrs
    assert fixed.energy.item() == pytest.approx(true.energy.item(), abs=1e-3)


def test_an_insulator_needs_few_points(on_points, written):
    true = gutz.ground_state(0.3, 0, lattice=written(ionic(0.4)))
    enough, too_few = (
        gutz.ground_state(0.3, 0, lattice=on_points(ionic(0.4), (L, L, 1))) for L in (8, 4)
    )
    assert enough.converged and abs(enough.energy - true.energy) < 2e-4
    assert not too_few.converged and abs(too_few.energy - true.energy) > 1e-3


def test_a_ground_state_is_not_judged_by_an_entropy_that_it_has_not(on_points):
    lattice = on_points(one_band(2), (32, 32, 1))
    state, true = (gutz.ground_state(1, -0.02, lattice=x) for x in (lattice, "square"))
    assert "converged" not in state and abs(state.energy - true.energy) < 1e-3
    assert not gutz.solve(1, -0.02, 0, method="bound", lattice=lattice).converged.item()


def test_a_wedge_without_its_k_points_is_judged_as_the_whole_mesh(on_points, tmp_path):
    matrices = on_mesh(one_band(2).hoppings, (30, 30, 1))[1]
    levels, counts = np.unique(matrices.real.round(9), return_counts=True)
    lines = dft_tools_lines(
        levels[:, None, None], 0.8, [(1, 1, 0, 1)], [0], weights=list(counts / 900)
    )
    (tmp_path / "wedge.hk").write_text("\n".join(lines))
    for lattice in tmp_path / "wedge.hk", on_points(one_band(2), (30, 30, 1)):
        curve = gutz.solve(0, -0.2, [0.002, 0.04], method="bound", lattice=lattice)
        assert curve.converged.values.tolist() == [False, True]


@slow
def test_dmft_is_judged_by_its_own_self_energy(on_points):
    lattice, options = on_points(one_band(2), (6, 6, 1)), {"solver": "ed", "tolerance": 5e-3}
    metal, insulator = (dmft.solve(U, 0, 0.03, lattice=lattice, **options) for U in (0.5, 4))
    true = [dmft.solve(U, 0, 0.03, lattice="square", **options) for U in (0.5, 4)]
    assert not metal.converged and metal.reason.endswith(COARSE_MESH)
    assert abs(metal.entropy - true[0].entropy) > 0.05 and "iterations" not in metal.reason
    assert insulator.converged and abs(insulator.energy - true[1].energy) < 1e-4


@pytest.mark.parametrize(("T", "is_good"), [(0.02, False), (0.2, True)])
def test_a_point_that_was_stored_with_a_warning_is_judged_anew(T, is_good, on_points):
    model = build_model(0, 0, on_points(one_band(2), (8, 8, 1)))
    attrs = {"reason": "converged", "mesh_lowest_T": 0.14}
    point = Record(attrs=attrs | {"warning": "The k mesh of a.hk is too coarse below T = 0.14 eV."})
    point.add(T=T, chemical_potential=0.0, energy_err=1e-4, converged=True)
    point.add("omega", self_energy_real=[0.0], self_energy_imag=[0.0])
    judge_mesh(model, point)
    assert point["converged"] == is_good != point.attrs["reason"].endswith(COARSE_MESH)
    assert not {"warning", "mesh_lowest_T"} & point.attrs.keys()


def test_equal_levels_of_a_mesh_are_no_flat_band(on_points):
    # A third of these levels lie right at the Fermi level.
    curve = gutz.solve(0, 0, 0.5, lattice=on_points(one_band(3), (4, 4, 4)))
    assert "warning" not in curve.attrs
    assert curve.entropy.item() == pytest.approx(
        gutz.solve(0, 0, 0.5, lattice="cubic").entropy.item(), abs=2e-3
    )


@slow
def test_a_peak_at_the_fermi_level_is_no_flat_band(written):
    alone = gutz.solve(1.5, -0.15, 0.05, lattice=written(ionic()))
    whole = gutz.solve(1.5, -0.15, [0, 0.05], lattice=written(ionic()))
    assert "warning" not in alone.attrs and whole.entropy[0] == pytest.approx(0, abs=1e-6)
    assert alone.entropy.item() == pytest.approx(whole.entropy[1].item(), abs=2e-3)


def test_the_flat_band_of_a_kagome_mesh_is_one(on_points):
    bonds = [(HOME, 0, 1), (HOME, 0, 2), (HOME, 1, 2), (X, 1, 0), (Y, 2, 0), ((1, -1, 0), 1, 2)]
    kagome = Material(hopping_model(3, *((*bond, -0.25) for bond in bonds)), ((0,), (1,), (2,)))
    curve = gutz.solve(0, 2 / 3, [0, 0.2], lattice=on_points(kagome, (24, 24, 1)))
    assert "flat band" in curve.warning
    assert curve.entropy[0].item() == pytest.approx(2 * np.log(2) / 3, abs=5e-3)


@pytest.mark.parametrize(("splitting", "U"), [(0.3, 0.5), (0.5, 1)])
def test_the_flow_keeps_its_entropy_while_a_small_gap_opens(splitting, U, on_points, written):
    material = ionic(splitting)
    fixed, true = (
        gutz.solve(U, 0, 0.1, lattice=lattice, double_counting=0).entropy.item()
        for lattice in (on_points(material, (10, 10, 1)), written(material))
    )
    assert fixed == pytest.approx(true, abs=0.005)
