"""The roots with a moment at one point, whether a field or an order makes it."""

from dataclasses import replace
from itertools import islice

from gutz.methods.ghost import guesses
from gutz.methods.ghost import search as unpolarised
from gutz.methods.ghost.equations import Equations, Trial
from gutz.methods.ghost.polarising import Paramagnet
from gutz.methods.ghost.roots import STEPS_FROM_GUESS, STEPS_FROM_NEIGHBOUR
from gutz.methods.ghost.search import first_root, is_convincing, refined
from gutz.model.hamiltonian import Model
from gutz.model.magnetic import hottest_order
from gutz.model.point import Point

# At T_N the mismatch is of order m³, so an iteration that falls to m = 0 may stop with this much.
_NO_ORDER = 0.01
# At a transition, m itself becomes an almost flat direction, which a tangent must not omit.
_FLAT = 1e-10
# Where the paramagnet is stable, only one guess is tried, as the others just creep to m = 0.
_TRIES_IF_STABLE = 1


def ordered_equations(model: Model, T: float, B: int) -> Equations:
    """They take the field as positive, since its sign only exchanges the spins."""
    point = Point(model.U, model.delta, T)
    field = model.field + max(model.site_fields, default=0)  # uniform or staggered
    equations = Equations(point, model, B, field=abs(field))
    if not model.has_field:
        equations.least_magnetization = _NO_ORDER * equations.largest_moment
    if hottest_order(model) > T:
        equations.flat = _FLAT
    return equations


def search(equations: Equations, known: Paramagnet | None, unstable: bool) -> list[Trial]:
    """From full polarisation, and from the paramagnet, which may be `unstable` against a moment.

    The roots differ in m, or in how they share their orbitals among the Hubbard bands.
    """
    # A guess seldom leads to a root near saturation, so for a uniform moment it comes last.
    is_guess_last = equations.is_uniform and equations.B <= 3
    found = [] if is_guess_last else _guessed(equations, unstable)
    # With five orbitals the path takes many seconds, so there it is the last resort.
    if equations.B <= 3 or (unstable and not found):
        # A guess finds the minimum of largest m, if it finds any.
        found += _grown(equations, known, 1 if found else None)
    return found or (_guessed(equations, unstable) if is_guess_last and unstable else [])


def _guessed(equations: Equations, unstable: bool) -> list[Trial]:
    # Each entry of `starts` aims at one root, with ever better guesses.
    starts, steps = [guesses.from_polarised(equations)], STEPS_FROM_GUESS
    if equations.B == 1 and not equations.model.cell.exchanges_charge:
        starts = [iter([start]) for start in guesses.in_hubbard_bands(equations)]
    elif equations.B > 3:
        three = replace(equations, B=3)
        fewer = [] if equations.is_uniform else _guessed(three, unstable)
        fewer = fewer or (_grown(three, None, None) if unstable else [])
        starts = [guesses.from_root(equations, root) for root in fewer]
        steps = STEPS_FROM_GUESS if unstable else STEPS_FROM_NEIGHBOUR
    tries = None if unstable else _TRIES_IF_STABLE
    found = (first_root(refined(equations, islice(each, tries), steps)) for each in starts)
    return list(filter(None, found))


def _grown(equations: Equations, known: Paramagnet | None, most: int | None) -> list[Trial]:
    """The first roots that grow out of each paramagnet. A field may favour the higher of two."""
    paramagnets = [known] if known else []
    if not known or (equations.field and unpolarised.may_coexist(equations)):
        plain = Equations(equations.point, equations.model.without_magnetism, equations.B)
        paramagnets = [Paramagnet(root, equations) for root in unpolarised.search(plain)]
    found = [root for each in paramagnets for root in islice(each.polarised_roots(), most)]
    # A root with an unused orbital hints at a lower one.
    doubtful = (root for root in found if not is_convincing(root))
    fits = (islice(guesses.from_root(equations, root), 1) for root in doubtful)
    return found + list(filter(None, (first_root(refined(equations, x)) for x in fits)))
