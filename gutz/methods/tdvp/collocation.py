"""A stiff integrator: Radau IIA collocation with many stages.

SciPy's stiff integrators ask for one velocity at a time, thousands in all, and NumPy's overhead is
then the whole cost. Here a step is long and evaluates all its stages in one call. Each step yields
a polynomial, whose derivative is free of the rounding that stiffness amplifies in the velocity.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg.lapack import zgetrf, zgetrs
from scipy.special import exprel

from gutz.model.arrays import Array

STAGES = 8  # even, so that the stage matrix's eigenvalues come in conjugate pairs
# On −1 < x ≤ 1, which a step is mapped to.
NODES = legendre.legroots([0] * (STAGES - 1) + [1, -1]).real
# From the increments at the nodes to the Legendre series of the polynomial through them and 0.
_TO_SERIES = np.linalg.inv(legendre.legvander(np.append(-1, NODES), STAGES))[:, 1:]
_THROUGH_NODES = np.linalg.inv(legendre.legvander(NODES, STAGES - 1))
_DERIVATIVE = legendre.legder(np.eye(STAGES + 1))
_SLOPES = 2 * legendre.legvander(NODES, STAGES - 1) @ _DERIVATIVE @ _TO_SERIES
_RATES, _MODES = np.linalg.eig(_SLOPES)
_TO_MODES, _FROM_MODES = np.linalg.inv(_MODES)[_RATES.imag > 0], 2 * _MODES[:, _RATES.imag > 0]
_RATES = _RATES[_RATES.imag > 0]

_NEWTON_STEPS = 12
_NEWTON_SHARE = 0.1  # Newton's method stops at this share of the tolerance
_MOST_GROWTH = 6.0  # a step is at most this many times as long as the last
_STEEPEST = 4.0  # a guess lets no velocity fall faster than this power of the time
_TRUSTED_GUESS = 1.0  # a guess is trusted if it changes no variable by more over half a step
_DIVERGED = 1e15  # a correction of this many tolerances means that Newton's method has diverged
_MOST_ATTEMPTS = 1500  # several times what a hard flow takes


class System(Protocol):
    """A differential equation d(state)/dt = velocity(state).

    Only its *active* variables are in the Jacobian. The others are too small to affect a velocity.
    """

    rounding: float  # the rounding error of a velocity, which adds up over a long step
    of_order_one: slice  # the variables in which a change of 1 is large
    active: Array  # true for the active variables

    def choose_active(self, state: Array) -> None:
        """Choose the active variables for the next step."""

    def inactive_increments(self, state: Array, increments: Array, length: float) -> Array | None:
        """The inactive variables' increments over a step, or None if one grew too large."""

    def velocity(self, states: Array) -> Array: ...
    def jacobian(self, state: Array) -> Array: ...
    def importance(self, state: Array) -> Array: ...


class Step(NamedTuple):
    start: float
    length: float
    series: Array  # (Legendre degree, variable)
    state: Array  # at the end
    velocity: Array  # at the end


class Path:
    """Steps joined into one function of time."""

    def __init__(self, steps: list[Step]) -> None:
        self.steps = steps
        self.starts = np.array([step.start for step in steps])
        self.lengths = np.array([step.length for step in steps])
        self._series = np.array([step.series for step in steps])
        self.end = self.starts[-1] + self.lengths[-1]
        self.nodes = self.starts[:, None] + self.lengths[:, None] * (NODES + 1) / 2

    def __call__(self, times: Array) -> tuple[Array, Array]:
        """States and velocities, as (time, variable)."""
        step, basis = self._located(times)
        series = self._series[step]
        slopes = basis[:, :-1] @ _DERIVATIVE * (2 / self.lengths[step, None])
        return (basis[:, None] @ series)[:, 0], (slopes[:, None] @ series)[:, 0]

    def integral(self, values: Array, times: Array) -> Array:
        """∫ from 0 to each time, of a function that has `values` at `nodes`."""
        values = values.reshape(self.nodes.shape)
        series = values @ (_TO_SERIES @ np.linalg.inv(_SLOPES)).T * self.lengths[:, None]
        whole = series.sum(axis=1)
        step, basis = self._located(times)
        return (whole.cumsum() - whole)[step] + np.vecdot(basis, series[step])

    def interpolated(self, values: Array, times: Array) -> Array:
        """A function that has `values` at `nodes`, along their first axis."""
        step, basis = self._located(times)
        by_step = values.reshape(*self.nodes.shape, *values.shape[1:])
        return np.einsum("tn,tn...->t...", basis[:, :-1] @ _THROUGH_NODES, by_step[step])

    def step_at(self, times: Array) -> Array:
        """The step that each time lies in. A step's end belongs to it, even if rounded upwards."""
        return np.searchsorted(self.starts[1:] * (1 + 1e-14), times)

    def _located(self, times: Array) -> tuple[Array, Array]:
        step = self.step_at(times)
        x = 2 * (times - self.starts[step]) / self.lengths[step] - 1
        return step, legendre.legvander(x, STAGES)


