"""A whole H(k) down to T = 0: insulators, narrow bands, and meshes that give out."""

from itertools import count

import numpy as np
import pytest
from scipy.special import entr

import gutz
from gutz.lattices import find_lattice
from gutz.methods.bound import descent
from gutz.methods.bound.descent import descend
from gutz.methods.bound.minima import functional_of
from gutz.methods.bound.starts import starts
from gutz.methods.tdvp.anchors import AnchoredSums
from gutz.model import diagonalised
from gutz.model.crystal import meshes
from gutz.model.quasiparticles import Target
from gutz.options import build_model
from support.cells import HOME, Material, X, Y, emery, ionic, random_material
from support.orbitals import faults, random_cell
from support.wannier import hopping_model

pytestmark = pytest.mark.filterwarnings("ignore::gutz.files.text.InputWarning")

slow = pytest.mark.slow
T = np.array([0, 1e-3, 0.01, 0.1, 1])


def sound_curves(**model):
    curves = [gutz.solve(T=T, method=method, **model) for method in ("tdvp", "bound")]
    assert not faults(*curves, slack=1e-5)
    assert all(curve.converged.all() for curve in curves)
    return curves


def charge_transfer(written, U, gap, filling=5):
    """The d orbital's level is −5, and that of the ligands −`gap`."""
    material = emery(gap)
    return {
        "U": U,
        "delta": material.delta(filling),
        "lattice": written(material),
        "double_counting": 5,
    }


@pytest.mark.slow
def test_a_charge_transfer_insulator_ends_as_its_atoms(written):
    flow, bound = sound_curves(**charge_transfer(written, 20, 10))
    for curve in flow, bound:
        assert curve.quasiparticle_weight[0] == 0
        assert curve.energy[0].item() == pytest.approx(-5 - 4 * 10, abs=1e-7)
    assert flow.stalled.all() and flow.entropy[0] == 0
    assert bound.entropy[0].item() == pytest.approx(np.log(2), abs=1e-6)
    # Beside a ligand the flow loses Z as a power of T, and so S ∝ C.
    power = np.log10(flow.specific_heat[2] / flow.specific_heat[1])
    assert (flow.entropy[1] * power).item() == pytest.approx(flow.specific_heat[1].item(), rel=0.02)


@slow
def test_near_its_transition_the_flow_has_no_entropy_and_says_so(written):
    flow, _ = sound_curves(**charge_transfer(written, 12, 5))
    assert flow.specific_heat[1] > flow.specific_heat[2] > flow.specific_heat[3]
    assert (
        flow.stalled.all() and flow.entropy.isnull().all() and "entropy_from_above" in flow.warning
    )


@slow
def test_doped_it_is_a_fermi_liquid(written):
    flow, bound = sound_curves(**charge_transfer(written, 12, 5, filling=4.9))
    assert not flow.stalled.any()
    assert flow.energy[0].item() == pytest.approx(bound.energy[0].item(), abs=1e-5)
    gamma = bound.specific_heat[1].item()
    np.testing.assert_allclose([flow.specific_heat[1], flow.entropy[1]], gamma, rtol=0.03)


@pytest.mark.parametrize(
    ("material", "filling"),
    [(ionic(), 1), pytest.param(emery(3), 4, marks=slow)],
    ids=["ionic", "p"],
)
def test_a_band_insulator_has_no_heat_in_the_cold(material, filling, written):
    model = {"U": 0.3, "delta": material.delta(filling), "double_counting": 0}
    flow, bound = sound_curves(lattice=written(material), **model)
    assert flow.energy[0].item() == pytest.approx(bound.energy[0].item(), abs=1e-6)
    for curve in flow, bound:
        assert curve.specific_heat[:2].max() < 2e-5 and curve.quasiparticle_weight.min() > 0.9


def test_unlike_sites_stall_in_a_mott_insulator(written):
    flow, bound = sound_curves(U=5, delta=0, lattice=written(ionic()), double_counting=0)
    assert flow.stalled.all()
    for curve in flow, bound:
        np.testing.assert_allclose(curve.orbital_filling[0], 1, atol=1e-8)
        assert curve.energy[0].item() == pytest.approx(0, abs=1e-8)


