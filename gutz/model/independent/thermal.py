"""Averages over free bands with f = 1/(1 + exp(βε − ν)), for many β and ν at once.

Charge moves between orbitals, so no table at fixed filling will do. Instead the band is cut into
2^level equal panels, with the level chosen so that a panel is about as wide as the Fermi edge. A
fixed number of panels around the edge is summed, and outside them f is 0 or 1. The cost is then the
same at every temperature and for every density of states.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import legval, legvander

from gutz.model.arrays import Array, gauss_panels
from gutz.model.bands.band import Band
from gutz.model.bands.placed import unplaced
from gutz.model.quasiparticles import LEAST_COMPRESSIBILITY, Averages, Quasiparticles, Target

_ORDER = 12  # nodes in a panel, as in `Band.rule`
_NODES, _WEIGHTS = gauss_panels(np.array([-1.0, 1.0]), _ORDER)
# From ρ·weight at the nodes to ρ's Legendre coefficients, and from its moments back.
_LEGENDRE = legvander(_NODES, _ORDER - 1) * (np.arange(_ORDER) + 0.5)
_WIDEST_PANEL = 3.0  # in units of T. A polynomial then follows f to 1e-8, and its integral to 1e-10
_COARSEST_LEVEL = 5
_WINDOW = 2**_COARSEST_LEVEL  # panels, which reach at least 23 T to each side
_FINEST_LEVEL = 18  # T = 3e-6 on the Bethe lattice, where the energy is within 1e-10 of T = 0
_OFFSETS = (np.arange(_WINDOW)[:, None] + (_NODES + 1) / 2).ravel()
_LARGEST_EXPONENT = 600.0
# A gap is where the density, times the band's width, is below `_GAP`, with `_TAIL` on both sides.
_GAP, _TAIL = 0.02, 1e-2
_FLAT = 100  # and a flat band where it is above this
_FILLING_ERROR = 1e-10  # in ln(q/(1 − q))
_FILLING_STEPS = 120  # enough for bisection at every other step


class _Panels:
    """One band's quadrature weights at every level, computed when they are first needed."""

    def __init__(self, band: Band) -> None:
        self.bottom, self.span = band.bottom, band.top - band.bottom
        # The density is a polynomial on each piece, which is cheaper than the lattice's formula.
        self._pieces = band.breakpoints
        energies, weights = (x.reshape(-1, _ORDER) for x in band.rule(self._pieces))
        self._density = (weights @ _LEGENDRE).T * 2 / np.diff(self._pieces)
        held = np.column_stack([weights.sum(axis=1), (weights * energies).sum(axis=1)])
        self._below = held.cumsum(axis=0) - held
        self._above = np.vstack([held[:0:-1].cumsum(axis=0)[::-1], [0, 0]])
        inside = np.minimum(self._below, self._above)[:, 0] > _TAIL
        density = held[:, 0] / np.diff(self._pieces)
        self.has_gap = bool((inside & (density * band.width < _GAP)).any())
        self.has_flat_part = bool((density * band.width > _FLAT).any())
        # Panel i of a level has the key 2^level + i. Row 0 stands for those not yet computed.
        self._row_of = np.zeros(2 ** (_FINEST_LEVEL + 1), dtype=np.int32)
        # A row has the weights, and then ∫ρ and ∫ρε below the panel and above it.
        self._rows, self._used = np.zeros((1024, _ORDER + 4)), 1

    def averages(self, beta: Array, nu: Array, with_entropy: bool) -> tuple[Array, ...]:
        """The members of `Averages`, for one spin and flat arrays. They are q = ∫ρ f, 1 − q,

        K = ∫ρ ε f,    χ = ∫ρ f(1 − f),    ε̄ = ∫ρ f(1 − f) ε/χ,    ∫ρ f(1 − f)(ε − ε̄)²    and    S.
        """
        panels = np.maximum(beta * (self.span / _WIDEST_PANEL), _WINDOW)
        count = 2 ** np.minimum(np.ceil(np.log2(panels)), _FINEST_LEVEL)
        width = self.span / count
        # The chemical potential, made finite at β = 0.
        centre = nu / np.hypot(beta, 1 / self.span)
        first = np.rint((centre - self.bottom) / width) - _WINDOW // 2
        first = np.minimum(np.maximum(first, 0), count - _WINDOW)
        rows = self._look_up((count + first).astype(int)[:, None] + np.arange(_WINDOW))
        weights = rows[..., :_ORDER].reshape(len(beta), -1)
        below, above = rows[:, 0, -4:-2].T, rows[:, -1, -2:].T

        energies = (self.bottom + first * width)[:, None] + width[:, None] * _OFFSETS
        exponent = beta[:, None] * energies - nu[:, None]
        exponent = np.minimum(np.maximum(exponent, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)
        ratio = np.exp(exponent)
        fermi = 1 / (1 + ratio)
        filled = weights * fermi
        empty = filled * ratio
        filling, holes = below[0] + filled.sum(axis=1), above[0] + empty.sum(axis=1)
        # As ∫ρε = 0, both the electrons and the holes give K. The rarer ones give it more
        # precisely.
        energy = holes * (below[1] + np.vecdot(filled, energies))
        energy -= filling * (above[1] + np.vecdot(empty, energies))

        window = empty * fermi
        least = LEAST_COMPRESSIBILITY * filling * holes / (1 + beta * self.span)
        compressibility = np.hypot(window.sum(axis=1), least)
        energies -= centre[:, None]
        window *= energies
        shift = window.sum(axis=1) / compressibility
        spread = np.vecdot(window, energies) - compressibility * shift**2
        entropy = np.zeros(len(beta))
        if with_entropy:
            minority = np.minimum(fermi, fermi * ratio)
            entropy = np.vecdot(weights, np.abs(exponent) * minority - np.log1p(-minority))
        return filling, holes, energy, compressibility, centre + shift, spread, entropy

    def _look_up(self, keys: Array) -> Array:
        rows = self._row_of[keys]
        if not rows.all():
            missing = np.unique(keys[rows == 0])
            end = self._used + len(missing)
            if end > len(self._rows):
                self._rows = np.resize(self._rows, (2 * end, _ORDER + 4))
            self._rows[self._used : end] = self._computed(missing)
            self._row_of[missing], self._used = np.arange(self._used, end), end
            rows = self._row_of[keys]
        return self._rows[rows]

    def _computed(self, keys: Array) -> Array:
        count = 2 ** (np.frexp(keys)[1] - 1)
        low, high = (self.bottom + self.span * ((keys + end) / count - 1) for end in (0, 1))
        first = np.searchsorted(self._pieces[1:-1], low, side="right")
        last = np.searchsorted(self._pieces[1:-1], high)
        # One overlap for each piece that a panel meets.
        overlaps = last - first + 1
        panel, starts = np.repeat(np.arange(len(keys)), overlaps), overlaps.cumsum() - overlaps
        piece = first[panel] + np.arange(len(panel)) - starts[panel]
        energies, weights = self._rule(piece, low[panel], high[panel])
        local = 2 * (energies - low[panel, None]) / (high - low)[panel, None] - 1
        moments = (weights[:, None] @ legvander(local, _ORDER - 1))[:, 0]
        columns = [np.add.reduceat(moments, starts) @ _LEGENDRE.T * _WEIGHTS]
        for whole_pieces, (energies, weights) in (
            (self._below[first], self._rule(first, -np.inf, low)),
            (self._above[last], self._rule(last, high, np.inf)),
        ):
            part = np.column_stack([weights.sum(axis=1), np.vecdot(weights, energies)])
            columns.append(whole_pieces + part)
        return np.hstack(columns)

    def _rule(self, piece: Array, low: Array | float, high: Array | float) -> tuple[Array, Array]:
        """Energies and weights, as (piece, node), for the part of each piece within the limits."""
        start, end = self._pieces[piece, None], self._pieces[piece + 1, None]
        low, high = (np.clip(np.reshape(x, (-1, 1)), start, end) for x in (low, high))
        energies = low + (high - low) * (_NODES + 1) / 2
        local = 2 * (energies - start) / (end - start) - 1
        density = legval(local, self._density[:, piece, None], tensor=False)
        return energies, density * (high - low) / 2 * _WEIGHTS


@lru_cache(maxsize=8)
def _panels(band: Band) -> _Panels:
    return _Panels(band)


class ThermalBands(Quasiparticles):
    """Several bands side by side. Those that differ only in level and width share their panels."""

    def __init__(self, bands: Sequence[Band], weights: Array) -> None:
        self.weights, self.pairs = weights, np.array(np.diag_indices(len(bands)))
        self._identity = np.eye(len(bands))
        shapes = [unplaced(band) for band in bands]
        self._columns = {_panels(one): np.flatnonzero([x is one for x in shapes]) for one in shapes}
        self.have_gap = np.array([_panels(shape).has_gap for shape in shapes])
        self.have_flat_part = any(panels.has_flat_part for panels in self._columns)
        self.widths = np.array([band.width for band in bands])
        self._stretch = self.widths / [shape.width for shape in shapes]
        self._units = self._stretch ** np.array([0, 0, 1, 0, 1, 2, 0])[:, None, None]
        self._bottoms, self._tops = np.array([(band.bottom, band.top) for band in bands]).T
        # The largest β that is resolved.
        self.coldest = _WIDEST_PANEL * 2**_FINEST_LEVEL / (self._tops - self._bottoms)

    def __call__(
        self, B: Array, nu: Array, mesh: Array | int = 0, *, with_entropy: bool = False
    ) -> Averages:
        return self._per_site(self._of_bands(B, nu, with_entropy))

    def _per_site(self, arrays: Array) -> Averages:
        own, w = Averages(*arrays), self.weights
        diagonals = np.array([own.compressibility, own.edge, w * own.spread])
        compressibility, edge, spread = diagonals[..., None] * self._identity
        return Averages(*own[:2], w * own.energy, compressibility, edge, spread, w * own.entropy)

    def _of_bands(self, beta: Array, nu: Array, with_entropy: bool) -> Array:
        """As (member of `Averages`, point, band), for one spin. A matrix is only its diagonal."""
        beta, arrays = beta * self._stretch, np.empty((len(Averages._fields), *beta.shape))
        for panels, own in self._columns.items():
            columns = own if len(self._columns) > 1 else slice(None)  # a slice is faster
            flat = panels.averages(beta[:, columns].ravel(), nu[:, columns].ravel(), with_entropy)
            arrays[:, :, columns] = np.reshape(flat, (len(arrays), len(beta), -1))
        return arrays * self._units

    def approach(
        self, B: Array, nu: Array, mesh: Array, goal: Target, rough: bool
    ) -> tuple[Array, Averages]:
        """By Newton's method, with bisection as a safeguard."""
        logit, pivot = np.log(goal.filling / goal.holes), goal.pivot
        low, high = logit + B * self._bottoms, logit + B * self._tops
        low, high = np.where(
            goal.compliance > 0, [np.minimum(low, pivot), np.maximum(high, pivot)], [low, high]
        )
        nu = np.minimum(np.maximum(nu, low), high)
        arrays, open_ = np.empty((len(Averages._fields), *nu.shape)), np.arange(len(nu))
        stride = np.full(nu.shape, np.inf)
        for _ in range(_FILLING_STEPS):
            here, own = nu[open_], Target(*(each[open_] for each in goal))
            arrays[:, open_] = band = self._of_bands(B[open_], here, True)
            q, holes, _, compressibility, *_ = band
            surplus, by_filling, by_nu = own.surplus(here, q, holes)
            low, high = np.where(surplus < 0, here, low), np.where(surplus < 0, high, here)
            newton = here - surplus / (compressibility * by_filling + by_nu)
            off = (np.abs(surplus) > _FILLING_ERROR) & (high - low > _FILLING_ERROR)
            going = off.any(axis=1)
            if not going.any():
                break
            # In a gap, Newton's method creeps by one T at a time, or overshoots back and forth.
            sound = (low < newton) & (newton < high) & (np.abs(newton - here) < 0.7 * stride)
            nu[open_] = np.where(off, np.where(sound, newton, (low + high) / 2), here)
            stride = np.abs(nu[open_] - here)[going]
            open_, low, high = open_[going], low[going], high[going]
        return nu, self._per_site(arrays)
