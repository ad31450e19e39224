"""The roots with a moment that grow out of a paramagnet, and its response to a field.

The moment m is held by whatever field h(m) that takes, and raised step by step. Where h(m) rises
through the model's own field, F(m) has a minimum, and m is released. Unlike an iteration from a
guess, this can fall back neither to m = 0 nor to a spurious root of full polarisation.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from gutz.methods.ghost.adequacy import free_energy_error
from gutz.methods.ghost.equations import Equations, Trial
from gutz.methods.ghost.roots import STEPS_FROM_NEIGHBOUR, refine, uses_all_orbitals
from gutz.model.arrays import Array, where_reached

# The values at which m is held, as shares of the largest. The field diverges at 1.
_HELD = np.tanh([0.01, 0.04, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9, 1.1, 1.4, 1.7, 2, 2.5, 3])
# A uniform moment goes on to these, if the field is still too weak. Rounding blurs h beyond them.
_NEARLY_FULL = np.tanh([3.5, 4, 4.5, 5])
_HALVINGS = 3
# In band widths. Past a barrier, F(m) is taken to fall no faster than this on average.
_STEEPEST_FALL = 0.1
_SMALL_M = 0.02  # the m at which χ's error is probed. Its m² is well above the roots' rounding
# In χ times the reach of the spectrum: no instability has less than the first, and the second is 0.
_NOISE, _NO_RESPONSE = 1e-3, 1e-9
# Over the last step towards saturation, an amplitude that goes as √n↓ falls to 0.6 of itself.
_FADING = 0.8


class Paramagnet:
    """A paramagnetic root, and its response to the moment that `polarised` allows."""

    def __init__(self, root: Trial, polarised: Equations) -> None:
        classes, plain = polarised.classes, root.equations.model.cell
        # An order may tell apart sites that the paramagnet does not.
        kinds = plain.copy_of[polarised.model.cell.firsts].repeat(classes.spins)
        unknowns = classes.unknowns(root.sites.poles[kinds], root.chemical_potential)
        # The root with two spins is made anew when it is needed, as with five orbitals it is large.
        self._at_zero = partial(Trial, replace(polarised, held=0), unknowns)
        self.root, held = root, self._at_zero()
        slopes, size = _polarisation(held), classes.size
        self.is_nested = polarised.is_nested
        # χ_gg′, the moment of each kind of site and of the ligands, by a field on one of them.
        self.susceptibilities = _susceptibilities(held)
        self._slope = 1 / float(self.susceptibilities.sum())  # ∂h/∂m = ∂²F/∂m²
        # The inverse of the sites' χ in the mode with the order's signs. Below 0, order sets in.
        sizes, sites = np.sqrt(polarised.model.cell.shares), slice(classes.kinds)
        values, modes = np.linalg.eigh(self.susceptibilities[sites, sites] / np.outer(sizes, sizes))
        chi = float(values[np.argmax(abs(sizes @ modes) / (sizes @ abs(modes)))])
        self.stiffness = 1 / chi
        # |dΛ/dm| of a central orbital, in band widths. It diverges where that orbital is about to
        # join one Hubbard band, and make the root asymmetric.
        central = np.argsort(held.levels)[:, polarised.B // 2]
        moves = classes.d_poles[range(classes.count), 1, central, :size] @ slopes
        self.softness = float(np.abs(moves).max()) / polarised.width

    def stiffness_error(self) -> float:
        """∂²(δF)/∂m². Further orbitals change `stiffness` by once or twice as much."""
        held = self._at_zero()
        m = _SMALL_M * held.equations.largest_moment
        if not (polarised := _moved(held, m)):
            return 0.0
        return 2 * abs(free_energy_error(polarised) - free_energy_error(held)) / m**2

    def polarised_roots(self) -> Iterator[Trial]:
        """The minima of F(m), by rising m. Each is sought only when it is asked for."""
        before = below = self._at_zero()
        equations, field = below.equations, below.equations.field
        slope, is_too_weak = self._slope, field > 0 or self._slope < 0
        lowest, steepest = below.free_energy, _STEEPEST_FALL * equations.width
        for share in np.append(_HELD, _NEARLY_FULL if equations.is_uniform else []):
            lowest = min(lowest, below.free_energy)
            may_gain = steepest * (equations.largest_moment - below.magnetization)
            if not is_too_weak and below.free_energy - may_gain > lowest:
                return
            if not (above := _moved(below, share * equations.largest_moment)):
                break
            if is_too_weak and above.h_field > field and (root := _between(below, slope, above)):
                yield root
            before, below = below, above
            slope, is_too_weak = above.h_field / above.magnetization, above.h_field <= field
        if not is_too_weak:
            return
        if root := _saturated(before, below) if _is_nearly_full(below) else _released(below):
            yield root


def _polarisation(root: Trial) -> Array:
    """d(unknowns)/dm along the roots that hold m, which enters the residual's last entry."""
    return root.shift(np.eye(len(root.residual))[-1] / 2)