@slow
def test_an_orbital_that_hardly_hops_localises_beside_a_metal(written):
    terms = [(X, 0, 0, -0.25), (Y, 0, 0, -0.25), (X, 0, 1, 0.002), (HOME, 1, 1, -0.2)]
    lattice = written(Material(hopping_model(2, *terms), ((0, 1),)))
    flow, bound = sound_curves(U=1, delta=-0.1, lattice=lattice, J=0.1)
    apart = written(Material(hopping_model(2, *terms[:2], terms[3]), ((0, 1),)))
    assert flow.stalled.all()
    for curve in flow, bound:
        alone = gutz.solve(1, -0.1, T, lattice=apart, J=0.1, method=curve.method)
        for name, limit in {"energy": 1e-4, "entropy": 2e-3, "orbital_filling": 1e-3}.items():
            np.testing.assert_allclose(curve[name], alone[name], atol=limit, err_msg=name)


@slow
def test_a_flat_band_of_ligands_keeps_its_entropy(written):
    # On the Lieb lattice, with a quarter of the flat band filled.
    material = emery(gap=1, pp=0)
    curve = gutz.solve(0, material.delta(2.5), [0, 0.001], lattice=written(material))
    assert curve.entropy[0].item() == pytest.approx(2 * entr([0.25, 0.75]).sum(), abs=5e-3)
    assert "flat band" in curve.warning


@pytest.mark.parametrize("method", ["tdvp", "bound"])
def test_a_k_sum_that_gives_out_says_so(method, written, monkeypatch):
    monkeypatch.setattr(meshes, "_USUAL_EFFORT", 1)
    monkeypatch.setattr(meshes, "_FINER_MESHES", 0)
    lattice = written(random_material(7, [1], 1, dimensions=3))
    curve = gutz.solve(1, -0.3, [0.01, 5], lattice=lattice, method=method)
    assert curve.converged.values.tolist() == [False, True]
    assert "k sum" in curve.warning and "U = 1, delta = -0.3" in curve.warning


def test_sites_that_only_the_interpolation_parts_are_equivalent(written):
    """A chain of sites and ligands. On a mesh of three points, R = 2 is listed as −1."""
    terms = [(HOME, 0, 1, 0.3), (X, 0, 1, 0.2), ((3, 0, 0), 0, 1, 0.1), (X, 0, 0, -0.25)]
    true = Material(hopping_model(2, *terms), ((0,),)).doubled()
    folded = {}
    for (x, *_), matrix in true.hoppings.items():
        R = ((x + 1) % 3 - 1, 0, 0)
        folded[R] = folded.get(R, 0) + matrix
    model = build_model(1, 0, written(true._replace(hoppings=folded)))
    assert len(model.sites) == 1 and "wsvec" in model.description[-1]
    # From a finer mesh the difference is real, and is taken as it is.
    faint = {(x, 0, 0): 1e-5 * np.eye(4) for x in (-2, 2)}
    assert len(build_model(1, 0, written(true._replace(hoppings=folded | faint))).sites) == 2


def test_skew_axes_need_no_more_k_points(written):
    plain = emery()
    skew = plain._replace(
        hoppings={(x + y, x + 2 * y, x): h for (x, y, _), h in plain.hoppings.items()}
    )
    errors = []
    for material in plain, skew:
        lattice = find_lattice(written(material))
        averages = lattice.quasiparticles(lattice.classes)
        B, nu = np.full((1, 3), 5.0), np.array([[5.0, 15.0]])
        errors.append(abs(averages(B, nu, 5).energy - averages(B, nu, 9).energy).max())
    assert max(errors) < 1e-6


@slow
@pytest.mark.parametrize("seed", [1, 2, 3, 5, 6, 9])
def test_a_random_cell_is_sound(seed, tmp_path):
    sound_curves(**random_cell(seed, tmp_path / "cell_hr.dat"))


