"""Newton's method, downhill from many starts at once, each to its local minimum of F."""

from typing import NamedTuple

import numpy as np

from gutz.methods.bound.functional import DAMPING, Functional, Penalty, State
from gutz.model.arrays import Array, matvec, overwrite, select

_MOST_STEPS = 150
_MOST_HALVINGS = 30
_LONGEST_STEP = 0.4  # φ has norm 1
# A minimum is found when Newton's step moves no amplitude, and no R², by more than this, or by
# more than three times the lattice's error.
_SETTLED = 1e-7
# An R below this, or below ten times the lattice's error, counts as zero. That tolerance, and the
# functional's small source, leave as much.
_ZERO_R = 1e-6
# Under a `Penalty`, the q of φ and of the lattice differ. At a minimum they must agree to this,
# because the difference enters the results in first order.
_LARGEST_VIOLATION = 1e-9
# A step that lowers F by less than this many T is ignored. It is along a mode so soft that no
# result depends on it.
_NO_GAIN = 1e-12
# In one step q, 1 − q and the charge fluctuations may fall to this fraction. Nearer to zero, the
# ratios of the amplitudes that make them up would be lost.
_DEEPEST_FALL = 0.01
# The first `compliance` of a penalty, in units of q(1 − q)/(band width). It rounds a kink over
# about 0.01 in q. The penalty is renewed once its `compliance` is `_STALE` times what it would
# start with now.
_FIRST_COMPLIANCE, _STALE = 0.1, 10
# F is known to this share of the largest energy: it jumps where the bands' quadrature is refined.
ROUGHNESS = 1e-10
# Two states at one temperature whose q and |R| are this close lead to the same minimum.
_SAME = 2e-3
# With a localised orbital, some rotations of φ's right index cost next to nothing, and may curve
# either way. So only a negative curvature beyond this many band widths marks a saddle point.
_FLAT = 1e-3
PUSH = 0.05  # the step in φ that leads away from a saddle point


class Minima(NamedTuple):
    """Each array's first axis is the start that led here."""

    state: State
    converged: Array
    distinct: Array  # false for a start that has merged with another


def descend(
    functional: Functional,
    starts: Array,
    T: Array,
    mesh: Array | int = 0,
    near: State | None = None,
    goals: Array | None = None,
    least_gain: float = 0.0,
) -> Minima:
    """The local minimum that each of the `starts`, as (start, amplitude), leads to at its T.

    `near` are states from which the lattice's ν can be guessed. Starts with equal `goals`, by
    default their T, are rivals: once two of them meet, only one goes on. A step that
    lowers F by less than `least_gain` counts as none.
    """
    projector, bands = functional.projector, functional.projector.lattice
    found = functional.state(projector.at_filling(starts), T.copy(), mesh, near, rough=True)
    tolerance, rounding = max(_SETTLED, 3 * bands.error), ROUGHNESS * projector.largest_scale
    converged, distinct = np.zeros(len(T), dtype=bool), np.ones(len(T), dtype=bool)
    moving, is_due = np.arange(len(T)), np.ones(len(T), dtype=bool)
    goals = T if goals is None else goals
    rivals = np.argwhere(np.triu(goals[:, None] == goals, 1))
    # With one class q is fixed, and cannot cross a gap.
    is_penalised = bands.have_gap.any() and len(bands.widths) > 1
    # Which starts rest on a saddle point, and F at the last one that each has met.
    is_on_saddle, last_saddle = np.zeros(len(T), dtype=bool), np.full(len(T), np.inf)
    for _ in range(_MOST_STEPS):
        state = select(found, moving)
        if is_penalised and is_due.any():
            overwrite(state, is_due, _next_round(functional, select(state, is_due)))
        modes, curvatures, stiffness, slopes, _ = functional.expansion(state)
        # With |curvature| in place of the curvature, the step leads away from a saddle point.
        stiffness += DAMPING * np.linalg.norm(slopes, axis=1, keepdims=True)
        lengths = np.clip(-slopes / stiffness, -_LONGEST_STEP, _LONGEST_STEP)
        lengths[:, 0] += np.copysign(PUSH, lengths[:, 0]) * is_on_saddle[moving]
        step, slope = matvec(modes, lengths), np.vecdot(slopes, lengths)
        new = _downhill(functional, state, step, slope)
        overwrite(found, moving, new)

        moved = np.abs(step).max(axis=1) * (-slope > _NO_GAIN * state.T + least_gain)
        moved = np.maximum(moved, np.abs(new.R**2 - state.R**2).max(axis=1))
        violation = np.abs(new.filling - new.band.filling).max(axis=1)
        settled = (moved < tolerance) & (violation < _LARGEST_VIOLATION)
        is_due = moved < np.maximum(violation, tolerance)
        # As an orbital empties or fills, its compressibility falls, and the penalty must shrink
        # too.
        is_due |= (new.penalty.compliance > _STALE * _first_compliance(functional, new)).any(axis=1)
        is_on_saddle[moving] = settled & (curvatures[:, 0] < -_FLAT * bands.widths.max())
        # If a push has not led downhill, that curvature is one of a rotation that costs nothing.
        is_on_saddle &= found.free_energy < last_saddle - rounding
        last_saddle = np.where(is_on_saddle, found.free_energy, last_saddle)
        converged[moving] = settled & ~is_on_saddle[moving]
        distinct[_joined(found, rivals, converged)] = False
        rivals = rivals[distinct[rivals].all(axis=1)]
        going = (distinct & ~converged)[moving]
        if not going.any():
            break
        moving, is_due = moving[going], is_due[going]
    if is_penalised and (failed := distinct & ~converged).any():
        # The penalty lowers F. Without it, an unconverged start cannot beat a true minimum.
        overwrite(
            found, failed, functional.state(found.amplitudes[failed], T[failed], found.mesh[failed])
        )
    return Minima(found, converged, distinct)


