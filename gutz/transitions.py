"""The one search for a magnetic transition, whichever method or solver says what is stable.

A method brings `stability(T)`, which is positive where its paramagnet is stable against the order.
A continuous transition is where that changes sign. At a first-order one the ordered phase wins
before that, which only a method that compares free energies can tell.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gutz.lattices import LatticeLike
from gutz.model.checks import checked_list, is_list
from gutz.model.hamiltonian import Model
from gutz.model.observables import Record
from gutz.model.point import checked_interaction
from gutz.options import build_model

# The name of each order's transition temperature in a result.
TRANSITIONS = {"antiferromagnet": "neel_temperature", "ferromagnet": "curie_temperature"}

# A sampled stability is interpolated between two temperatures this far apart in ln T. That errs by
# 0.04 % at U = 1, and by less above.
_SPACING = 0.05
_FEWEST_SAMPLES, _MOST_SAMPLES = 24, 300
# On the way there: the most jumps, the least λ and d ln λ/d ln β that count, and how near to the
# coldest T the samples get so dear that a hopeless search ends.
_MOST_JUMPS, _LEAST_GAIN, _LEAST_SLOPE, _DEAR = 20, 0.05, 0.03, 10


class Transition(NamedTuple):
    """The numbers are NaN if none was found."""

    T: float = math.nan
    jump: float = math.nan  # of m
    error: float = math.nan  # of T
    doubt: str = ""  # why T is less good than the method's other results
    ghost_orbitals: int = 0  # B, if the method has one
    caveats: tuple[str, ...] = ()  # why nature would not choose this order, though T is right


class FirstOrder(NamedTuple):
    """How to look for an ordered phase above the paramagnet's instability."""

    magnetization: Callable[[float], float]  # of the phase with the lowest F, at one T
    hottest: float  # there is no order from this T up
    margin: float = 0.0  # up to this share above the instability, m is too weak to tell
    # From a T with order: where the two phases' free energies cross, to first order in T.
    crossing: Callable[[float], float] = lambda _: math.nan


def find_transition(
    stability: Callable[[float], float],
    guess: float,
    coldest: float,
    precision: float,
    *,
    stride: float = 2.0,
    first_order: FirstOrder | None = None,
) -> Transition:
    """The transition above `coldest`, to a relative `precision`.

    The search leaves `guess` by the factor `stride`.
    """
    onset = _instability(cache(stability), max(guess, coldest), coldest, precision, stride)
    if first_order:
        cold = float(np.fmax(onset * (1 + max(first_order.margin, 2 * precision)), coldest))
        if found := end_of_order(first_order, cold, precision):
            return found
    return Transition() if math.isnan(onset) else Transition(onset, 0.0, precision * onset)


def end_of_order(first_order: FirstOrder, cold: float, precision: float) -> Transition | None:
    """None, if there is no order even at the temperature `cold`."""
    magnetization, hot, _, crossing = first_order
    if not (jump := magnetization(cold)):
        return None
    while hot > cold * (1 + precision):
        # Newton's method, with bisection where that leads out of the bracket.
        middle = crossing(cold)
        if abs(middle - cold) < precision * cold:
            return Transition(middle, jump, precision * cold)
        m = magnetization(middle := middle if cold < middle < hot else (cold * hot) ** 0.5)
        cold, hot, jump = (middle, hot, m) if m else (cold, middle, jump)
    return Transition(cold, jump, precision * cold)


def _instability(
    stability: Callable[[float], float], T: float, coldest: float, precision: float, stride: float
) -> float:
    """Walk from T, in strides that grow to a factor 2, until the sign changes."""
    from scipy.optimize import brentq  # planning a run needs no SciPy

    before, is_stable = T, stability(T) >= 0
    while (stability(T) >= 0) == is_stable:
        if is_stable and coldest >= T:
            return math.nan
        before, T = T, max(T / stride, coldest) if is_stable else T * stride
        stride = min(stride**2, 2)
    return float(brentq(stability, before, T, xtol=precision * min(before, T)))


