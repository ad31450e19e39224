"""Several orbitals down to T = 0, where no table goes."""

import numpy as np
import pytest

import gutz
from gutz.methods.bound import descent
from gutz.methods.bound.functional import Functional
from gutz.methods.projector import Projector
from gutz.methods.tdvp import collocation
from gutz.methods.tdvp import orbitals as cooling
from gutz.options import build_model
from support.orbitals import faults, random_model

T = np.array([0, 1e-4, 0.02, 0.1, 1])


def sound_curves(U, delta, **model):
    curves = [gutz.solve(U, delta, T, method=method, **model) for method in ("tdvp", "bound")]
    assert not faults(*curves)
    assert all(curve.converged.all() and curve.entropy.notnull().all() for curve in curves)
    return curves


@pytest.mark.parametrize(
    ("orbitals", "n", "J", "degeneracy"),
    [
        (2, 1, 0, 4),
        (2, 2, 0, 6),
        (2, 2, 2, 3),
        (2, 3, 1, 4),
        (3, 1, 1, 6),
        (3, 2, 1, 9),
        (3, 3, 20 / 3, 4),
        (3, 4, 0, 15),
        (3, 5, 1, 6),
    ],
)
def test_a_mott_insulator_is_the_lowest_multiplet(orbitals, n, J, degeneracy):
    U, doubles = 20, max(n - orbitals, 0)
    flow, bound = sound_curves(U, round(n / orbitals - 1, 6), orbitals=orbitals, J=J)
    # Hund's rule: only the pairs of opposite spins cost more than U − 3J.
    energy = (U - 3 * J) * n * (n - 1) / 2 + J * doubles * (orbitals + 2)
    for curve in (flow, bound):
        assert curve.quasiparticle_weight[0] == 0
        assert curve.energy[0].item() == pytest.approx(energy, abs=1e-8)
    assert flow.stalled.all()
    assert bound.entropy[0].item() == pytest.approx(np.log(degeneracy), abs=1e-6)


def test_one_orbital_stalls_while_the_other_stays_a_metal():
    for curve in sound_curves(1.2, 0, orbitals=2, J=0.3, widths=[1, 0.2], interaction="density"):
        wide, narrow = curve.orbital_quasiparticle_weight[0].values
        assert wide > 0.4
        assert narrow == 0


@pytest.mark.parametrize(("level", "delta"), [(8, -0.6), (-8, 0.4)])
def test_a_far_level_leaves_one_band(level, delta):
    model = {"orbitals": 2, "J": 0.3, "levels": [0, level], "interaction": "density"}
    alone = gutz.ground_state(1.5, -0.2)
    for curve in sound_curves(1.5, delta, **model):
        end = curve.isel(T=0)
        np.testing.assert_allclose(end.orbital_filling, [0.8, 2 * (level < 0)], atol=1e-8)
        assert end.kinetic_energy.item() == pytest.approx(alone.kinetic_energy.item(), abs=1e-7)


def test_a_faint_amplitude_may_change_sign():
    curve = gutz.solve(**random_model(18), T=T)
    assert curve.converged.all()


@pytest.mark.parametrize(("U", "delta"), [(2, -0.2), (6, -0.5)])
@pytest.mark.parametrize("splitting", [1e-7, 1e-10])
def test_nearly_equal_levels_join_equal_ones(U, delta, splitting):
    equal, near = (sound_curves(U, delta, orbitals=2, J=0.3, levels=[0, x]) for x in (0, splitting))
    for one, other in zip(equal, near, strict=True):
        np.testing.assert_allclose(one.energy, other.energy, atol=1e-6)
        np.testing.assert_allclose(one.orbital_filling[2:], other.orbital_filling[2:], atol=1e-5)
        if U == 6:  # At T = 0 a localised electron feels any splitting.
            np.testing.assert_allclose(other.orbital_filling[0], [1, 0], atol=1e-6)


def test_equivalent_orbitals_break_their_symmetry_as_nearly_equal_ones_do():
    equal, near = (
        gutz.solve(3, 0.04, 0.045, method="bound", orbitals=2, J=1, levels=[0, x])
        for x in (0, 1e-8)
    )
    assert np.ptp(equal.orbital_quasiparticle_weight.values) > 0.05
    assert equal.free_energy.item() == pytest.approx(near.free_energy.item(), abs=1e-7)