def _susceptibilities(held: Trial) -> Array:
    """At a fixed field, since a band insulator cannot hold a moment."""
    equations, size = held.equations, len(held.unknowns)
    d_residual, d_moments = held.slopes[0].copy(), equations.classes.moments @ held.slopes[1]
    d_residual[-1] = equations.classes.d_field
    pushes = np.column_stack([np.eye(len(d_residual))[-1], -d_residual[:, size:]])
    chi = d_moments[:, :size] @ np.linalg.lstsq(d_residual[:, :size], pushes, equations.flat)[0]
    chi[:, 1:] += d_moments[:, size:]
    chi[:, 0] -= chi[:, 1:].sum(axis=1)  # it was the field on all parts
    # The uniform χ of a band insulator is mere noise, which must not pass for an instability.
    values, modes = np.linalg.eigh(equations.reach * (chi + chi.T) / 2)
    values[(values > -_NOISE) & (values < _NO_RESPONSE)] = _NO_RESPONSE
    return modes * values @ modes.T / equations.reach


def _moved(root: Trial, m: float, halvings: int = _HALVINGS) -> Trial | None:
    """The root that holds `m`. A stride is halved if it fails, or loses an orbital.

    A strongly polarised spin may have no use for an orbital, however short the strides are.
    """
    start = root.unknowns + (m - root.magnetization) * _polarisation(root)
    found = refine(replace(root.equations, held=m), start, STEPS_FROM_NEIGHBOUR)
    if not halvings or (found and (uses_all_orbitals(found) or not uses_all_orbitals(root))):
        return found
    halfway = _moved(root, (root.magnetization + m) / 2, halvings - 1)
    return (halfway and _moved(halfway, m, halvings - 1)) or found


def _between(below: Trial, slope: float, above: Trial) -> Trial | None:
    """The root between two held ones. h/m is `slope` at the first, and almost linear in m².

    The two may share their orbitals differently, so each gets its try.
    """
    ends = np.array([max(below.magnetization, 0), above.magnetization])
    slopes = [slope, above.h_field / ends[1]]
    m = where_reached(lambda m: m * np.interp(m**2, ends**2, slopes), above.equations.field, *ends)
    nearest_first = sorted([below, above], key=lambda end: abs(end.magnetization**2 - m**2))
    return next(filter(None, (_released(_moved(end, m) or end) for end in nearest_first)), None)


def _released(held: Trial) -> Trial | None:
    root = refine(replace(held.equations, held=None), held.unknowns)
    if not root or root.magnetization < held.magnetization / 2:
        return None
    return None if root.is_saturated and not _is_nearly_full(held) else root


def _is_nearly_full(root: Trial) -> bool:
    return bool(root.magnetization > _NEARLY_FULL[0] * root.equations.largest_moment)


def _saturated(before: Trial, last: Trial) -> Trial | None:
    """The root in a field that exceeds that of `last` by Δh, where hardly a spin is flipped.

    The equations no longer fix it, as its averages drown in rounding. But the flipped spins are a
    dilute gas. A flip costs 2Δh more, so their density falls by exp(−2Δh/T), and with it the
    weights R² and V² that fell since `before`. The spin that is empty or full shifts rigidly.
    """
    equations = replace(last.equations, held=None)
    point, extra = equations.point, equations.field - last.h_field
    # The partly filled spin keeps its μ.
    shift = np.sign(point.delta) * extra
    poles, earlier = last.sites.poles.copy(), before.sites.poles
    poles[:, 1::2] -= (shift + extra * equations.classes.spin)[: len(poles), None, None]
    is_fading = np.abs(poles[:, ::2]) < _FADING * np.abs(earlier[:, ::2])
    poles[:, ::2] *= np.where(is_fading, math.exp(-extra / point.T), 1)
    start = equations.classes.unknowns(poles, last.chemical_potential + shift, equations.field)
    return refine(equations, start)
