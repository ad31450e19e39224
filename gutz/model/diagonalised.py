"""The quasiparticles' averages where T joins several orbitals, by diagonalising K at each k.

K is linear in ν and B, with the operators −P_c, which counts class c, and T_p, the part of T that
joins the pair p. The second derivatives of ln Z are Kubo's formula for two such operators,

    ∫dk Σ_mn ⟨m|X|n⟩ ⟨n|Y|m⟩ (f_m − f_n)/(κ_n − κ_m),

where κ are the eigenvalues of K, and f their Fermi functions. K has one block for each distinct
spin.

A cell with many classes has far more pairs. But where B_cd ∝ R_c R_d, as in `bound`, B changes only
along one direction for each class, and Kubo's sums are needed only within those.
"""

from abc import abstractmethod
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from gutz.model.arrays import Array, block_diagonal, overwrite, select
from gutz.model.quasiparticles import LEAST_COMPRESSIBILITY, Averages, Quasiparticles, Target

# Once the error of ln(q/(1 − q)) and the step in ν are below these, the last step is taken to first
# order, without a new diagonalisation.
_LINEAR, _ROUGHLY_LINEAR = (2e-5, 0.01), (0.01, 0.1)
_ROUNDING = 1e-10
_NOISE = 1e-11  # of ln Z, relative to its terms
_FILLING_STEPS = 60
_MANY_PAIRS = 3  # for each class. Above this it pays to sum only within the directions of R


class _Sums(NamedTuple):
    """Over the cell's states. The operators are each class's P, and then each pair's T."""

    shift: Array  # that was added to every ν
    reach: Array  # the range of κ
    kubo: Array  # (operator, operator)
    means: Array  # with f, 1 − f and the entropy of each state, as (which, operator)


