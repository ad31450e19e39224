"""A measured paramagnet as several estimates, and the susceptibilities that they give.

Monte Carlo leaves out each of its independent replicas in turn, which is the jackknife. `ed` has
the results of its smaller baths.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from dmft.point.problem import Problem
from dmft.point.settings import Goal
from dmft.spin.channel import Channel
from dmft.spin.instability import leading_wavevector, site_signs
from dmft.spin.vertex import Paramagnet
from gutz.model.arrays import Array
from gutz.model.observables import Record
from gutz.model.wavevectors import usual_name, wavevectors
from gutz.response import RESOLVED, leading, susceptibility_record

_DIMENSIONS = (("unknown",), ("coefficient",), ("leg", "other_leg"))  # of a `Paramagnet`
# What the functions that Λ lacks leave, relative to the local χ and to λ.
_TRUNCATION = 5e-5
# Nearer than this to λ = 1, the tolerance bounds the error of 1/χ, which is far less work.
_CRITICAL = 0.1
_UNASKED = 3  # times the tolerance holds at the least stable q, and at those with entries 0 and ½
_OF_STABILITY = 0.1  # the relative error that the least stability may always have
_MOST_SYSTEMATIC = 0.9  # of the tolerance. A larger systematic error leaves no room for noise
_SYMMETRIC = 5e-4  # of λ. A file's noise and the k sum make equivalent q differ by so much
_INTERNAL = ("objection", "paramagnet_reason", "checksum")  # attributes that a result lacks
_SMALL = 1 / 3  # of the local χ. The tolerance of a smaller χ is relative to that
_NO_MOMENT = 0.05  # the same for the local χ, times (band width + T). A free metal has about 1.5


class Value(NamedTuple):
    value: float
    noise: float  # what more sampling, or a larger bath, would lower
    systematic: float  # the error of the k sum and of the basis

    @property
    def error(self) -> float:
        return float(np.hypot(self.noise, self.systematic))


def add_estimates(record: Record, estimates: Paramagnet, weights: Array, bias: float = 0) -> Record:
    """The first estimate is the best. Let d_i be what estimate i changes in a result.

    That result then has the variance Σ weights_i d_i², and the bias `bias` × Σ d_i.
    """
    for name, dims, values in zip(Paramagnet._fields, _DIMENSIONS, estimates, strict=True):
        record.add("estimate", *dims, **{f"estimate_{name}": values})
    return record.add("estimate", estimate_weight=np.append(0, weights)).add(estimate_bias=bias)


def estimates_of(record: Record) -> Paramagnet:
    return Paramagnet(*(record[f"estimate_{name}"] for name in Paramagnet._fields))


class Susceptibilities:
    """χ and the stability 1 − λ with their errors, from a record that has had `add_estimates`."""

    def __init__(self, problem: Problem, measured: Record) -> None:
        self._problem, self._measured = problem, measured
        self._channel = channel = Channel(problem, estimates_of(measured))
        self._sites = len(problem.model.cell.sites)
        self._simple = wavevectors(problem.model.lattice)  # those with the entries 0 and ½
        self._response = cache(lambda *q: channel.at(np.array(q)))
        # The local χ sets the scale of all errors, unless it vanishes, as in a band insulator.
        local = channel.local
        self._scale = max(local[0], _NO_MOMENT / (problem.width + problem.point.T))
        self.local = self._value(local, _TRUNCATION * self._scale)

    def _value(self, estimates: Array, floor: float) -> Value:
        """`estimates` are listed as in a `Response`. `floor` is the error of the basis."""
        changes, measured = estimates[:-1] - estimates[0], self._measured
        bias = measured["estimate_bias"] * changes.sum()
        noise = np.sqrt(measured["estimate_weight"] @ changes**2 + bias**2)
        return Value(estimates[0], noise, np.hypot(estimates[-1] - estimates[0], floor))

    def _susceptibility(self, estimates: Array) -> Value:
        """An error of the vertex comes back multiplied by the square of the enhancement."""
        floor = _TRUNCATION * max(self._scale, estimates[0] ** 2 / self._scale)
        return self._value(estimates, floor)

    def uniform(self) -> Value:
        chi = self._response(*np.zeros(3)).susceptibility
        return self._susceptibility(chi.sum(axis=(1, 2)).real / self._sites)

    def at(self, q: Array) -> Value:
        """The leading eigenvalue of the sites' χ(q). Beyond an instability it is negative."""
        chi = self._response(*q).susceptibility[:, : self._sites, : self._sites]
        values, vectors = np.linalg.eigh(chi[0])
        # Noise can make a small eigenvalue negative, which is no instability.
        wanted = leading(chi[0]) if self.stability(q).value < 0 else values[-1]
        vector = vectors[:, np.abs(values - wanted).argmin()]
        return self._susceptibility((chi @ vector @ vector.conj()).real)

    def stability(self, q: Array) -> Value:
        """Noise alone gives M eigenvalues of up to twice its spread, as in Wigner's semicircle.

        The true λ is at least 0. So one that does not stand out of them may be wrong by its size.
        """
        response = self._response(*q)
        found, best = self._value(1 - response.eigenvalue, _TRUNCATION), response.eigenvalue[0]
        is_sampled = bool(self._measured["estimate_bias"])
        if is_sampled and best < 2 * response.spread:
            return found._replace(noise=float(np.hypot(found.noise, best)))
        return found

    def least_stable(self) -> Array:
        """The wave vector. Its entries are 0 or ½, unless another is less stable beyond doubt."""
        values = np.array([self._response(*q).eigenvalue[0] for q in self._simple])
        equal = _SYMMETRIC * abs(values.max())
        simple = np.array(usual_name(self._simple, values >= values.max() - equal))
        found = leading_wavevector(self._channel)
        gain = self._value(
            self._response(*found).eigenvalue - self._response(*simple).eigenvalue, 0
        )
        return found if gain.value > RESOLVED * gain.error + 2 * equal else simple

    def over_tolerance(self, goal: Goal, least: Array) -> Array:
        """Each χ that the goal bounds, over the error that it may have, as (χ, part of `Value`)."""

        def share(chi: Value, q: Array, tolerance: float) -> Array:
            leeway = max(_CRITICAL / abs(self.stability(q).value), 1)
            size = max(abs(chi.value), _SMALL * self._scale)
            return np.divide(chi, tolerance * leeway * size)

        tolerance, unasked = goal.tolerance, np.array([*self._simple, least])
        found = [np.divide(self.local, tolerance * self._scale)]
        found.append(share(self.uniform(), np.zeros(3), tolerance))
        found += [share(self.at(q), q, _UNASKED * tolerance) for q in unasked]
        # χ need not feel the leading mode, but whether that orders must be known.
        stability, relative = self.stability(least), max(_UNASKED * tolerance, _OF_STABILITY)
        found.append(np.divide(stability, relative * max(abs(stability.value), _CRITICAL)))
        # A path is costly, so it waits until the rest is nearly done.
        if goal.q is not None and np.max(found, axis=0)[1] < _UNASKED:
            found += [share(self.at(q), q, tolerance) for q in goal.q]
        return np.array(found)

    def record(self, q: Array | None) -> Record:
        problem, measured = self._problem, self._measured
        least = measured["leading_wavevector"]
        found: dict[str, Value | list[Value]] = {
            "susceptibility": self.uniform(),
            "local_susceptibility": self.local,
            "stability": self.stability(least),
        }
        if q is not None:
            found["susceptibility_q"] = [self.at(each) for each in q]
            found["stability_q"] = [self.stability(each) for each in q]
        values = {f"leading_q{axis}": entry for axis, entry in enumerate(least, 1)}
        values["converged"] = measured["converged"]
        for name, each in found.items():
            value, *errors = np.transpose(each)
            values |= {name: value, f"{name}_err": np.hypot(*errors)}
        attrs = {name: x for name, x in measured.attrs.items() if name not in _INTERNAL}
        if signs := site_signs(least, self._response(*least).moments):
            attrs["leading_spins"] = signs
        return susceptibility_record(problem.model, problem.point.T, q, values, attrs)


def judge(problem: Problem, measured: Record, goal: Goal) -> float:
    """Add `converged`, the `reason` and the least stable wave vector to what was `measured`.

    Returns the factor by which the noise must still fall. It is at most 1 if that would not help.
    """
    found = Susceptibilities(problem, measured)
    least = found.least_stable()
    _, noise, systematic = found.over_tolerance(goal, least).T
    excess, reason = np.max(noise / np.sqrt(1 - np.minimum(systematic, _MOST_SYSTEMATIC) ** 2)), ""
    if (own := measured.attrs["paramagnet_reason"]) != "converged":
        excess, reason = 0, f"the paramagnet has not converged: {own}"
    elif systematic.max() > _MOST_SYSTEMATIC:
        excess = np.max(noise / np.maximum(systematic, 1))
        reason = f"the k sum and the basis leave {systematic.max():.3g} times the tolerance in χ"
    elif not excess <= 1:
        reason = f"the error of χ is {excess:.3g} times the tolerance"
    measured.attrs |= {"reason": reason or "converged", "susceptibility_tolerance": goal.tolerance}
    measured.add(converged=not reason).add("component", leading_wavevector=least)
    return float(excess)