def test_any_fillings_are_reached_although_the_ligands_span_a_wide_gap(tmp_path):
    material = random_material(0, [1, 1, 1], ligands=3).shifted([0, 0, 0, -0.5, 1, 8])
    crystal = build_model(1, 0, material.lattice(tmp_path / "wide_hr.dat")).lattice
    free, rng = crystal.quasiparticles(crystal.classes), np.random.default_rng(0)
    q, R = np.ones((2, 24, 4))
    q[:, :3], q[:, 3] = rng.choice([0.5, 0.75, 0.9999], (24, 3)), rng.uniform(0.3, 0.4, 24)
    R[q < 0.9] = 0.02
    R[:, 3] = 1
    B, goal = 50 * R[:, free.pairs].prod(axis=1), Target(q, 1 - q, 0 * q, 0 * q)
    nu, _, is_found = free.at_filling(B, free.rough_nu(B, q, 1 - q), np.zeros(24, int), goal)
    assert is_found.all()
    np.testing.assert_allclose(free(B, nu).holes, 1 - q, rtol=1e-6)


@pytest.fixture
def functional(written):
    model = build_model(4, emery().delta(4.8), written(emery()))
    return functional_of(model, model.lattice.classes)


def test_a_search_for_nu_that_is_cut_short_says_so(functional, monkeypatch):
    free, q = functional.projector.lattice, np.tile([0.6, 0.9], (2, 1))
    given = np.full((2, 3), 10.0), np.zeros(2, int), Target(q, 1 - q, 0 * q, 0 * q)
    nu, _, is_found = free.at_filling(given[0], 0 * q, *given[1:])
    assert is_found.all()
    monkeypatch.setattr(diagonalised, "_FILLING_STEPS", 1)
    nu[1, 0] += 9
    assert free.at_filling(given[0], nu, *given[1:])[2].tolist() == [True, False]


def test_the_bound_takes_no_step_whose_nu_was_not_found(functional, monkeypatch):
    free, start, T = functional.projector.lattice, starts(functional.projector, 0.1)[:1], [0.1]
    right = descend(functional, start, np.array(T), 2)
    approach, calls = free.approach, count()

    def stops_short_once(B, nu, mesh, goal, rough):
        if next(calls) != 1:
            return approach(B, nu, mesh, goal, rough)
        far = np.add(nu, [60, 0])
        return far, free(B, far, mesh)

    monkeypatch.setattr(free, "approach", stops_short_once)
    monkeypatch.setattr(descent, "_MOST_STEPS", 1)
    first = descend(functional, start, np.array(T), 2).state
    assert right.converged and first.has_nu and first.free_energy > right.state.free_energy


def test_second_derivatives_within_the_directions_of_R_are_the_whole_ones(written):
    crystal = build_model(1, 0, written(random_material(0, [2, 2, 2], ligands=1))).lattice
    free, rng = crystal.quasiparticles(crystal.classes), np.random.default_rng(0)
    R, q = rng.uniform(0.3, 1, (2, 1, 7)) * [[[1, 1e-6, -1, 1, 1, 1, 1]], [[0.9] * 7]]
    B, goal = 5 * R[:, free.pairs].prod(axis=1), Target(q, 1 - q, 0 * q, 0 * q)
    nu, whole, _ = free.at_filling(B, 0 * q, np.zeros(1, int), goal)
    _, rough, _ = free.at_filling(B, nu, np.zeros(1, int), goal, rough=True)
    by_R = B.T * free.ends.sum(axis=0) / R
    assert np.abs(rough.spread - whole.spread).max() > 1e-3
    np.testing.assert_allclose(rough.edge @ by_R, whole.edge @ by_R, atol=1e-4)
    np.testing.assert_allclose(
        by_R.T @ rough.spread @ by_R, by_R.T @ whole.spread @ by_R, atol=1e-4
    )


def test_a_fine_sum_serves_the_points_near_it(functional):
    free, rng = functional.projector.lattice, np.random.default_rng(0)
    sums, B, nu = AnchoredSums(free), np.full((1, 3), 8.0), np.array([[10.0, 20.0]])
    sums(B, nu, 5, False)
    for distance, error in (1e-4, 1e-9), (1, 1e-13):
        moved = B + distance * rng.random(3), nu + distance * rng.random(2)
        found, exact = sums(*moved, 5, False), free(*moved, 5)
        np.testing.assert_allclose(found.filling, exact.filling, atol=error, rtol=0)
        np.testing.assert_allclose(found.energy, exact.energy, atol=error, rtol=0)
        assert (np.abs(found.spread - exact.spread).max() > 1e-13) == (distance < 1)
