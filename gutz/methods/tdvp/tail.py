"""Extrapolation of the flow from the end of its integrated path to T = 0.

The paper counts the entropy from T = 0, so we need what is left at the path's end: S = ∫C dT/T over
all lower temperatures. If the specific heat goes as C ∝ Tᵃ there, that is simply C/a.

A Fermi liquid has a = 1. But charge that moves between unequal orbitals settles as a power Tᵖ,
where p is its stiffness over that of the free quasiparticles. That adds T^(2p − 1) to C, and for
p ≤ ½ the entropy diverges. An R that vanishes beside a ligand follows such a power too.

So C is split in two. The entropy of the quasiparticles' bands is computed directly, and their part
of C is linear in T. The rest of C is fitted with one power, from its values at three temperatures.
"""

from typing import NamedTuple

import numpy as np

from gutz.methods.fermi_liquid import FermiLiquid
from gutz.methods.tdvp.equations import Flow
from gutz.methods.tdvp.trajectory import Trajectory
from gutz.model.arrays import Array, matvec
from gutz.model.bands.free import LEAST_RESIDUAL

# An R below this counts as zero. Only the floors in `equations` keep it finite.
ZERO_R = 1e-17
# A quantity that still falls faster than this power of T, once the flow is at rest, goes to zero.
_VANISHING = 0.01
# So does an R below `_NEGLIGIBLE` that falls faster than T^`_FAST`. If it grew again, that would be
# at a temperature which no k mesh resolves.
_NEGLIGIBLE, _FAST = 1e-3, 0.6
# This is added to |C|, so that its logarithm is finite.
_TINY_HEAT = 1e-30
# A fitted power a is at least this. If it gets that low, S = C/a is given an error of 100 %.
_LEAST_POWER = 0.02
# The power is fitted to C at these fractions of the path's last β.
_FITTED_AT = np.array([0.25, 0.5, 1])
# A Fermi liquid has S = C. The two may differ by this fraction, and by the noise of a k sum.
_S_MINUS_C, _NOISE_OF_HEAT = 0.1, 1e-3
# A smaller residual entropy than this cannot be told from the noise of a k sum.
CLEAR_RESIDUAL = 0.02
# The step in ln β of the finite differences in `trend`.
_STEP = 1e-5
# The logarithm of an amplitude is extrapolated downwards by at most this much.
_DEEPEST = 60.0
# A part of C counts as linear in T if its power is this close to 1. So does one that falls more
# slowly, but is still less than the share `_SLIGHT` of the bands' C where the flow ends.
_NEARLY_LINEAR, _SLIGHT = 0.1, 0.02
# The rest of C is judged up to this B × (band width), which every density of states still resolves.
_COLDEST = 1e4
_SLOW = 0.5  # a part of C that falls as a lower power of T than this settles slowly
CHEAP_HEAT = 0.06  # a cheap k mesh resolves a metal down to this C


class Tail(NamedTuple):
    """The thermodynamics between T = 0 and the end of the path."""

    power: float  # the a of C ∝ Tᵃ, for the part of C that is not the bands'
    entropy: float  # S at the path's end, less S at T = 0
    error: float  # of `entropy`
    residual: float  # S at T = 0, which only flat bands have
    has_zero_R: Array  # (class,): whether R is zero at T = 0
    # The rest is zero if the bands have reached their ground state.
    heat: float = 0.0  # the part of C that is not the bands', at the path's end
    band_heat: float = 0.0  # and the bands' part
    band_entropy: float = 0.0  # the bands' part of `entropy`
    motion: float = 0.0  # the largest |dv/d(ln β)| of any amplitude v
    is_fermi_liquid: bool = False

    def remaining(self, whole: Array | float, of_bands: float, T_ratio: Array) -> Array:
        """S or C at `T_ratio` times the path's last T, from its `whole` value at the end."""
        return (whole - of_bands) * T_ratio**self.power + of_bands * T_ratio


class Trend(NamedTuple):
    """How fast a state still changes. The first axis of each array is the point."""

    amplitudes: Array  # dv/d(ln β)
    filling: Array  # dq/d(ln β)
    power: Array  # d(ln R)/d(ln T)
    size: Array  # |R| itself

    @property
    def has_zero_R(self) -> Array:
        """Whether each R is zero, or on its way there."""
        return (self.size < ZERO_R) | ((self.size < _NEGLIGIBLE) & (self.power > _FAST))


def trend(flow: Flow, states: Array, velocities: Array) -> Trend:
    now, soon = (flow.amplitudes(states + x * states[:, -1:] * velocities) for x in (0, _STEP))
    (q, _, R), (next_q, _, next_R) = map(flow.projector.quasiparticles, (now, soon))
    return Trend._make([*(x / _STEP for x in (soon - now, next_q - q, 1 - next_R / R)), np.abs(R)])


