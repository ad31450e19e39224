"""Ghost's Sommerfeld coefficient, from a root far below its coherence temperature.

Both embeddings have a gap, so only the quasiparticles keep entropy. Near the Fermi level they have
ζ = (ω + ν)/Z, and γ is that of the bands √Z T(k) √Z − ν. The root is cooled until Z and ν settle.

Wherever a paramagnetic metal exists at T = 0 it is the ground state, though an insulator may hide
it at every T that was asked for. Where one may, the metal is followed from a small U, in the cold.
With a field or an order, the phase that is stable at a low T is taken. U and T below are in band
widths.
"""

import math
from dataclasses import replace

import numpy as np

from gutz.methods.ghost.adequacy import are_too_few, errs_by, quasiparticles
from gutz.methods.ghost.equations import Equations, Trial
from gutz.methods.ghost.gap import is_gapped
from gutz.methods.ghost.ordered_search import ordered_equations
from gutz.methods.ghost.phases import response, stable_phases
from gutz.methods.ghost.roots import carry, follow, is_genuine, refine
from gutz.methods.ghost.search import may_coexist, search
from gutz.model.arrays import Array
from gutz.model.bands.free import free_band
from gutz.model.hamiltonian import Model
from gutz.model.point import Point
from gutz.model.quasiparticles import SOMMERFELD

_LOST = "its stable phase is no Fermi liquid, or could not be followed to T = 0"
# The search starts at this T. At this U it finds the metal without fail, which has no rival there.
_EASY_U, _EASY_T = 1.5, 0.03
_COLD = 0.01  # T/Z along the way in U, and the T at which a polarised phase is chosen
_FIRST_STEP, _SHORTEST_STEP = 0.5, 1e-4  # in U
# A step may lower Z by this share, as far as its slope tells. A longer one may leave the metal.
_LOSS = 0.6
# Below this Z, an undoped metal's Z falls on a straight line to the Mott transition.
_LINEAR = 0.15
_STRIDES = 3.0, 1.7, 1.3, 1.1  # ratios of T
# Z and ν are extrapolated in T². Cooling ends once that changes them by less than the first share,
# or at T/Z = `_COLDEST`, if it is then below the second. A k sum is content with the second.
_SETTLED, _USABLE, _COLDEST = 1e-3, 2e-2, 2e-4
_NO_WEIGHT = 1e-3  # an undoped site with a smaller Z is a Mott insulator
# A moment that lacks less than this share of the largest will saturate as T falls further.
_SATURATING = 1e-3


def sommerfeld_coefficient(model: Model, B: int | None) -> tuple[float, str]:
    """γ, and the cause if it is NaN for want of a root."""
    if not (model.is_polarised and (model.U or model.has_field)):
        return _of_paramagnet(model.without_magnetism, B)
    start = ordered_equations(model, _COLD * model.width, B or 3)
    if start.is_nested:
        return 0.0, ""
    root = stable_phases(model, [start.point.T], start.B)[0].root
    if not root or (B is None and are_too_few(root)):
        return math.nan, _LOST
    if root.equations.model.is_polarised:
        return _cold_limit(root)
    metal, _ = _cold_metal(root.equations.model, start.B)
    if metal and response(model, metal).stiffness < 0:
        return math.nan, _LOST  # it orders only below the start
    return _of_paramagnet(root.equations.model, B)


def _of_paramagnet(model: Model, B: int | None) -> tuple[float, str]:
    if model.is_one_band:
        # The Fermi surface is the free band's. If that has no γ, only a Mott insulator has one.
        free = free_band(model.band, model.filling).sommerfeld
        if not (model.U and free) or (model.delta and math.isnan(free)):
            return free, ""
    metal, is_insulator = _cold_metal(model, B or 3)
    # On a costly k sum, five orbitals would take minutes to look for a metal that three have lost.
    is_lost = not (metal or is_insulator) and not quasiparticles(model.lattice).is_costly
    if B is None and (is_lost or (metal and errs_by(metal, 1))):
        metal, is_insulator = _cold_metal(model, 5)
    if metal:
        return _cold_limit(metal)
    return (0.0, "") if is_insulator else (math.nan, _LOST)


