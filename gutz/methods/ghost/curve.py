"""The root of lowest free energy at each temperature of a curve.

Following a branch is cheap and a search is costly, so the curve is followed upwards in T, and
searched only at its ends, after gaps, and now and then while its root may have a rival. Wherever
the branch changes, the new one is followed back down for as long as it is the lower one.
"""

from collections.abc import Callable, Sequence

from gutz.methods.ghost.equations import Equations, Trial
from gutz.methods.ghost.gap import centred
from gutz.methods.ghost.roots import NEIGHBOURING, extend, follow, without_excess_weight
from gutz.methods.ghost.search import SAME_FREE_ENERGY

# In band widths. Above this T, every search has led to the same root.
_SEVERAL_ROOTS_BELOW = 0.16
# The ratio in T between searches for a branch that the followed one does not lead to.
SEARCH_SPACING = 1.5
# Along a branch, ∫C dT by the trapezoid rule gives ΔE to this share. A jump adds a latent heat.
_SMOOTH = 0.02


def lowest_roots(
    ladder: Sequence[Equations],
    search: Callable[[Equations], list[Trial]],
    may_have_rival: Callable[[Trial], bool] = lambda _: True,
) -> list[Trial | None]:
    """`ladder` holds one point's equations at rising temperatures."""
    roots: list[Trial | None] = []
    branch: list[Trial] = []  # the latest roots, as far back as they are on one branch
    continued: set[Trial] = set()  # roots on the same branch as their colder neighbour
    last_search = 0.0
    for equations in ladder:
        T = equations.point.T
        nearby = branch and NEIGHBOURING * branch[-1].equations.point.T > T
        followed, rivals = extend(branch, equations) if nearby else None, []
        is_due = followed and SEARCH_SPACING * last_search < T and may_have_rival(followed)
        if not followed or (_is_cold(equations) and (is_due or equations is ladder[-1])):
            rivals, last_search = search(equations), T
        if (root := _lowest([followed, *rivals])) and root is not followed:
            root = centred(root)
        roots.append(root)
        if root and root is followed and _joins_smoothly(branch[-1], root):
            continued.add(root)
            branch.append(root)
        else:
            branch = [root] if root and not root.is_saturated else []
    for index in reversed(range(len(ladder) - 1)):
        warmer, equations = roots[index + 1], ladder[index]
        if not warmer or warmer in continued or warmer.is_saturated:
            continue
        if _is_cold(equations) or not roots[index]:
            roots[index] = _lowest([roots[index], follow(warmer, equations)])
    return [root and without_excess_weight(root) for root in roots]


def _is_cold(equations: Equations) -> bool:
    return _SEVERAL_ROOTS_BELOW * equations.width > equations.point.T


def _joins_smoothly(colder: Trial, warmer: Trial) -> bool:
    """Whether no latent heat lies between two roots, as it does if the metal's branch has ended."""
    step = warmer.equations.point.T - colder.equations.point.T
    heat = step * (colder.specific_heat + warmer.specific_heat) / 2
    return abs(warmer.energy - colder.energy - heat) < _SMOOTH * abs(heat) + SAME_FREE_ENERGY


def _lowest(candidates: list[Trial | None]) -> Trial | None:
    """The root of lowest F. Among those that differ by rounding alone, it is the first."""
    roots = list(filter(None, candidates))
    lowest = min((root.free_energy for root in roots), default=0.0)
    return next((root for root in roots if root.free_energy < lowest + SAME_FREE_ENERGY), None)