def tail_of(trajectory: Trajectory) -> Tail:
    return (_saturated_tail if trajectory.flow.lattice.saturates else _open_tail)(trajectory)


def _saturated_tail(trajectory: Trajectory) -> Tail:
    """The tail where every band has reached its ground state, or has R = 0.

    A Fermi liquid has S = C, so whatever the bands have beyond that is the residual entropy of flat
    bands. Beyond the largest B that is resolved, a band gives off heat while its computed S stays
    the same. That heat is subtracted.
    """
    flow, path, beta = trajectory.flow, trajectory.path, trajectory.path.end * _FITTED_AT
    states, velocities, bands = trajectory.at(beta, with_entropy=True)
    has_zero_R = np.abs(flow.projector.quasiparticles(flow.amplitudes(states))[2][-1]) < ZERO_R
    total, own = flow.cooling_rates(states, velocities, bands)
    own, nodes = own * beta[:, None], trajectory.nodes
    saturated_heat = nodes.own_rates * (1 - 1 / nodes.bands.saturation[:, : len(has_zero_R)])
    residual = bands.averages.entropy[-1] - own[-1]
    residual -= [path.integral(column, beta[-1:])[0] for column in saturated_heat.T]
    is_known = ~has_zero_R & (np.abs(residual) > LEAST_RESIDUAL * flow.lattice.weights)
    own, kept = own @ is_known, float(residual @ is_known)
    power, entropy, error = _power_law(beta**2 * total - own, steepest=1)
    residual = kept if kept > own[-1] else 0.0
    return Tail(power, entropy + own[-1] + kept - residual, error, residual, has_zero_R)


def _open_tail(trajectory: Trajectory) -> Tail:
    """The tail where the bands are still cooling, as they are on any k mesh.

    Only the bands' part of C depends much on the mesh, and that needs no extrapolation. So even a
    coarse mesh gives S(T) − S(0) as accurately as it gives S(T).
    """
    flow, beta = trajectory.flow, trajectory.path.end * _FITTED_AT
    states, velocities, bands = trajectory.at(beta)
    change = trend(flow, states, velocities)
    is_vanishing = (change.power[-1] > _VANISHING) & (trajectory.ending == "rest")
    has_zero_R = change.has_zero_R[-1] | is_vanishing

    (B, nu), band = flow.parameters(states), bands.averages
    total, own = flow.cooling_rates(states, velocities, bands)
    # Charge that moves between the classes carries entropy along: this is ∂S/∂q.
    carried = flow.lattice.weights * (matvec(band.edge, B) - nu)
    own = own * beta[:, None] - carried * change.filling
    entropy = band.entropy @ ~has_zero_R
    # While an R is still vanishing, C cannot be split, and all of it is fitted with one power.
    can_be_split = (change.size[-1, has_zero_R] < _NEGLIGIBLE).all()
    own = own @ ~has_zero_R * can_be_split
    power, rest, error = _power_law(heat := beta**2 * total - own, steepest=2)
    # The fitted part may be small only because it is changing sign, so its earlier size counts too.
    error += np.abs(heat * _FITTED_AT**2).max() / 5

    excess = entropy - own
    residual = excess[-1] * (excess[-1] > max(own[-1], CLEAR_RESIDUAL))
    # S also exceeds C near a van Hove peak, and on a mesh with highly degenerate levels. So a
    # residual entropy needs a flat band to explain it.
    if (
        residual
        and flow.lattice.flat_entropy(B[-1], nu[-1], trajectory.meshes[-1], ~has_zero_R)
        < residual / 2
    ):
        residual = 0.0
    is_fermi_liquid = (np.abs(excess) < _S_MINUS_C * np.abs(own) + _NOISE_OF_HEAT).all()
    is_fermi_liquid &= abs(excess[-1]) < 2 * _NOISE_OF_HEAT
    motion = np.abs(change.amplitudes[-1]).max()
    of_bands = own[-1], (free := entropy[-1] - residual), motion
    return Tail(
        power, rest + free, error, residual, has_zero_R, heat[-1], *of_bands, is_fermi_liquid
    )


def _power_law(heat: Array, steepest: float) -> tuple[float, float, float]:
    """The power a of C ∝ Tᵃ, the remaining entropy C/a, and its error.

    `heat` is C at the three `_FITTED_AT`. The last two give a, and the first two another for the
    error.
    """
    sizes = np.log(np.abs(heat) + _TINY_HEAT)
    powers = (-np.diff(sizes) / np.diff(np.log(_FITTED_AT))).clip(_LEAST_POWER, steepest)
    (earlier, entropy), power = heat[-1] / powers, powers[-1]
    return power, entropy, abs(entropy if power == _LEAST_POWER else entropy - earlier)


