"""The roots with a moment at one point, whether a field or an order makes it."""

from dataclasses import replace
from itertools import islice

from gutz.methods.ghost import fitted_guesses, guesses
from gutz.methods.ghost import search as unpolarised
from gutz.methods.ghost.equations import Equations, Trial
from gutz.methods.ghost.polarising import Paramagnet
from gutz.methods.ghost.roots import STEPS_FROM_GUESS, STEPS_FROM_NEIGHBOUR
from gutz.methods.ghost.search import first_root, is_convincing
from gutz.model.hamiltonian import Model
from gutz.model.magnetic import hottest_order
from gutz.model.point import Point

# At T_N the mismatch is of order m³, so an iteration that falls to m = 0 may stop with this much.
_NO_ORDER = 0.01
# At a transition, m itself becomes an almost flat direction, which a tangent must not omit.
_FLAT = 1e-10
# Where the paramagnet is stable, only one fitted guess is tried, as the others just creep to m = 0.
_TRIES_IF_STABLE = 1


def field_of(model: Model) -> float:
    """h on the site, whether it is uniform or staggered."""
    return model.field + max(model.site_fields, default=0)


def ordered_equations(model: Model, T: float, B: int) -> Equations:
    """They take the field as positive, since its sign only exchanges the spins."""
    point = Point(model.U, model.delta, T)
    equations = Equations(point, model, B, field=abs(field_of(model)))
    if not model.has_field:
        equations.least_magnetization = _NO_ORDER * equations.largest_moment
    if hottest_order(model) > T:
        equations.flat = _FLAT
    return equations


def search(equations: Equations, known: Paramagnet | None, unstable: bool) -> list[Trial]:
    """From full polarisation, and from the paramagnet, which may be `unstable` against a moment.

    The roots differ in m, or in how they share their orbitals among the Hubbard bands.
    """
    found = _guessed(equations, unstable)
    # With five orbitals this takes a minute, so there it is the last resort.
    if equations.B <= 3 or (unstable and not found):
        # A guess finds the minimum of largest m, if it finds any.
        found += _grown(equations, known, 1 if found else None)
    if equations.is_uniform and equations.B == 3 and unstable and not found:
        found += filter(None, [first_root(equations, fitted_guesses.from_polarised(equations))])
    return found


def _guessed(equations: Equations, unstable: bool) -> list[Trial]:
    tries = None if unstable else _TRIES_IF_STABLE
    if equations.B > 3:
        three = replace(equations, B=3)
        fewer = _guessed(three, unstable) or (_grown(three, None, None) if unstable else [])
        fits = (fitted_guesses.from_root(equations, root) for root in fewer)
        steps = STEPS_FROM_GUESS if unstable else STEPS_FROM_NEIGHBOUR
        found = [first_root(equations, islice(starts, tries), steps) for starts in fits]
    elif equations.is_uniform:
        found = []  # a guess seldom leads to a root near saturation, so it comes last
    elif equations.B == 3 or equations.model.cell.exchanges_charge:
        found = [first_root(equations, islice(fitted_guesses.from_polarised(equations), tries))]
    else:
        found = [first_root(equations, [start]) for start in guesses.polarised(equations)]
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
    fits = (fitted_guesses.from_root(equations, root) for root in doubtful)
    return found + list(filter(None, (first_root(equations, islice(x, 1)) for x in fits)))