def integrate(
    system: System,
    state: Array,
    length: float,
    tolerance: float,
    prepare: Callable[[Array, Array, float], bool],
    time: float = 0.0,
    reach: float = np.inf,
) -> Iterator[Step]:
    """Steps from this `time`, for as long as the caller wants them and they can be found.

    Before each step, `prepare` gets the state, the velocity and the length. It returns whether to
    go on. No step is longer than `reach` times the time at which it starts.

    `tolerance` bounds the polynomial's last coefficient times the variable's importance. The error
    within a step is about a tenth of that, and at its end far less.
    """
    velocity, most_growth = system.velocity(state[None])[0], _MOST_GROWTH
    jacobian, powers = None, np.zeros(len(state))
    for _ in range(_MOST_ATTEMPTS):
        length = min(length, reach * time) if time else length
        guess = _guess(time, length, velocity, powers)
        if jacobian is None:
            system.choose_active(state)
            weights = system.importance(state) * system.active / tolerance
            if not prepare(state, velocity, length):
                return
            # Newton's method converges fastest with the Jacobian at mid-step, if the guess is good.
            middle = guess[STAGES // 2] * system.active
            is_ahead = np.abs(middle[system.of_order_one]).max() < _TRUSTED_GUESS
            jacobian = system.jacobian(state + middle * is_ahead)
        rounding = system.rounding * length / tolerance
        stages = _collocate(system, state, guess, length, jacobian, weights, rounding)
        if stages and not system.active.all():
            stages = _with_inactive(system, state, stages, length)
        if stages is None:
            length, most_growth = length / 2.5, 1.0
            if is_ahead:
                jacobian, is_ahead = system.jacobian(state), False
            if time + length == time:
                return
            continue
        series = _TO_SERIES @ stages.increments
        error = np.abs(series[-1] * weights).max() / (1 + stages.noise / _NEWTON_SHARE)
        if error <= 1:
            series[0] += state
            state = state + stages.increments[-1]
            midway, velocity = _SLOPES[[STAGES // 2, -1]] @ stages.increments / length
            ratio = (time + length) / (time + length * (NODES[STAGES // 2] + 1) / 2)
            powers = np.fmin(np.log(np.fmax(midway / velocity, 1)) / np.log(ratio), _STEEPEST)
            yield Step(time, length, series, state, velocity)
            time, jacobian = time + length, None
        # If Newton's method needed many iterations, the next step is not made much longer.
        limit = min(most_growth, _NEWTON_STEPS / stages.iterations)
        length, most_growth = (
            length * min(0.9 / (error + 1e-300) ** (1 / STAGES), limit),
            _MOST_GROWTH,
        )


def _guess(time: float, length: float, velocity: Array, powers: Array) -> Array:
    """The increments at the nodes, if each velocity goes on falling as a power of the time."""
    offsets = length * (NODES[:, None] + 1) / 2
    if not time:
        return offsets * velocity
    folds = np.log1p(offsets / time)
    return time * folds * exprel((1 - powers) * folds) * velocity


class _Stages(NamedTuple):
    increments: Array  # (node, variable)
    iterations: int
    noise: float  # in tolerances, if rounding ended the iteration


def _with_inactive(system: System, state: Array, stages: _Stages, length: float) -> _Stages | None:
    """Fill in the inactive variables. Each moves on a straight line to its value at the end."""
    whole = system.inactive_increments(state, stages.increments[-1], length)
    if whole is None:
        return None
    stages.increments[:, ~system.active] = np.outer((NODES + 1) / 2, whole)
    return stages


def _factorised(rates: Array, jacobian: Array) -> list[tuple[Array, Array]]:
    """The LU factors of each rate − J.

    They are made in place, and in one block. Separate large ones would each be handed back to the
    system after every step, which takes a tenth of a d shell's time.
    """
    matrices = np.empty((len(rates), *jacobian.shape), complex).mT  # in LAPACK's order
    matrices[0] = -jacobian
    matrices[1:] = matrices[0]
    np.einsum("rii->ri", matrices)[:] += rates[:, None]
    return [zgetrf(matrix, overwrite_a=True)[:2] for matrix in matrices]


def _collocate(
    system: System,
    state: Array,
    increments: Array,
    length: float,
    jacobian: Array,
    weights: Array,
    rounding: float,
) -> _Stages | None:
    """Newton's method for the increments at the nodes, with a fixed Jacobian. None if it fails."""
    factors = _factorised(_RATES / length, jacobian)
    previous, active = np.inf, system.active
    for iteration in range(1, _NEWTON_STEPS + 1):
        try:
            velocities = system.velocity(state + increments)
        except np.linalg.LinAlgError:  # the guess was far off
            return None
        residual = _TO_MODES @ (velocities - _SLOPES @ increments / length)
        modes = residual * (length / _RATES[:, None])
        for factor, row, mode in zip(factors, residual, modes, strict=True):
            mode[active] = zgetrs(*factor, row[active])[0]
        change = (_FROM_MODES @ modes).real
        increments = increments + change
        size = np.abs(change * weights).max()
        rate = size / previous
        remaining = size * rate / (1 - rate) if 0 < rate < 0.5 else size
        if remaining < _NEWTON_SHARE:
            return _Stages(increments, iteration, 0.0)
        if rate > 0.5 and size < rounding:
            return _Stages(increments, iteration, size)
        if not (rate < 2 and size < _DIVERGED):
            return None
        previous = size
    return None
