"""The paper's real-time equations for one band, after a sudden change of U.

The quasiparticles' state commutes with their Hamiltonian, so K keeps its first value. The complex
amplitudes of an empty, a singly and a doubly occupied site follow i ∂φ/∂t = ∂E/∂φ†, with

    E = K |R|² + U |φ_d|²,    R = (φ_e* φ_p + φ_p* φ_d)/s.

Norm and filling leave one degree of freedom, d and a phase, so the motion is periodic. It starts
with real amplitudes at a turning point of d, and retraces its way from the next one. Only that half
period is integrated. So errors do not build up, not even next to the dynamical transition.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from gutz.amplitudes import LOWEST_X, site
from gutz.model.arrays import Array
from gutz.model.free_band import exact_band_energy
from gutz.model.hamiltonian import Model
from gutz.tdvp.one_band import flow

# The integrator's relative tolerance, close to the least that it takes.
_TOLERANCE = 3e-14
# A force below this share of U + |K| is the flow's rounding: the state is at rest.
_AT_REST = 1e-11
# The relative error of a first state from the flow, and of one without interaction.
_FLOW_ERROR, _FREE_ERROR = 1e-10, 1e-13
# A time is flagged if such an error in K moves d or Z by more than this.
_NOTICEABLE = 1e-7


class Start(NamedTuple):
    x: float
    band_energy: float  # K
    error: float  # relative
    weight: float  # Z
    stalled: bool


def first_state(model: Model, T: float) -> Start:
    state = flow(model, np.array([T]))
    # Without U, β* is β itself. Next to the transition, the integrator's error in it would show.
    beta_star, error = (state.beta_star, _FLOW_ERROR) if model.U else (state.beta, _FREE_ERROR)
    x, K = float(state.x[0]), exact_band_energy(model.band, model.filling, float(beta_star[0]))
    weight = site(x, model.delta).quasiparticle_weight if x > LOWEST_X else 0.0
    return Start(x, K, error, weight, state.stalled)


def evolve(model: Model, start: Start, times: Array) -> dict[str, Array]:
    values = _observables(model, start, times)
    nudged = start._replace(band_energy=start.band_energy * (1 + start.error))
    others = _observables(model, nudged, times)
    shifts = [values[name] - others[name] for name in ("double_occupancy", "quasiparticle_weight")]
    return values | {"converged": np.abs(shifts).max(axis=0) < _NOTICEABLE}


def _observables(model: Model, start: Start, times: Array) -> dict[str, Array]:
    empty, single, double = _amplitudes(model, start, times)
    Z, d = np.abs(_hopping(empty, single, double, model.delta)) ** 2, np.abs(double) ** 2
    filling = 2 * (np.abs(single) ** 2 + d)
    kinetic_energy = Z * start.band_energy + filling * model.band.mean
    return {
        "double_occupancy": d,
        "quasiparticle_weight": Z,
        "kinetic_energy": kinetic_energy,
        "energy": kinetic_energy + model.U * d,
        "filling": filling,
    }


def _hopping(empty: Any, single: Any, double: Any, delta: float) -> Any:
    """R."""
    return 2 * (empty.conjugate() * single + single.conjugate() * double) / math.sqrt(1 - delta**2)


def _amplitudes(model: Model, start: Start, times: Array) -> Array:
    """φ_e, φ_p and φ_d with the axes (amplitude, time), up to phases and complex conjugation."""
    U, delta, K = model.U, model.delta, start.band_energy
    local = site(start.x, -abs(delta))  # its d is the rarer of φ_e² and φ_d², with all its digits
    rare = local.double_occupancy if start.weight else 0.0
    first = np.sqrt([rare + max(-delta, 0), local.single_occupancy, rare + max(delta, 0)]) + 0j
    force = local.force(U, K)
    if not start.weight or abs(force) < _AT_REST * (U + abs(K)) or not times.max():
        return np.repeat(first[:, None], len(times), axis=1)
    coupling = 2 * K / math.sqrt(1 - delta**2)  # K/s

    def velocity(_: float, amplitudes: Array) -> Array:
        empty, single, double = amplitudes.tolist()
        field = coupling * _hopping(empty, single, double, delta)
        back = field.conjugate()
        # φ_p stands for two states, and each takes half of the derivative.
        pulls = back * single, (field * empty + back * double) / 2, field * single + U * double
        return -1j * np.array(pulls)

    def turning(_: float, amplitudes: Array) -> float:
        """It has the sign of dd/dt, if the force is positive."""
        empty, single, double = amplitudes.tolist()
        return float(math.copysign(1, force) * (empty * double * single.conjugate() ** 2).imag)

    vars(turning).update(terminal=True, direction=-1)
    # A start of tiny Z grows exponentially, so its small amplitudes need all their digits.
    tolerances = {"rtol": _TOLERANCE, "atol": _TOLERANCE * np.abs(first)}
    way = solve_ivp(
        velocity, (0, times.max()), first, "DOP853", dense_output=True, events=turning, **tolerances
    )
    if not way.success:
        raise RuntimeError(f"the quench failed at U={U}, delta={delta}: {way.message}")
    # Without a turning point, every time lies within the first half period.
    half = way.t[-1]
    within = times % (2 * half)
    return way.sol(np.minimum(within, 2 * half - within))