def _first_compliance(functional: Functional, state: State) -> Array:
    bands = functional.projector.lattice
    return _FIRST_COMPLIANCE * state.filling * state.holes / bands.widths * bands.have_gap


def _next_round(functional: Functional, state: State) -> State:
    """The next round of the method of multipliers: move the pivot to μ, and stiffen it."""
    first, last = _first_compliance(functional, state), state.penalty.compliance
    penalty = Penalty(np.where(last > 0, np.minimum(last / 2, first), first), state.mu)
    return functional.state(state.amplitudes, state.T, state.mesh, state, penalty, rough=True)


def has_quasiparticles(functional: Functional, minima: State) -> Array:
    """Whether each class has R ≠ 0."""
    return np.abs(minima.R) >= max(_ZERO_R, 10 * functional.projector.lattice.error)


def signature(state: State) -> Array:
    """q and |R| as (point, which, class). Unlike the amplitudes, they are free of any gauge."""
    return np.stack([state.filling, np.abs(state.R)], axis=1)


def _joined(state: State, rivals: Array, converged: Array) -> Array:
    """Of each pair of `rivals` that have met, the one that is still moving, or has the higher F."""
    one, other = signature(state)[rivals.T]
    met = rivals[(np.abs(one - other) < _SAME * (one + other + _SAME)).all(axis=(1, 2))]
    worse = np.lexsort((state.free_energy[met], ~converged[met]))[:, 1]
    return met[range(len(met)), worse]


def _downhill(functional: Functional, state: State, step: Array, slope: Array) -> State:
    """The state after the longest part of `step` that lowers F. `slope` is dF along the whole."""
    projector, v = functional.projector, state.amplitudes
    share = np.minimum(1, _LONGEST_STEP / (np.linalg.norm(step, axis=1) + 1e-300))
    # q, 1 − q and the charge fluctuations are parabolas along the step. The step ends where the
    # first of them has fallen to `_DEEPEST_FALL` of its value.
    probability, *others = (projector.sector_sums(x) for x in (v * v, v * step, step * step))
    watched = np.hstack([projector.occupation, projector.vacancy])
    squares = projector.surplus(probability) ** 2
    now, linear, square = (
        np.hstack([x @ watched, (x * squares) @ projector.in_part]) for x in (probability, *others)
    )
    reach = linear**2 - square * now * (1 - _DEEPEST_FALL)
    falls = (linear < 0) & (reach > 0)
    limit = (1 - _DEEPEST_FALL) * now / np.where(falls, np.sqrt(np.abs(reach)) - linear, 1)
    share = np.minimum(share, np.where(falls, limit, 1).min(axis=1))

    scale = projector.largest_scale + state.T
    # A step whose gain is below the accuracy of F is accepted without a test.
    allowed = np.where(-slope < ROUGHNESS * scale, ROUGHNESS * scale, 0)
    trying, new = np.arange(len(v)), None
    for _ in range(_MOST_HALVINGS):
        old = state if new is None else select(state, trying)
        moved = functional.feasible(old.amplitudes + share[trying, None] * step[trying])
        trial = functional.state(moved, old.T, old.mesh, old, old.penalty, rough=True)
        if new is None:
            new = trial
        else:
            overwrite(new, trying, trial)
        # Armijo's rule.
        wanted = allowed[trying] + 0.1 * share[trying] * slope[trying]
        is_lower = trial.free_energy - old.free_energy <= wanted
        trying = trying[~is_lower | (old.has_nu & ~trial.has_nu)]
        if not len(trying):
            break
        share[trying] /= 2.5
    assert new is not None
    return new
