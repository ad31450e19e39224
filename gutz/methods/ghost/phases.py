"""Which of ghost's two phases is the stable one, and where that changes."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from gutz.methods.ghost import ordered_search
from gutz.methods.ghost.adequacy import are_too_few, is_hot
from gutz.methods.ghost.curve import SEARCH_SPACING, lowest_roots
from gutz.methods.ghost.equations import Equations, Trial
from gutz.methods.ghost.ordered_search import ordered_equations
from gutz.methods.ghost.polarising import Paramagnet
from gutz.methods.ghost.roots import NEIGHBOURING, follow
from gutz.methods.ghost.search import SAME_FREE_ENERGY, may_have_rival, search
from gutz.model.hamiltonian import Model
from gutz.model.magnetic import hottest_order
from gutz.model.point import Point
from gutz.transitions import FirstOrder, Transition, find_transition

# A Mott insulator can lower F without order, by an *asymmetric* root that gives one Hubbard band
# more orbitals than the other. That acts as a faint staggered field, and would round off the
# transition. An ordered root must gain this many band widths, three times what asymmetry gains.
_GAIN_OF_ASYMMETRY = 3e-5
# Above this U, in band widths, the moments are local, and a weak order has m² = −3 `stiffness`/T.
# A root with less than `_TOO_WEAK` of that is an artefact of the onset of asymmetric roots.
_LOCAL_MOMENTS, _TOO_WEAK = 3.0, 0.25
# Above this U, in band widths, the order of B = 1 fades away with T and has no transition. It keeps
# the lower F even where m is too small to be found.
_FADING = 6.0
# A weak order lowers F by less than the roots' rounding, so it may seem to raise F by this much.
_SEEMING_LOSS = 1e-6
# The relative precision of a transition's T.
_PRECISION = 1e-6
# A first-order transition is looked for from this share above the paramagnet's instability.
_JUST_ABOVE = 1e-3
# Where asymmetric roots set in, 1/χ has a spurious pole and zero close together. An instability is
# a true one only if there is order at this share of its T.
_WELL_BELOW = 0.9
# That pole shifts `stiffness`/T by less than this, times the paramagnet's `softness`.
_SHIFT_BY_POLE = 2e-3
# Above the softness `_SOFT`, the pole moves T_N by more than 0.3 %. An m above `_FIRM` of the
# largest is safe.
_SOFT, _FIRM = 3.5, 0.35
# At weak coupling, this error of `stiffness`/T moves T_N by about 0.5 %. Where `stiffness` over its
# error lies in the range `_NEAR`, the phase may be the wrong one, or m off by 5 %.
_POOR_STIFFNESS, _NEAR = 0.01, (-20, 3)
# χ is to be right to about 3 %, so `stiffness` must exceed its errors by this further factor.
_MARGIN_OF_SUSCEPTIBILITY = 30.0

ADVICE = {3: "B = 3 is too few, so leave B unset", 5: "even B = 5 is too few, so use DMFT"}


class Phase(NamedTuple):
    """What was found at one T."""

    root: Trial | None
    paramagnet: Paramagnet | None = None  # with its response, where that was needed
    is_poor: bool = False  # whether B is too few


def stable_phases(model: Model, temperatures: Sequence[float], B: int) -> list[Phase]:
    """The lowest root of either phase at each rising T."""
    if model.has_field:
        roots = _in_field(model, temperatures, B)
        return [Phase(root, None, _is_poor(root, None)) for root in roots]
    plain = dict(zip(temperatures, paramagnets(model, temperatures, B), strict=True))
    hottest = hottest_order(model) if model.is_polarised else 0
    rivals = {T: response(model, root) for T, root in plain.items() if root and hottest > T}
    stable = plain | _lower_phases(model, rivals)
    return [Phase(x, rivals.get(T), _is_poor(x, rivals.get(T))) for T, x in stable.items()]


def responding_phases(model: Model, temperatures: Sequence[float], B: int) -> list[Phase]:
    """The paramagnet at each rising T, whether it is stable or not."""
    roots = paramagnets(model, temperatures, B)
    both = ((root, response(model, root) if root else None) for root in roots)
    return [Phase(*each, _is_poor(*each, _MARGIN_OF_SUSCEPTIBILITY)) for each in both]


def response(model: Model, root: Trial) -> Paramagnet:
    return Paramagnet(root, ordered_equations(model, root.equations.point.T, root.equations.B))


def paramagnets(model: Model, temperatures: Sequence[float], B: int) -> Sequence[Trial | None]:
    return _paramagnets(model.without_magnetism, tuple(temperatures), B)


# Every order, field and wave vector starts from the same curves of three and of five orbitals.
# Those outlast the two lone points that a curve's caveats and its γ ask for.
@lru_cache(maxsize=4)
def _paramagnets(model: Model, temperatures: tuple[float, ...], B: int) -> Sequence[Trial | None]:
    ladder = [Equations(Point(model.U, model.delta, T), model, B) for T in temperatures]
    return lowest_roots(ladder, search, may_have_rival)


def _in_field(model: Model, temperatures: Sequence[float], B: int) -> list[Trial | None]:
    """There is one phase. The paramagnets at h = 0 are only where its searches start."""
    # Five orbitals start from the polarised root of three instead.
    plain = paramagnets(model, temperatures, B) if B <= 3 else []
    starts = dict(zip(temperatures, plain, strict=False))

    def search(equations: Equations) -> list[Trial]:
        start = starts.get(equations.point.T)
        known = Paramagnet(start, equations) if start else None
        return ordered_search.search(equations, known, unstable=True)

    return lowest_roots([ordered_equations(model, T, B) for T in temperatures], search)


def _lower_phases(model: Model, rivals: dict[float, Paramagnet]) -> dict[float, Trial | None]:
    """By T: the ordered root or its rival, whichever is stable, or None where that is not known."""
    last_failure = 0.0  # the T of the last search that found nothing

    def search(equations: Equations) -> list[Trial]:
        nonlocal last_failure
        T = equations.point.T
        unstable = rivals[T].stiffness < 0
        if not unstable and SEARCH_SPACING * last_failure > T:
            return []
        found = ordered_search.search(equations, rivals[T], unstable)
        last_failure = last_failure if found or unstable else T
        return found

    ladder = [ordered_equations(model, T, rival.root.equations.B) for T, rival in rivals.items()]
    roots = zip(rivals, lowest_roots(ladder, search), strict=True)
    return {T: _stable(rivals[T], root) for T, root in roots}


def _stable(rival: Paramagnet, ordered: Trial | None) -> Trial | None:
    """A clear gain in F decides. Where there is none, the paramagnet's stiffness does."""
    paramagnet, stiffness, equations = rival.root, rival.stiffness, rival.root.equations
    if ordered and paramagnet.free_energy - ordered.free_energy > _least_gain(ordered):
        return ordered
    if stiffness >= 0:
        fading = equations.B == 1 and _FADING * equations.width < equations.point.U
        return None if fading and rival.is_nested else paramagnet
    highest = paramagnet.free_energy + _SEEMING_LOSS
    # A root that grows out of the paramagnet shares its orbitals among the Hubbard bands as that
    # does. Another may be merely asymmetric, or lose more by its sharing than a weak order gains.
    if ordered and (equations.B == 3 or ordered.free_energy >= highest):
        ordered = next(rival.polarised_roots(), ordered)
        is_insulator = rival.is_nested and _LOCAL_MOMENTS * equations.width < equations.point.U
        expected = -3 * stiffness / equations.point.T
        if is_insulator and ordered.magnetization**2 < _TOO_WEAK * expected:
            return None
    return ordered if ordered and ordered.free_energy < highest else None


