import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import gutz
from support.bands import free_electrons
from support.reference import table


def test_matches_the_reference_table():
    for (U, delta), rows in table("tdvp").groupby(["U", "delta"]):
        curve = gutz.solve(U, delta, rows["T"])
        for name in rows.columns[3:]:
            limit = 1e-5 if "entropy" in name else 1e-7
            np.testing.assert_allclose(curve[name], rows[name], atol=limit, rtol=0, err_msg=name)


def test_agrees_with_the_flow_of_the_amplitudes_and_their_multipliers():
    U, delta = 2.5, -0.3
    n0 = (1 + delta) / 2
    s = (n0 * (1 - n0)) ** 0.5
    electrons = np.array([0, 1, 1, 2])

    def velocity(_, state):
        phi, beta_star = state[:4], state[4]
        R = (phi[1] + phi[2]) * (phi[0] + phi[3]) / (2 * s)
        K = free_electrons("bethe", delta, 1 / beta_star)["energy"] if beta_star > 0.05 else None
        K = -2 * s**2 * beta_star / 4 if K is None else K
        hopping = np.array([phi[1] + phi[2], phi[0] + phi[3]])[[0, 1, 1, 0]] * K * R / (2 * s)
        force = hopping + U * phi * (electrons == 2)
        normals = np.column_stack([phi, electrons * phi])
        force -= normals @ np.linalg.lstsq(normals, force, rcond=None)[0]
        return [*(-force / 2), R**2]

    flow = solve_ivp(
        velocity, (0, 10), [1 - n0, s, s, n0, 0], t_eval=[1, 10], rtol=1e-8, atol=1e-10
    )
    curve = gutz.solve(U, delta, [1, 0.1])
    np.testing.assert_allclose(curve.double_occupancy, flow.y[3] ** 2, atol=1e-7)
    np.testing.assert_allclose(curve.beta_star, flow.y[4], atol=1e-6)


@given(st.floats(0, 10), st.floats(-0.95, 0.95))
def test_starts_on_the_high_temperature_series(U, delta):
    n0, T = (1 + delta) / 2, 1e4
    spread = n0 * (1 - n0)
    expected = U * n0**2 - (spread / 2 + (U * spread) ** 2) / T
    assert gutz.solve(U, delta, T).energy.item() == pytest.approx(expected, abs=(1 + U**3) / T**2)


@given(st.floats(0, 10), st.floats(1e-3, 0.95), st.sampled_from(["tdvp", "bound"]))
@example(6.689581963261549, 0.7393029498009702, "tdvp")  # whose first integration may fail
def test_holes_mirror_electrons(U, delta, method):
    holes, electrons = (gutz.solve(U, x, [0.03, 1], method=method) for x in (-delta, delta))
    np.testing.assert_allclose(
        electrons.double_occupancy - delta, holes.double_occupancy, atol=1e-8
    )
    np.testing.assert_allclose(electrons.energy - U * delta, holes.energy, atol=1e-7)


@pytest.mark.parametrize(("U", "stalled"), [(2.376, False), (2.378, True), (50, True)])
def test_stalls_above_the_critical_interaction(U, stalled):
    end = gutz.solve(U, 0, 0)
    assert end.stalled.item() == stalled
    expected = 0 if stalled else gutz.ground_state(U, 0).energy.item()
    assert end.energy.item() == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("U", [0, 2.3771, 50])
@pytest.mark.parametrize("delta", [0, 1e-6, -1e-6, 0.99, -0.99])
def test_is_sound_at_the_edges(U, delta):
    curve = gutz.solve(U, delta, np.geomspace(1e-4, 1e4, 30))
    assert all(np.isfinite(values).all() for values in curve.values())
    assert (np.diff(curve.energy) > -1e-9).all()
    assert (curve.specific_heat > -1e-9).all()
    assert (curve.double_occupancy >= max(delta, 0)).all()
    assert (curve.quasiparticle_weight <= 1 + 1e-9).all()


@pytest.mark.parametrize(("U", "delta", "shift"), [(4, -0.2, 0.189), (2, 0, 0.322)])
def test_the_two_entropies_differ_by_a_constant(U, delta, shift):
    curve = gutz.solve(U, delta, [0, 0.1, 10])
    np.testing.assert_allclose(curve.entropy - curve.entropy_from_above, shift, atol=1e-3)


@pytest.mark.parametrize("method", ["tdvp", "bound", "ghost"])
def test_specific_heat_is_the_slope_of_energy_and_entropy(method):
    T = 0.15 * np.array([0.995, 1, 1.005])
    curve = gutz.solve(2, -0.1, T, method=method)
    for slope in (np.gradient(curve.energy, T), T * np.gradient(curve.entropy, T)):
        assert curve.specific_heat[1] == pytest.approx(slope[1], rel=2e-3)
