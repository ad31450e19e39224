"""Roots of the ghost Gutzwiller equations: the iteration, and continuation.

Lengths in the space of the unknowns are in units of `_scale`, and energies in band widths.
"""

from dataclasses import replace

import numpy as np

from gutz.methods.ghost.equations import Equations, Trial
from gutz.model.arrays import Array
from gutz.model.point import Point
from gutz.model.thermodynamics import guess_chemical_potential

_TARGET_MISMATCH = 1e-8
# Flat directions at high T stall the iteration a little above its target. E is off by as much.
_ACCEPTED_MISMATCH = 2e-7
# A smaller component of the residual is left alone, as it would need long steps in flat directions.
_NEGLIGIBLE = _TARGET_MISMATCH / 5
# So is this much, in a direction so flat that no step would remove it. A k sum has such noise.
_FLAT = _ACCEPTED_MISMATCH / 2
# The iteration has stalled if so many steps leave more than this share of the mismatch.
_PATIENCE, _STALLED_SHARE = 6, 0.7
# A start that leads to a root at all nearly always does so within this many steps.
STEPS_FROM_GUESS, STEPS_FROM_NEIGHBOUR = 70, 30
# The longest step. Longer ones hop between basins.
_TRUST_RADIUS = 0.1
# The Levenberg–Marquardt dampings to choose from, as a column.
_DAMPINGS = np.geomspace(1e-20, 1e4, 73)[:, None]
# After a step this short the old Jacobian is still good, and it costs more than a trial.
_SHORT_STEP = 1e-3

# The steps stay on the tangent of a k sum as far as `LatticeBath.reaches` with this share. A root
# of the tangent gets a new sum, at most so many times.
_LOOSE, _MOST_RENEWALS = 0.05, 6

# The spectral weight RᵀR is 1 in an exact theory. Well above that, a level runs off to infinity.
# A root must stay below the first value, and the iteration gives up above the second.
_HIGHEST_WEIGHT, _HOPELESS_WEIGHT = 1.02, 1.5
# With less than this weight missing, further orbitals have nothing to add.
_MISSING_WEIGHT = 1e-3
# A smaller excess over 1 is the iteration's rounding.
_EXCESS_WEIGHT = 1e-6
# An orbital is idle if its level is this close to another, or its R or V is this small.
# The second is tiny, because the central orbital of a Mott insulator is.
_SAME_LEVEL, _DECOUPLED = 1e-3, 1e-6

# Temperatures within this ratio are neighbours: a root's tangent predicts the next root.
NEIGHBOURING = 1.3
# Above this T the atom's entropy sets μ, and every level moves with it.
_HOT = 0.5
# The strides of `carry`, as shares of the whole way. If it needs shorter ones, the branch ends.
_FIRST_STRIDE, _SHORTEST_STRIDE = 0.2, 2e-3
# A failure costs far more than a success, so strides grow slowly and shrink fast.
_LENGTHEN, _SHORTEN = 1.4, 1 / 3


def refine(equations: Equations, unknowns: Array, steps: int = STEPS_FROM_GUESS) -> Trial | None:
    """The root near `unknowns`, by Levenberg–Marquardt steps of bounded length.

    With the residual r and the Jacobian J = Σ_i s_i u_i v_iᵀ, a step is

        −Σ_i v_i (u_i · r) s_i / (s_i² + λ),

    with the least damping λ that keeps it within the trust radius. A step may raise the mismatch.
    Insisting that it falls makes the iteration crawl along curved, almost flat valleys.
    """
    trial = Trial(equations, equations.symmetrised(unknowns))
    for _ in range(_MOST_RENEWALS):
        trial = _iterated(trial, steps)
        is_sound = trial.weight < _HIGHEST_WEIGHT and trial.is_in_range
        if not (is_sound and trial.mismatch < _ACCEPTED_MISMATCH):
            break
        if trial.zeta is trial.lattice.zeta:
            return trial
        # So far it is a root only of the lattice's tangent. Derivatives need a slope of their own.
        is_close = trial.lattice.reaches(trial.zeta)
        trial = Trial(equations, trial.unknowns, trial, reach=0)
        if is_close or trial.mismatch < _ACCEPTED_MISMATCH:
            return trial
    return None


def _iterated(trial: Trial, steps: int) -> Trial:
    """The best trial that the steps lead to."""
    equations, best, scale = trial.equations, trial, _scale(trial.equations)
    progress, outdated = [np.inf] * _PATIENCE, True
    for _ in range(steps):
        progress.append(best.mismatch)
        stalled = _STALLED_SHARE * progress[-_PATIENCE] < best.mismatch < _ACCEPTED_MISMATCH
        if trial.mismatch < _TARGET_MISMATCH or stalled or trial.weight > _HOPELESS_WEIGHT:
            break
        if outdated:
            left, singular, right = np.linalg.svd(trial.jacobian * scale, full_matrices=False)
        components = trial.residual @ left
        negligible = np.where(singular * _TRUST_RADIUS < _FLAT, _FLAT, _NEGLIGIBLE)
        components[np.abs(components) < negligible] = 0
        if not components.any():
            break
        candidates = singular / (singular**2 + _DAMPINGS) * components  # axes (λ, i)
        lengths = np.linalg.norm(candidates, axis=1)
        chosen = np.argmax(lengths <= _TRUST_RADIUS)
        moved = trial.unknowns - scale * (candidates[chosen] @ right)
        trial = Trial(equations, equations.symmetrised(moved), trial, _LOOSE)
        outdated = not outdated or lengths[chosen] > _SHORT_STEP
        best = min(best, trial, key=lambda candidate: candidate.mismatch)
    return best