def test_an_orbital_may_end_in_a_gap(tmp_path):
    energies = np.linspace(-1.5, 1.5, 31)
    density = np.maximum((np.abs(energies) - 0.3) * (1.5 - np.abs(energies)), 0)
    np.savetxt(lattice := tmp_path / "gapped.dat", np.column_stack([energies, density]))
    model = {"orbitals": 2, "J": 0.2, "levels": [0, 0.3], "widths": [1, 0.6], "lattice": lattice}
    flow, bound = sound_curves(2, -0.1, interaction="density", **model)
    assert bound.orbital_filling[0, 0].item() == pytest.approx(1, abs=1e-7)
    assert bound.energy[0].item() == pytest.approx(flow.energy[0].item(), abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_a_random_model_is_sound(seed):
    sound_curves(**random_model(seed))


@pytest.mark.parametrize(
    ("U", "delta", "T"), [(3.41, 0.0065, 0.034), (2, 0, 0.03), (4, -0.45, 0.01)]
)
def test_no_random_start_finds_a_lower_minimum(U, delta, T):
    model = {"orbitals": 2, "J": 0.02 * U, "interaction": "density"}
    projector = Projector(build_model(U, delta, **model), (0, 0, 1, 1))
    starts = np.exp(2 * np.random.default_rng(0).normal(size=(60, len(projector.sector))))
    found = descent.descend(Functional(projector), starts * projector.identity, np.full(60, T))
    lowest = found.state.free_energy.min() + projector.energy_offset
    assert gutz.solve(U, delta, T, method="bound", **model).free_energy < lowest + 1e-9


def test_the_hessian_is_that_of_the_free_energy():
    model = build_model(1.5, -0.2, orbitals=3, J=0.3, levels=[0, 0.2, -0.1])
    functional = Functional(Projector(model, model.lattice.classes))
    projector, T = functional.projector, np.full(3, 0.2)
    minimum = descent.descend(functional, projector.identity[None], T[:1]).state
    modes, curvatures, *_ = functional.expansion(minimum)
    for mode, curvature in zip(modes[0].T, curvatures[0], strict=True):
        if curvature != pytest.approx(projector.largest_scale):  # across the constraints
            moved = projector.at_filling(minimum.amplitudes + np.outer([-1e-4, 0, 1e-4], mode))
            second = functional.state(moved, T).free_energy @ [1, -2, 1] / 1e-8
            assert second == pytest.approx(curvature, rel=1e-3)


@pytest.mark.parametrize(
    ("method", "module", "limit"),
    [("tdvp", collocation, "_MOST_ATTEMPTS"), ("bound", descent, "_MOST_STEPS")],
)
def test_a_result_that_was_cut_short_says_so(method, module, limit, monkeypatch):
    monkeypatch.setattr(module, limit, 1)
    assert not gutz.solve(2, -0.2, [0, 0.1], method=method, orbitals=2, J=0.3).converged.any()


@pytest.mark.slow
def test_an_orbital_that_comes_back_from_its_floor_is_not_trusted(monkeypatch):
    model = {"orbitals": 2, "J": 1, "levels": [0, 1.07], "interaction": "density"}
    arguments = (5.9, -0.500006, 0.1)
    # Near T = 1e-5 the empty orbital takes up 1e-11 electrons again, too few to matter.
    assert gutz.solve(*arguments, lattice="hypercubic", **model).converged
    monkeypatch.setattr(cooling, "_MATTERS", 1e-8)
    curve = gutz.solve(*arguments[:2], [1e-7, 0.1], lattice="hypercubic", **model)
    assert curve.converged.values.tolist() == [False, True]
    assert curve.entropy.isnull().all() and "entropy_from_above" in curve.warning


def test_an_entropy_without_a_limit_at_zero_temperature_is_all_that_is_lost():
    model = {"orbitals": 2, "J": 1.088, "widths": [0.767, 1.179], "lattice": "cubic"}
    curve = gutz.solve(6.365, 0.50287, [1e-8, 1e-6, 0.1], **model)
    assert curve.specific_heat[0] > curve.specific_heat[1] > 1e-3
    assert curve.converged.all() and "entropy_from_above" in curve.warning
    lost = {name for name in curve if curve[name].isnull().any()}
    assert lost == {"entropy", "free_energy", "correlation_free_energy", "sommerfeld_coefficient"}
    assert curve.entropy.isnull().all()


@pytest.mark.parametrize(
    ("U", "delta", "T", "model"),
    [
        (5, -1 / 3, 0.05, {"orbitals": 3, "J": 0.75}),
        (2, 0, 0.025, {"orbitals": 2, "J": 0.5, "widths": [1, 0.5]}),
    ],
)
def test_an_insulator_converges_though_a_free_rotation_of_its_projector_curves_down(
    U, delta, T, model
):
    result = gutz.solve(U, delta, np.geomspace(0.6 * T, 3 * T, 15), method="bound", **model)
    assert result.converged.all() and result.quasiparticle_weight[0] < 1e-6