def _cold_metal(model: Model, B: int) -> tuple[Trial | None, bool]:
    """The paramagnetic metal's root, and whether there is none as it ends in a Mott transition."""
    may_hide = may_coexist(Equations(Point(model.U, model.delta, _COLD * model.width), model, B))
    if not may_hide and (root := _cooled_root(model, model.U, B)):
        return root, False
    root, is_insulator = _raised(model, _cooled_root(model, min(model.U, _EASY_U * model.width), B))
    if may_hide and not (root or is_insulator):
        root = _cooled_root(model, model.U, B)
    return root, is_insulator


def _cooled_root(model: Model, U: float, B: int) -> Trial | None:
    warm = Equations(Point(U, model.delta, _EASY_T * model.width), model, B)
    root = min(search(warm), key=lambda each: each.free_energy, default=None)
    goal = _COLD * _least_weight(root) * model.width if root else 0.0
    while root and goal < (T := root.equations.point.T):
        root = _at(root, max(goal, T / 10))
    return root


def _raised(model: Model, root: Trial | None) -> tuple[Trial | None, bool]:
    """As `_cold_metal`, from its `root` at a smaller U."""
    width = model.width
    step, slope, tangent = _FIRST_STEP * width, 0.0, np.zeros(1)  # the last two are by U
    while root and (left := model.U - root.equations.point.U):
        Z, point = _least_weight(root), root.equations.point
        reach = Z / -slope if slope < 0 else math.inf  # the U that is left until Z vanishes
        if not model.doping_of_insulator and Z < _LINEAR and reach < left * (1 - 2 * Z):
            return None, True
        step = min(step, left, _LOSS * reach)
        U = model.U if step == left else point.U + step
        there = Point(U, model.delta, _COLD * (Z + slope * step) * width)
        found = follow(root, replace(root.equations, point=there), step * tangent)
        if found and _least_weight(found) > (Z + slope * step) / 2:
            slope = (_least_weight(found) - Z) / step
            root, tangent, step = found, (found.unknowns - root.unknowns) / step, 2 * step
        elif (step := step / 3) < _SHORTEST_STEP * width:
            return None, False
    return root, False


def _least_weight(root: Trial) -> float:
    return float(root.quasiparticle_weights.min())


def _at(root: Trial, T: float) -> Trial | None:
    colder = root.equations.at(T)
    found = follow(root, colder) or carry(root, colder.point)
    # The cold may leave an orbital unused.
    found = found or refine(colder, root.unknowns)
    return found if found and is_genuine(found) else None


def _cold_limit(root: Trial) -> tuple[float, str]:
    equations, model = root.equations, root.equations.model
    goal = _SETTLED if root.lattice.medium.is_smooth else _USABLE
    change, limit = math.inf, _at_fermi_level(root)
    while change > goal:
        T, share = root.equations.point.T, root.magnetization / equations.largest_moment
        if equations.is_uniform and share > 1 - _SATURATING:
            # One spin is empty or full, so the other one is free.
            levels = equations.levels - equations.classes.spin * equations.reach
            levels[: equations.classes.count] += model.U * (model.delta > 0)
            return _of_bands(model, np.ones(len(levels)), -levels), ""
        # In a field, moments that are not saturated may leave entropy in an insulator.
        is_mott = root.quasiparticle_weights[: equations.classes.count].max() < _NO_WEIGHT
        if not equations.is_uniform and (is_gapped(root) or (is_mott and not equations.doping)):
            return 0.0, ""
        if _COLDEST * model.width * max(_least_weight(root), _COLD) > T:
            break
        # A long stride may saturate the moment, which leaves no root to follow.
        for stride in _STRIDES if equations.is_uniform else _STRIDES[:1]:
            if colder := _at(root, T / stride):
                break
        if not colder:
            break
        excess = (_at_fermi_level(root) - _at_fermi_level(colder)) / (stride**2 - 1)
        limit, change = _at_fermi_level(colder) - excess, np.abs(excess).max()
        root = colder
    if change > _USABLE:
        return math.nan, _LOST
    Z = np.exp(limit[0])
    return _of_bands(model, Z, Z * limit[1] * model.width), ""


def _at_fermi_level(root: Trial) -> Array:
    """ln Z and ν/Z of each class."""
    levels = root.zeta[:, 0].real / root.equations.width
    return np.array([np.log(root.quasiparticle_weights), levels])


def _of_bands(model: Model, Z: Array, nu: Array) -> float:
    bands = quasiparticles(model.lattice)
    surface = bands.fermi_surface(np.sqrt(Z[bands.pairs].prod(axis=0)), nu, model.filling)
    return SOMMERFELD * float(surface.densities.sum())