def _scale(equations: Equations) -> Array:
    """The natural size of each unknown."""
    width, T = equations.width, equations.point.T
    # The levels spread with T, but no further than the Hubbard bands.
    level = 2 * width + 4 * min(T, width + equations.point.U)
    return _for_each_unknown(equations, 1, level, width / 2, level, width + T)


def _for_each_unknown(equations: Equations, *values: float) -> Array:
    """`values` has one entry for each of R, Λ, V, e and μ."""
    poles = np.tile(np.repeat(values[:4], equations.B), (equations.classes.independent, 1))
    return equations.classes.unknowns(poles, values[4])


def rigid_shift(equations: Equations) -> Array:
    """The change of the unknowns that raises μ by 1, and leaves all levels where they are."""
    return _for_each_unknown(equations, 0, -1, 0, -1, 1)


def uses_all_orbitals(
    root: Trial, same_level: float = _SAME_LEVEL, decoupled: float = _DECOUPLED
) -> bool:
    """False for a root that is really one of a smaller B: its levels coincide, or are decoupled.

    Such a root counts if it already holds the whole spectral weight, as at U = 0 or high T.
    """
    B, width = root.equations.B, root.equations.width
    # The axes are (quasiparticles or bath, class, orbital).
    gaps = np.diff(np.sort([root.levels, root.bath])) / width
    couplings = np.abs([root.R, root.V / width])
    idle = np.sum(gaps < same_level, axis=2) + np.sum(couplings < decoupled, axis=2)
    complete = np.abs(np.sum(root.R**2, axis=1) - 1) < _MISSING_WEIGHT
    # One of five may be idle, as in a Mott insulator, since four are still more than three.
    return bool(B == 1 or np.all(complete | (idle.max(axis=0) <= (B - 3) // 2)))


def is_genuine(root: Trial) -> bool:
    """False for a root that has lost the moment that is sought.

    Full polarisation solves the equations whether it is stable or not, so it is false for that too.
    """
    equations, m = root.equations, root.magnetization
    is_polarised = abs(m) >= equations.least_magnetization
    is_opposed = equations.field and m < -_ACCEPTED_MISMATCH
    return is_polarised and not (is_opposed or root.is_saturated)


def without_excess_weight(root: Trial) -> Trial:
    """An equally good root with RᵀR = 1, if this one has more and there is such a root.

    When hot, the equations cannot tell a change of RᵀR from a shift of Λ, and the iteration ends
    anywhere along that valley. E and S are the same all along it, but Z ≤ RᵀR is not.
    """
    if root.weight < 1 + _EXCESS_WEIGHT:
        return root
    constrained = replace(root.equations, sum_rule=True)
    return refine(constrained, root.unknowns, STEPS_FROM_NEIGHBOUR) or root


def follow(root: Trial, equations: Equations, change: Array | float = 0.0) -> Trial | None:
    """The root at a nearby point that continues `root`. A `change` that is expected saves steps."""
    old, new, band = root.equations.point, equations.point, equations.model.bands[0]
    if _HOT * equations.width < min(old.T, new.T):
        # A prediction omits flat directions. It would leave some levels behind, and spoil Z.
        shift = guess_chemical_potential(new, band) - guess_chemical_potential(old, band)
        change = shift * rigid_shift(equations)
    found = refine(equations, root.unknowns + change, STEPS_FROM_NEIGHBOUR)
    keeps_orbitals = found and (uses_all_orbitals(found) or not uses_all_orbitals(root))
    return found if found and keeps_orbitals and is_genuine(found) else None


def extend(branch: list[Trial], equations: Equations) -> Trial | None:
    """The next root of a branch along T, from a Taylor series about its last root.

    The tangent gives dx/dT, and its change since the root before gives d²x/dT².
    """
    root, T = branch[-1], branch[-1].equations.point.T
    if _HOT * equations.width < T:
        return follow(root, equations)
    step, slope = equations.point.T - T, root.tangent / T
    change = step * slope
    if len(branch) > 1:
        before, earlier_T = branch[-2], branch[-2].equations.point.T
        change += step**2 / 2 * (slope - before.tangent / earlier_T) / (T - earlier_T)
    # Along a flat direction, or where the branch ends, the series cannot be trusted.
    trusted = np.linalg.norm(change / _scale(equations)) < 2 * _TRUST_RADIUS
    return (follow(root, equations, change) if trusted else None) or follow(root, equations)


def carry(root: Trial | None, goal: Point) -> Trial | None:
    """Follow `root` to a distant point, in as many steps as it takes. Each starts on a secant."""
    if root is None or root.equations.point == goal:
        return root
    start = root.equations.point
    done, stride, slope = 0.0, _FIRST_STRIDE, np.zeros_like(root.unknowns)
    while done < 1 and stride > _SHORTEST_STRIDE:
        share = min(done + stride, 1)
        between = Point(
            start.U + share * (goal.U - start.U),
            start.delta + share * (goal.delta - start.delta),
            start.T * (goal.T / start.T) ** share,
        )
        there = replace(root.equations, point=goal if share == 1 else between)
        # The secant misleads where an unused orbital drifts.
        predicted = follow(root, there, (share - done) * slope) if done else None
        if following := predicted or follow(root, there):
            slope = (following.unknowns - root.unknowns) / (share - done)
            root, done, stride = following, share, _LENGTHEN * stride
        else:
            stride *= _SHORTEN
    return root if done == 1 else None