def _approached(stability: Callable[[float], float], T: float, coldest: float) -> float:
    """A T near λ = 1, or NaN, by the secant of ln λ against ln β with one estimate at each T.

    The first slope is 1, which is that of free moments.
    """
    slope, jump, previous = 1.0, 0.0, 0.0
    for _ in range(_MOST_JUMPS):
        gain = math.log(max(1 - stability(T), _LEAST_GAIN))
        if jump:
            slope = max((gain - previous) / jump, _LEAST_SLOPE)
        needed, room = -gain / slope, math.log(T / coldest)
        if abs(needed) < _SPACING:
            return T * math.exp(-needed)
        if _DEAR * coldest > T and needed > 2 * room:
            return math.nan
        jump, previous = min(max(needed, -math.log(2)), math.log(2), room), gain
        T *= math.exp(-jump)
    return T


def find_sampled_transition(
    stability: Callable[[float], float], guess: float, coldest: float, precision: float
) -> Transition:
    """As `find_transition`, if each call of `stability` gives an independent estimate of 1 − λ.

    λ is the factor by which an iteration amplifies order. ln λ is interpolated between the two
    rungs of a ladder in ln T that enclose λ = 1.
    """
    if math.isnan(near := _approached(stability, max(guess, coldest), coldest)):
        return Transition()
    # That T lies between the first two rungs.
    first = max(near * math.exp(-_SPACING / 2), coldest)
    gains: dict[int, list[float]] = {}  # the estimates of λ on each rung

    def temperature(rung: float) -> float:
        return first * math.exp(_SPACING * rung)

    def sample(rung: int) -> None:
        gains.setdefault(rung, []).append(1 - stability(temperature(rung)))

    rung, found = 0, Transition()
    for _ in range(_MOST_SAMPLES):
        if temperature(rung) < coldest:
            return Transition()
        for each in {rung, rung + 1} - gains.keys():
            sample(each)
        pair = np.array(gains[rung]), np.array(gains[rung + 1])
        cold, warm = (math.log(each.mean()) for each in pair)
        # Where the root lies, from the cold rung to the warm one.
        place = cold / (cold - warm) if cold > warm else math.copysign(math.inf, cold + warm)
        if not -0.2 < place < 1.2:
            sample(rung + (place > 0))
            rung += 1 if place > 0 else -1
            continue
        counts, weights = np.array([len(each) for each in pair]), np.array([1 - place, place])
        if counts.sum() >= _FEWEST_SAMPLES:
            deviations = np.concatenate([each / each.mean() - 1 for each in pair])
            variance = deviations @ deviations / (counts.sum() - 2) * np.sum(weights**2 / counts)
            T = temperature(rung + place)
            found = Transition(T, 0.0, T * _SPACING * variance**0.5 / (cold - warm))
            if found.error <= precision * T:
                break
        # The nearer rung gets most of the samples, but the slope needs some of each.
        sample(rung + int(np.argmax((np.abs(weights) + 0.2) / counts)))
    return found


def transition_line(
    order: str,
    U: float | Iterable[float],
    delta: float | None,
    lattice: LatticeLike,
    options: dict[str, Any],
    solve: Callable[[Model], Record],
) -> Record:
    """What `solve` gives for the model with this order. A list of U becomes a dimension."""
    options = {"order": order} | options
    interactions = checked_list("U", U, checked_interaction)
    models = [build_model(value, delta, lattice, **options) for value in interactions]
    if (given := models[0].order) != order:
        raise ValueError(f"{TRANSITIONS[order]} needs the order {order}, not {given}")
    first, *_ = records = [solve(model) for model in models]
    if is_list(U):
        first.attrs |= next((each.attrs for each in records if not each["converged"]), {})
        first.attrs |= joint_warning(records)
        if "B" in first.attrs:
            first.attrs["B"] = max(int(each["ghost_orbitals"]) for each in records)
        for name in [name for name in first.variables if name != "delta"]:
            first.add("U", **{name: [each[name] for each in records]})
    return first


def joint_warning(records: Sequence[Record]) -> dict[str, str]:
    """The attributes `warning` and `remark`, with each line that the records have in theirs."""
    lines = {
        name: [line for record in records for line in record.attrs.get(name, "").splitlines()]
        for name in ("warning", "remark")
    }
    return {name: "\n".join(dict.fromkeys(each)) for name, each in lines.items() if each}


def check_can_order(model: Model) -> None:
    if not model.may_order:
        raise ValueError(f"a transition needs the order {' or '.join(TRANSITIONS)}")
