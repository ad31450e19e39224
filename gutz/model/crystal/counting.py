"""N(ε), the bands' states below an energy, resolved far better than a sum over k points can."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from gutz.model.arrays import Array
from gutz.model.crystal.hoppings import Hoppings
from gutz.model.crystal.ripples import Smoothed, smoothed
from gutz.model.crystal.tetrahedra import Tetrahedra, grid_matrices
from gutz.model.dispersion import Dispersion
from gutz.model.quasiparticles import fermi_level

# The filters of `ripples.smoothed` for a fixed mesh. The first is the best.
_STEEPNESS, _REACHES = 4, (0.6, 0.7, 0.4)
# The step of dN/dε, as a share of the spectrum's width. A flat band lies within it.
_STEP = 1e-7
# `finest` and `step` of `_crowded`: where N is counted, and where it is then interpolated.
# In one or two dimensions the density has sharp peaks, and counting is cheap.
_KNOTS, _SHARP_KNOTS, _EDGES = (3e-3, 0.15), (3e-4, 0.04), (1e-7, 0.02)

Count = Callable[[Array], Array]  # N at rising energies, with one state for each band


class Counting(ABC):
    """The first of the `counts` is the best, and the others are there to check it."""

    counts: list[Count]
    tolerance: float  # the share by which their densities may differ
    knots = _KNOTS

    def __init__(self, levels: Array) -> None:
        self._step = _STEP * np.ptp(levels)
        self._ends = levels.min() - self._step, levels.max() + self._step

    def level(self, states: float) -> float:
        """The Fermi level, with so many states below it."""
        return fermi_level(lambda x: self.counts[0](np.array([x]))[0], states, *self._ends)

    def rule(self, level: float, scale: float) -> tuple[Array, Array]:
        """Energies from `level`, which crowd towards it, and the states that each stands for.

        `scale` is an energy on which the density changes, such as a band's width.
        """
        knots = _crowded(np.subtract(self._ends, level) / scale, *self.knots) * scale
        edges = _crowded(knots[[0, -1]] / scale, *_EDGES) * scale
        below = _spline(knots, self.counts[0](level + knots))(edges)
        return (edges[1:] + edges[:-1]) / 2, np.diff(below)

    @abstractmethod
    def checked_at(self, energy: float) -> Array:
        """Where the counts must agree, for the density at `energy` to be trusted."""

    def density(self, energy: float) -> float:
        """dN/dε, or NaN where it diverges or is not resolved."""
        steps, places = self._step * np.array([-2, -1, 1, 2]), self.checked_at(energy)
        counts = np.array([[each(x + steps) for each in self.counts] for x in places])
        # The axes are (place, count, length of the step).
        slopes = (counts[..., 2:] - counts[..., 1::-1]) / (2 * steps[2:])
        best = slopes[:, :1, :1]
        return best[0].item() if (np.abs(slopes - best) <= self.tolerance * best).all() else np.nan


class _ByTetrahedra(Counting):
    """It is checked on a grid of twice the spacing, whose error is four times as large."""

    tolerance = 0.03

    def __init__(self, levels: Array) -> None:
        super().__init__(levels)
        coarse = levels[:, *[slice(None, None, 2)] * (levels.ndim - 1)]
        self.counts = [Tetrahedra(levels).below, Tetrahedra(coarse).below]
        self.knots = _KNOTS if levels.ndim > 3 else _SHARP_KNOTS

    def checked_at(self, energy: float) -> Array:
        return np.array([energy])


class _BySmoothing(Counting):
    """A fixed mesh tells no k points, so its `levels`, as (band, k), have their ripples removed."""

    tolerance = 0.02

    def __init__(self, levels: Array, weights: Array) -> None:
        super().__init__(levels)
        whole = np.ones((1, len(weights)))
        bands = [[smoothed(x, weights, whole, _STEEPNESS, n) for x in levels] for n in _REACHES]
        self._bands, self.counts = bands[0], [partial(self._below, each) for each in bands]

    @staticmethod
    def _below(bands: list[Smoothed], energies: Array) -> Array:
        each = [_spline(x.edges, np.append(0, x.states.cumsum()))(energies) for x in bands]
        return np.sum(each, axis=0)

    def checked_at(self, energy: float) -> Array:
        # At a single energy, two smoothings may agree by chance.
        cut = [x.resolution for x in self._bands if x.edges[0] < energy < x.edges[-1]]
        return energy + min(cut, default=0) * np.array([0, -0.5, 0.5])


def counting(hopping: Dispersion, bands: Callable[[Array], Array]) -> Counting:
    """`bands` takes T as (k, orbital, orbital), and gives the rising levels as (k, band)."""
    if not isinstance(hopping, Hoppings):
        return _BySmoothing(bands(hopping.matrices).T, hopping.sampled(0)[1])
    grid = grid_matrices(hopping)
    levels = bands(grid.reshape(-1, *grid.shape[-2:])).reshape(*grid.shape[:-2], -1).T
    # Each axis gets its far end, which half a zone has already.
    ends = [(0, 0), (0, 1 - hopping.is_real), *[(0, 1)] * (levels.ndim - 2)]
    return _ByTetrahedra(np.pad(levels, ends, "wrap"))


def _crowded(ends: Array, finest: float, step: float) -> Array:
    """Energies that reach beyond both `ends`, and are evenly spaced in arsinh(ε/`finest`)."""
    first, last = np.arcsinh(ends / finest) / step
    return finest * np.sinh(step * np.arange(np.floor(first), last + 1))


def _spline(knots: Array, counts: Array) -> Count:
    """N between the knots. It stays level in a gap, and beyond the ends."""
    from scipy.interpolate import PchipInterpolator

    inside = PchipInterpolator(knots, counts)
    return lambda energies: inside(energies.clip(knots[0], knots[-1]))
