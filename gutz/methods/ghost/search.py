"""The roots at one point, found without a starting point from the user.

There are two ways to a root: the iteration from a guess, and continuation from a point where that
is easy. They are tried in turn until a root is convincing. U and T below are in band widths, so on
the Bethe lattice in D.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

from gutz.methods.ghost import guesses
from gutz.methods.ghost.adequacy import free_energy_error
from gutz.methods.ghost.equations import Equations, Trial
from gutz.methods.ghost.roots import STEPS_FROM_GUESS, carry, is_genuine, refine, uses_all_orbitals
from gutz.model.arrays import Array
from gutz.model.point import Point

# A generous box around the coexistence of metal and insulator, which has U > 2.3 and T < 0.03.
_COEXISTENCE = Point(U=1.7, delta=0.05, T=0.06)
# At this point the guesses find the insulator, as the metal ends near U = 3 on any band.
_DEEP_INSULATOR = Point(U=3.5, delta=0.0, T=0.05)
# At this one they find the metal, which is correlated enough to need every orbital.
_EASY_METAL = Point(U=1.5, delta=0.15, T=0.07)
# Below this T and without particle–hole symmetry, a guess of five orbitals leads to a higher root.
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


def search(equations: Equations) -> list[Trial]:
    """A metal and an insulator, where both may exist."""
    found: list[Trial | None]
    if equations.B == 1:
        found = [refine(equations, start) for start in guesses.of_one_orbital(equations)]
        found = found if any(found) else list(_from_easy_metal(equations))
    elif (hot := equations.point.U + equations.width) < equations.point.T:
        # When T exceeds every energy, the equations fix neither the levels nor Z. But a root that
        # is brought there keeps them.
        found = [carry(root, equations.point) for root in search(equations.at(hot))]
    elif equations.B == 3:
        insulator = _insulator(equations) if may_coexist(equations) else None
        is_deep = not equations.doping and _DEEP_INSULATOR.U * equations.width <= equations.point.U
        found = [None if insulator and is_deep else _metal(equations), insulator]
    else:
        found = [_with_more_orbitals(equations, x) for x in search(replace(equations, B=3))]
    distinct: list[Trial] = []
    for root in filter(None, found):
        if all(abs(root.free_energy - x.free_energy) > SAME_FREE_ENERGY for x in distinct):
            distinct.append(root)
    return distinct


def may_have_rival(root: Trial) -> bool:
    """Whether a paramagnet that was followed from the cold is worth a `search`.

    With three orbitals, a metal that an insulator has overtaken shows itself when it ends.
    """
    if root.equations.B == 3:
        return not is_convincing(root)
    return root.equations.B == 1 or may_coexist(root.equations)


def may_coexist(equations: Equations) -> bool:
    point, width, box = equations.point, equations.width, _COEXISTENCE
    is_strong = box.U * width < point.U or equations.model.cell.exchanges_charge
    return equations.doping < box.delta and box.T * width > point.T and is_strong


def refined(
    equations: Equations, starts: Iterable[Array], steps: int = STEPS_FROM_GUESS
) -> Iterator[Trial | None]:
    """The root that each start leads to. It is sought only when it is asked for."""
    return (refine(equations, start, steps) for start in starts)


def first_root(*attempts: Iterable[Trial | None]) -> Trial | None:
    """The lowest of the roots up to the first convincing one."""
    found = []
    for root in filter(is_genuine, filter(None, chain(*attempts))):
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


def _metal(equations: Equations) -> Trial | None:
    """The metal, or the insulator where no metal exists."""
    return first_root(
        refined(equations, guesses.from_metal(equations)), _from_easy_metal(equations)
    )


def _insulator(equations: Equations) -> Trial | None:
    """The insulator. Its central orbital's weight vanishes with T, so it needs continuation."""
    goal, width = equations.point, equations.width
    # Where the sites exchange charge, no U is known to be enough. But heat favours the insulator.
    U = goal.U if equations.model.cell.exchanges_charge else max(goal.U, _DEEP_INSULATOR.U * width)
    deep = Point(U, goal.delta, _DEEP_INSULATOR.T * width)
    root = _metal(replace(equations, point=deep))
    return carry(carry(root, replace(deep, T=min(deep.T, goal.T))), goal)


def _with_more_orbitals(equations: Equations, fewer: Trial) -> Trial | None:
    """The root of a larger B that continues `fewer`."""
    guessed = refined(equations, guesses.from_root(equations, fewer))
    is_cold = _EASY_FIT * equations.width > equations.point.T
    if is_cold and not (equations.classes.is_symmetric or may_coexist(equations)):
        return first_root(_cooled(equations), _from_easy_metal(equations), guessed)
    return first_root(guessed, _from_easy_metal(equations))


def _cooled(equations: Equations) -> Iterator[Trial | None]:
    """One attempt, from the root that three orbitals lead to where it is warmer."""
    warm = equations.at(_EASY_FIT * equations.width)
    if three := _metal(replace(warm, B=3)):
        yield carry(first_root(refined(warm, guesses.from_root(warm, three))), equations.point)


def _from_easy_metal(equations: Equations) -> Iterator[Trial | None]:
    """One attempt, by continuation from a point where the guesses seldom fail."""
    goal, width = equations.point, equations.width
    keeps_filling = equations.model.cell.exchanges_charge or not goal.delta
    delta = goal.delta if keeps_filling else math.copysign(_EASY_METAL.delta, goal.delta)
    easy = replace(equations, point=Point(_EASY_METAL.U * width, delta, _EASY_METAL.T * width))
    yield carry(first_root(refined(easy, guesses.from_metal(easy))), goal)