def settles_slowly(trajectory: Trajectory, tail: Tail) -> bool:
    """Whether a metal's fitted power is low, and will stay so. Its moment in a field is an example.

    The power is also low, but only in passing, where a small gap opens and S falls far below C, or
    where a mesh's levels show. So the heat of the lag, which has no such noise, must confirm it.
    """
    is_metal = tail.band_entropy > tail.band_heat / 2 and not tail.has_zero_R.any()
    if not is_metal or tail.power >= _SLOW:
        return False
    lag = _heat_of_lag(trajectory, trajectory.path.end * _FITTED_AT, ~tail.has_zero_R)
    return bool(0 < tail.heat < 2 * lag[-1] and _power_law(lag, steepest=1)[0] < _SLOW)


def extrapolated(trajectory: Trajectory, tail: Tail, T: Array) -> Array:
    """The state at each T. Beyond the path's end, it relaxes as T^((1 + a)/2) if C ∝ Tᵃ."""
    flow, path = trajectory.flow, trajectory.path
    beta, T_ratio = 1 / np.maximum(T, 1 / path.end), np.minimum(T * path.end, 1)
    (states, velocities), power = path(beta), (1 + tail.power) / 2
    motion = beta[:, None] * velocities * (trajectory.ending != "failure")
    reach = np.outer((1 - T_ratio**power) / power, np.ones(states.shape[1]))
    # An amplitude that vanishes as a power of T has a logarithm that is linear in ln T.
    falling = -motion[:, flow.logs]
    longest = _DEEPEST / np.maximum(falling.max(axis=1), _VANISHING)
    folds = np.minimum(-np.log(T_ratio + 1e-300), longest)[:, None]
    reach[:, flow.logs] = np.where(falling > _VANISHING, folds, reach[:, flow.logs])
    return states + motion * reach


def fermi_liquid(trajectory: Trajectory, is_rough: bool) -> FermiLiquid:
    """The state that the flow ends in. Its quasiparticles have the Hamiltonian dK/dβ.

    A flow that `is_rough` has stayed on cheap meshes.
    """
    tail = tail_of(trajectory)
    flow, lattice, end = trajectory.flow, trajectory.flow.lattice, trajectory.path.end
    states, velocities = trajectory.path(np.array([end]))
    q, holes, R = (x[0] for x in flow.projector.quasiparticles(flow.amplitudes(states)))
    mu = _rates(flow, states, velocities)[1][0] / end
    liquid = FermiLiquid(lattice, R := R * ~tail.has_zero_R, mu, q, holes)

    heat, power = tail.heat, tail.power
    # With ligands, a vanishing R gives off heat too, and only `tail` has that.
    if lattice.saturates or not tail.has_zero_R.any():
        end = min(end, _COLDEST / np.max(R**2 * lattice.widths + _TINY_HEAT))
        if is_rough and lattice.is_costly and liquid.of_bands > 0:
            end = min(end, liquid.of_bands / CHEAP_HEAT)
        earlier, heat = _heat_of_lag(trajectory, end * np.array([1 / 4, 1]), ~tail.has_zero_R)
        power = np.log(earlier / heat) / np.log(4)
        # In a metal whose classes mix, a part of the lag hardly decays, though the rest does.
        power = power if lattice.saturates or not liquid.of_bands else min(power, 1)
    is_slight = heat * end < _SLIGHT * liquid.of_bands
    if power < 1 + _NEARLY_LINEAR and (is_slight or power > 1 - _NEARLY_LINEAR):
        power = 1.0
    liquid.g, liquid.a = max(heat, 0) * end**power, power
    return liquid


def _rates(flow: Flow, states: Array, velocities: Array) -> list[Array]:
    """dB/d(ln β) and dν/d(ln β)."""
    now, soon = (flow.parameters(states + x * states[:, -1:] * velocities) for x in (0, _STEP))
    return [(new - old) / _STEP for old, new in zip(now, soon, strict=True)]


def _heat_of_lag(trajectory: Trajectory, beta: Array, is_itinerant: Array) -> Array:
    """The part of C that is not the bands', at each β.

    K lags behind the quasiparticles' Hamiltonian by D = K − β dK/dβ. Where D moves charge or mixes
    the bands, it adds Kubo's ⟨D²⟩ to C. Unlike the difference of two specific heats, that is free
    of a k mesh's noise.
    """
    flow, lattice = trajectory.flow, trajectory.flow.lattice
    states, velocities, (*_, band) = trajectory.at(beta)
    B, nu = map(np.subtract, flow.parameters(states), _rates(flow, states, velocities))
    B *= is_itinerant[lattice.pairs].all(axis=0)
    response = (lattice.weights * is_itinerant)[:, None] * band.compressibility
    y, taken = nu - matvec(band.edge, B), response.sum(axis=1)
    # A common shift of ν would change the filling.
    y -= (np.vecdot(taken, y) / (taken.sum(axis=1) + _TINY_HEAT))[:, None]
    heat = np.einsum("pi,pij,pj->p", B, band.spread, B) + np.einsum("pi,pij,pj->p", y, response, y)
    return np.maximum(heat, _TINY_HEAT)
