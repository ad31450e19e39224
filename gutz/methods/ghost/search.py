"""The roots at one point, found without a starting point from the user.

U and T below are in band widths, so on the Bethe lattice in D.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

from gutz.methods.ghost import fitted_guesses, guesses
from gutz.methods.ghost.adequacy import free_energy_error
from gutz.methods.ghost.equations import Equations, Trial
from gutz.methods.ghost.roots import (
    STEPS_FROM_GUESS,
    STEPS_FROM_NEIGHBOUR,
    carry,
    cooled,
    is_genuine,
    refine,
    uses_all_orbitals,
)
from gutz.model.arrays import Array
from gutz.model.point import Point

# A generous box around the coexistence of metal and insulator, which has U > 2.3 and T < 0.03.
_COEXISTENCE = Point(U=1.7, delta=0.05, T=0.06)
# At this point the guesses find the insulator, as the metal ends near U = 3 on any band.
_DEEP_INSULATOR = Point(U=3.5, delta=0.0, T=0.05)
# At this one they find the metal, which is correlated enough to need every orbital.
_EASY_METAL = Point(U=1.5, delta=0.15, T=0.07)
# From this T up, a fitted start of five orbitals leads to a root within a few steps.
_EASY_FIT = 0.04
# The iteration nears a root of fewer orbitals slowly. It may stop with two levels still this far
# apart, or with R or V still this large.
_CLOSE_LEVELS, _FAINT = 0.02, 0.01
# Above this U/T, the central orbital of an insulator can be as faint as that.
_OPEN_GAP = 20.0
# Nor does it matter that an orbital is unused, if all further ones would gain less than this in F.
_NOTHING_TO_GAIN = 1e-7
# Free energies closer than this differ by the roots' rounding alone.
SAME_FREE_ENERGY = 1e-7
# From the free band to the isolated atom, the only insulator that one orbital can describe.
_WEIGHTS_OF_ONE_ORBITAL = (1, 0.5, 0.1, 0)


def search(equations: Equations) -> list[Trial]:
    """A metal and an insulator, where both may exist."""
    point, width = equations.point, equations.width
    found: list[Trial | None]
    if equations.B == 1:
        starts: Iterable[Array] = fitted_guesses.from_metal(equations)
        if not equations.model.cell.exchanges_charge:
            starts = [guesses.with_weight(equations, Z, 0) for Z in _WEIGHTS_OF_ONE_ORBITAL]
        found = [refine(equations, start) for start in starts]
    elif equations.B == 3:
        insulator = _insulator(equations) if may_coexist(equations) else None
        no_metal = insulator and not equations.doping and _DEEP_INSULATOR.U * width <= point.U
        found = [None if no_metal else _metal(equations), insulator]
    else:
        found = [_with_more_orbitals(equations, r) for r in search(replace(equations, B=3))]
    if not any(root and is_convincing(root) for root in found):
        found.append(_from_warm_metal(equations))
    distinct: list[Trial] = []
    for root in filter(None, found):
        if all(abs(root.free_energy - x.free_energy) > SAME_FREE_ENERGY for x in distinct):
            distinct.append(root)
    return distinct


def quick_search(equations: Equations) -> list[Trial]:
    """A brief search where one root is known, from the two starts that succeed most often."""
    if equations.B == 5 and not may_coexist(equations):
        return []  # it would take as long as following the branch to the next one
    if equations.B != 3:
        return search(equations)
    root = first_root(equations, islice(_starts(equations), 2), STEPS_FROM_NEIGHBOUR)
    return [root] if root else []


def may_coexist(equations: Equations) -> bool:
    point, width, box = equations.point, equations.width, _COEXISTENCE
    is_strong = box.U * width < point.U or equations.model.cell.exchanges_charge
    return equations.doping < box.delta and box.T * width > point.T and is_strong


def first_root(
    equations: Equations, starts: Iterable[Array], steps: int = STEPS_FROM_GUESS
) -> Trial | None:
    """The lowest of the roots up to the first convincing one."""
    found = []
    for start in starts:
        if (root := refine(equations, start, steps)) and is_genuine(root):
            found.append(root)
            if is_convincing(root):
                break
    return min(found, key=lambda root: root.free_energy, default=None)


def is_convincing(root: Trial) -> bool:
    """An almost unused orbital hints at a lower root, unless it lies in a Mott gap or B ≠ 3."""
    point, width, box = root.equations.point, root.equations.width, _COEXISTENCE
    gapped = root.equations.doping < box.delta and max(box.U * width, _OPEN_GAP * point.T) < point.U
    needs_few = gapped or root.is_saturated or root.equations.B != 3
    if uses_all_orbitals(root) and (needs_few or uses_all_orbitals(root, _CLOSE_LEVELS, _FAINT)):
        return True
    return root.is_saturated or abs(free_energy_error(root)) < _NOTHING_TO_GAIN * width


def _starts(equations: Equations) -> Iterator[Array]:
    """The best of each kind first. Each is made only when it is asked for."""
    cheap, fitted = guesses.metals(equations), fitted_guesses.from_metal(equations)
    if equations.model.cell.exchanges_charge:
        return fitted  # the cheap ones need to know the site's filling
    return chain(islice(cheap, 1), islice(fitted, 1), cheap, fitted)


def _metal(equations: Equations) -> Trial | None:
    """The metal, or the insulator where no metal exists."""
    return first_root(equations, _starts(equations))


def _insulator(equations: Equations) -> Trial | None:
    """The insulator. Its central orbital's weight vanishes with T, so it needs continuation."""
    goal, width = equations.point, equations.width
    # Where the sites exchange charge, no U is known to be enough. But heat favours the insulator.
    U = goal.U if equations.model.cell.exchanges_charge else max(goal.U, _DEEP_INSULATOR.U * width)
    deep = Point(U, goal.delta, _DEEP_INSULATOR.T * width)
    root = _metal(replace(equations, point=deep))
    if root and deep.T > goal.T:
        root = cooled(root, replace(equations, point=replace(deep, T=goal.T)))
    return carry(root, goal)


def _with_more_orbitals(equations: Equations, fewer: Trial) -> Trial | None:
    """The root of a larger B that continues `fewer`.

    Without particle–hole symmetry, a cold start leads to a higher root or to none. So a warm root
    is found first, and cooled.
    """
    goal, width = equations.point, equations.width
    warm = replace(goal, T=_EASY_FIT * width)
    if goal.T < warm.T and not (equations.classes.is_symmetric or may_coexist(equations)):
        there = replace(equations, point=warm)
        three = _metal(replace(there, B=3))
        root = three and first_root(there, fitted_guesses.from_root(there, three))
        if root and (root := cooled(root, equations)):
            return root
    return first_root(equations, fitted_guesses.from_root(equations, fewer))


def _from_warm_metal(equations: Equations) -> Trial | None:
    """The last resort: continuation from a point where the search is easy."""
    goal, width = equations.point, equations.width
    keeps_filling = equations.model.cell.exchanges_charge or not goal.delta
    delta = goal.delta if keeps_filling else math.copysign(_EASY_METAL.delta, goal.delta)
    easy = Point(_EASY_METAL.U * width, delta, _EASY_METAL.T * width)
    return carry(_metal(replace(equations, point=easy)), goal)