class DiagonalisedQuasiparticles(Quasiparticles):
    def __init__(self, class_of: Array, moments: Array, widths: Array, per_site: float) -> None:
        """`class_of` is (distinct spin, orbital), and each stands for `per_site` spin-orbitals.

        `moments` are ∫dk |T_ab|², and `widths` those of the orbitals.
        """
        self._class_of, self._sizes = class_of, np.bincount(class_of.ravel())
        self.widths = np.bincount(class_of.ravel(), np.tile(widths, len(class_of))) / self._sizes
        self._per_site, self.weights = per_site, per_site * self._sizes
        self._span, classes = 4 * self.widths.max(), len(self._sizes)
        member = np.eye(classes)[class_of]  # (spin, orbital, class)
        joined = np.sum(member.mT @ moments @ member, axis=0) > (1e-9 * self.widths.max()) ** 2
        across = np.nonzero(np.triu(joined, 1))
        self.pairs = np.hstack([np.diag_indices(classes), across])
        self.coldest = np.full(self.pairs.shape[1], np.inf)
        # A class can keep its filling over a range of ν only if it does not hop into another.
        self.have_gap = ~np.isin(range(classes), across)
        pair_of = np.zeros((classes, classes), dtype=int)
        pair_of[tuple(self.pairs)] = pair_of[tuple(self.pairs[::-1])] = range(len(self.coldest))
        self._pair_of = pair_of[class_of[..., None], class_of[:, None]]
        self._numbers = pair_of

    @cached_property
    def _blocks(self) -> list[tuple[Any, Array]]:
        """Each spin's `Operators`, and their places among all classes and then all pairs."""
        from gutz.model.compiled.kubo import Operators

        blocks, classes = [], len(self.weights)
        for each in self._class_of:
            own, own_class = np.unique(each, return_inverse=True)
            pairs, own_pair = np.unique(self._numbers[np.ix_(own, own)], return_inverse=True)
            blocks.append(
                (Operators(own_class, len(own) + own_pair), np.append(own, classes + pairs))
            )
        return blocks

    @abstractmethod
    def _sample(self, B: Array, nu: Array, mesh: int) -> tuple[Array, Array]:
        """T as (k, orbital, orbital) and the weights, both in lanes over k."""

    def __call__(
        self, B: Array, nu: Array, mesh: Array | int = 0, *, with_entropy: bool = False
    ) -> Averages:
        each = map(self._sums, B, nu, np.broadcast_to(mesh, len(B)).tolist())
        return self._averages(B, nu, _Sums(*map(np.array, zip(*each, strict=True))))

    def approach(
        self, B: Array, nu: Array, mesh: Array, goal: Target, rough: bool
    ) -> tuple[Array, Averages]:
        """Newton's method in ln(q/(1 − q)), with a step that is shortened until it helps.

        The `goal` is the minimum of a convex function of ν, which tells whether a step has helped.
        Where that is lost in rounding, as for an empty class, the error of the logarithm tells.
        """
        start, step = nu.copy(), 0 * nu
        best, lowest = np.full((2, len(B)), np.inf)
        going, is_linear = np.arange(len(B)), np.zeros(len(B), dtype=bool)
        small, short = _ROUGHLY_LINEAR if rough else _LINEAR
        summed = partial(self._sums, by_R=rough and B.shape[1] > _MANY_PAIRS * nu.shape[1])
        for attempt in range(_FILLING_STEPS):
            nu, own = (start + step)[going], select(goal, going)
            each = map(summed, B[going], nu, mesh[going].tolist(), map(Target, *own))
            sums = _Sums(*map(np.array, zip(*each, strict=True)))
            band = self._averages(B[going], nu := nu + sums.shift[:, None], sums)
            height, rounding = self._potential(B[going], nu, band, own)
            newton, error = self._newton_step(nu, band, own, 4 + sums.reach / 2, rounding)
            rise = height - lowest[going]
            is_worse = np.where(np.abs(rise) > rounding, rise > 0, error > best[going])
            helps = ~(is_worse & (np.abs(step[going]).max(axis=1) > _LINEAR[0]))
            step[going] = np.where(helps[:, None], newton, step[going] / 3)
            start[better := going[helps]], best[better] = nu[helps], error[helps]
            lowest[better] = height[helps]
            if not attempt:
                found = band
            overwrite(found, better, select(band, helps))
            is_linear[going] = helps & (error < small) & (np.abs(newton).max(axis=1) < short)
            if not len(going := going[~is_linear[going] & (best[going] >= _ROUNDING)]):
                break
        step = np.where(is_linear[:, None], step, 0)
        taken = self.weights * (moved := np.vecdot(found.compressibility, step[:, None]))
        return start + step, found._replace(
            filling=found.filling + moved,
            holes=found.holes - moved,
            energy=found.energy + (taken[:, None] @ found.edge)[:, 0],
            entropy=found.entropy + taken * (np.vecdot(found.edge, B[:, None]) - start - step / 2),
        )

    def _potential(self, B: Array, nu: Array, band: Averages, goal: Target) -> tuple[Array, Array]:
        """ln Z − Σ [ν q_goal − `compliance` (ν − `pivot`)²/2], and its rounding error."""
        penalty = goal.compliance * (nu - goal.pivot) ** 2 / 2
        of_classes = (nu * (band.filling - goal.filling) + penalty) @ self.weights
        scale = 1 + (np.abs(nu) + penalty) @ self.weights + np.abs(B).max(axis=1) * self._span
        return band.entropy.sum(axis=1) - np.vecdot(B, band.energy) + of_classes, _NOISE * scale

    def _newton_step(
        self, nu: Array, band: Averages, goal: Target, longest: Array, rounding: Array
    ) -> tuple[Array, Array]:
        """The step in ν towards the `goal`, and how far that is missed."""
        # The total filling is right already. In a gap, its rounding error would cause a long step.
        taken = self.weights @ band.compressibility + self.weights * goal.compliance

        def towards(surplus: Array, by_filling: Array, by_nu: Array) -> Array:
            slopes = band.compressibility * by_filling[..., None] + _diagonal(by_nu)
            step = -_solved(slopes, surplus[..., None])[..., 0]
            step -= (np.vecdot(taken, step) / taken.sum(axis=1))[:, None]
            return step * (longest / np.maximum(np.abs(step).max(axis=1), longest))[:, None]

        step = towards(*(logarithms := goal.surplus(nu, band.filling, band.holes)))
        # Far from the goal, that step may lead uphill. The one in q itself never does.
        excess = goal.excess(nu, band.filling)
        if (is_uphill := (excess * step) @ self.weights > rounding).any():
            step[is_uphill] = towards(excess, np.ones(nu.shape), goal.compliance)[is_uphill]
        return step, np.abs(logarithms[0]).max(axis=1)

    def _sums(
        self, B: Array, nu: Array, mesh: int, goal: Target | None = None, by_R: bool = False
    ) -> tuple[Any, ...]:
        """The `_Sums` at one point. With a `goal`, ν is first shifted to meet it in total."""
        from gutz.model.compiled.eigh import spectrum

        hopping, weights = self._sample(B, nu, mesh)
        spectra = [
            spectrum(hopping, *K) for K in zip(B[self._pair_of], nu[self._class_of], strict=True)
        ]
        shift = reach = 0.0
        if goal:
            # A common shift of ν needs no new spectrum, and is the hardest to find in a gap.
            levels = np.array([values["real"] for values, _ in spectra])
            states = np.broadcast_to(self._per_site * weights["real"][:, None], levels.shape)
            shift = self._common_shift(levels.ravel(), states.ravel(), nu, goal)
            reach = levels.max() - levels.min()
        count = len(nu) + len(B)
        means, kubo = np.zeros((3, count)), np.zeros((count, count))
        for (operators, at), (values, vectors) in zip(self._blocks, spectra, strict=True):
            values["real"] -= shift
            basis = self._directions(B, at) if by_R else np.zeros((0, 0))
            first, second = operators.sums(hopping, weights, values, vectors, basis)
            if by_R:
                inverse = np.linalg.pinv(basis)
                second = inverse @ second @ inverse.T
            means[:, at] += first
            kubo[at[:, None], at] += second
        return shift, reach, kubo, means

    def _directions(self, B: Array, operators: Array) -> Array:
        """∂K/∂ν_c and ∂K/∂ln R_c as unit vectors over these `operators`, unless they vanish."""
        by_R = self.ends.sum(axis=0).T * B
        every = block_diagonal([np.eye(len(by_R)), by_R])[:, operators]
        lengths = np.linalg.norm(every, axis=1)
        return np.ascontiguousarray(every[lengths > 0] / lengths[lengths > 0, None])

    def _common_shift(self, levels: Array, states: Array, nu: Array, goal: Target) -> float:
        """The shift of every ν at which the `goal` is met in the sum over the classes."""
        from gutz.model.compiled.kubo import common_shift

        electrons, holes, slack = self.weights @ np.transpose(goal[:3])
        # The rarer of electrons and holes are counted, which keeps a nearly full band precise.
        side, rare = (1, electrons) if electrons <= holes else (-1, holes)
        wanted = rare - side * self.weights @ goal.violation(nu)
        return side * common_shift(side * levels, states, wanted, slack, 1e-12 * min(rare, 1))

    def _averages(self, B: Array, nu: Array, sums: _Sums) -> Averages:
        (classes, pairs), kubo = (nu.shape[1], B.shape[1]), self._per_site * sums.kubo
        filling, holes, entropy = sums.means[..., :classes].swapaxes(0, 1) / self._sizes
        # The floor under χ acts as one more level of each class, right at its chemical potential.
        floor = LEAST_COMPRESSIBILITY * (filling * holes + 1e-300)
        floor /= 1 + B.max(axis=1, keepdims=True) * self._span
        response = kubo[:, :classes] / self.weights[:, None]
        compressibility = response[..., :classes] + _diagonal(floor)
        centre = nu / np.hypot(B[:, :classes], 1 / self._span)
        pinned = np.eye(classes, pairs) * (floor * centre)[..., None]
        edge = _solved(compressibility, response[..., classes:] + pinned)
        at_fixed_filling = np.hstack([-edge, _diagonal(np.ones(B.shape))])
        spread = at_fixed_filling.mT @ kubo @ at_fixed_filling
        energy, entropy = self._per_site * sums.means[:, 0, classes:], self.weights * entropy
        return Averages(filling, holes, energy, compressibility, edge, spread, entropy)


def _diagonal(values: Array) -> Array:
    return values[..., None] * np.eye(values.shape[1])


def _solved(matrix: Array, right: Array) -> Array:
    """Solve linear systems with their diagonal scaled to 1, as an empty orbital's row is tiny."""
    scale = 1 / np.sqrt(matrix.diagonal(0, 1, 2))[..., None]
    return np.linalg.solve(matrix * scale * scale.mT, right * scale) * scale