def _is_poor(stable: Trial | None, rival: Paramagnet | None, margin: float = 1.0) -> bool:
    """Whether it has too few orbitals. Their error in χ may decide the phase, or spoil a weak m."""
    if not stable or are_too_few(stable):
        return bool(stable)
    if not rival or stable.equations.B != 3 or _is_firm(stable):
        return False
    softness, stiffness, point = rival.softness, rival.stiffness, stable.equations.point
    if softness > _SOFT:
        return stiffness < margin * _SHIFT_BY_POLE * softness * point.T
    error = 0.0 if is_hot(stable.equations) else rival.stiffness_error()
    return error > _POOR_STIFFNESS * point.T and _NEAR[0] < stiffness / error < margin * _NEAR[1]


def _is_firm(root: Trial) -> bool:
    return abs(root.magnetization) > _FIRM * root.equations.largest_moment


def _least_gain(ordered: Trial) -> float:
    """By how much it must lower F, to be more than an asymmetric root."""
    equations = ordered.equations
    is_clear = equations.B == 1 or (equations.doping and _is_firm(ordered))
    return SAME_FREE_ENERGY if is_clear else _GAIN_OF_ASYMMETRY * equations.width


class _NoRoot(Exception):
    pass


def transition(model: Model, B: int, coldest: float) -> tuple[Transition, list[Trial]]:
    """It is NaN if it lies below `coldest`, or if a root is missing. The roots are below it."""
    known: dict[float, Paramagnet] = {}

    def paramagnet(T: float) -> Paramagnet:
        if T not in known:
            root, nearest = None, min(known, key=lambda at: abs(at - T), default=math.inf)
            if 1 / NEIGHBOURING < T / nearest < NEIGHBOURING:
                near = known[nearest].root
                root = follow(near, near.equations.at(T))
            if not (root := root or paramagnets(model, [T], B)[0]):
                raise _NoRoot
            known[T] = response(model, root)
        return known[T]

    def stiffness(T: float) -> float:
        return paramagnet(T).stiffness

    stable: dict[float, Trial] = {}  # the roots that the search has met

    def magnetization(T: float) -> float:
        if hottest_order(model) <= T:
            return 0.0
        if not (root := _lower_phases(model, {T: paramagnet(T)})[T]):
            raise _NoRoot
        stable[T] = root
        return abs(root.magnetization)

    def crossing(T: float) -> float:
        ordered, plain = stable[T], paramagnet(T).root
        gain = plain.free_energy - ordered.free_energy - _least_gain(ordered)
        return T + gain / (plain.entropy - ordered.entropy)

    hottest = max(hottest_order(model), coldest)
    first_order = FirstOrder(magnetization, hottest, _JUST_ABOVE, crossing)
    try:
        line = find_transition(stiffness, hottest, coldest, _PRECISION, first_order=first_order)
        if line.jump == 0 and not magnetization(_WELL_BELOW * line.T):
            raise _NoRoot
        is_poor = not math.isnan(line.T) and _is_poor(paramagnet(line.T).root, paramagnet(line.T))
        if line.jump > 0:
            is_poor |= are_too_few(stable[max(T for T in stable if stable[T].magnetization)])
    except _NoRoot:
        line, is_poor = Transition(), True
    roots = [root for T, root in stable.items() if line.T >= T]
    return line._replace(doubt=ADVICE.get(B, "") if is_poor else "", ghost_orbitals=B), roots
