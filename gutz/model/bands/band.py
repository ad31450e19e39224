"""A lattice, seen through its density of states, and quadrature rules for integrals over it."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial.legendre import legvander

from gutz.model.arrays import Array, gauss_panels, where_reached
from gutz.model.bands.linear_density import Curve
from gutz.model.units import energy_symbol

_ORDER = 12
# A band is flat where this share of its states lies within this share of its whole span.
_FLAT_STATES, _FLAT_SPAN = 4e-3, 1e-5
# A polygon may miss the density by this over the band's width, with at most so many even sides.
_POLYGON_ERROR, _POLYGON_SIDES = 3e-5, 2000


@dataclass(eq=False, repr=False)
class Band:
    """A normalised density of states ρ(ε), shifted to zero mean.

    The mean is an on-site energy: correlations do not renormalise it. So every method works with
    the centred band, and `mean` is added to μ, and n × `mean` to the energies, at the very end.
    """

    name: str
    unit: str  # of energy
    _density: Callable[[Array], Array]  # ρ up to a factor
    _breakpoints: Array  # they span the band, and ρ is smooth between them
    _: KW_ONLY
    singular: bool = False  # whether ρ may have a root or a logarithm at the breakpoints
    level: float = 0.0  # it is added to every energy
    fingerprint: str = ""  # it tells the band from all others in stored results; by default `name`
    origin: str = ""  # where the density came from
    warnings: tuple[str, ...] = ()  # what had to be guessed or mended on the way
    other_units: Mapping[str, float] = field(default_factory=dict)  # such as t, in units of D
    mixing: float | None = None  # the share of the variance from hopping into other orbitals
    approximation: str = ""  # a warning, if that mixing makes results inexact
    frustrated: bool = False  # whether the lattice is known not to be bipartite

    def __post_init__(self) -> None:
        self.fingerprint, breakpoints = self.fingerprint or self.name, self._breakpoints
        self._breakpoints = graded(breakpoints) if self.singular else breakpoints
        energies, weights = gauss_panels(self._breakpoints, _ORDER)
        weights = weights * self._density(energies)
        self._norm = weights.sum()
        weights /= self._norm
        mean = float(weights @ energies)
        self._centre = mean if abs(mean) > 1e-12 * np.ptp(breakpoints) else 0.0
        self.mean = self._centre + self.level
        self.variance = float(weights @ (energies - self._centre) ** 2)
        self.bottom = float(breakpoints[0]) - self._centre
        self.top = float(breakpoints[-1]) - self._centre
        self._cumulative = np.append(0, weights.reshape(-1, _ORDER).sum(axis=1).cumsum())

    @property
    def symbol(self) -> str:
        """The unit of energy, for a label: "eV" or "D"."""
        return energy_symbol(self.unit)

    @property
    def width(self) -> float:
        """Twice the standard deviation: the half-bandwidth of a semicircle with this variance."""
        return 2 * self.variance**0.5

    @property
    def breakpoints(self) -> Array:
        """Energies of the centred band, between which a polynomial follows the density."""
        return np.unique(self._breakpoints - self._centre)

    @property
    def description(self) -> str:
        """One line, from which a user can tell whether this is the band that was meant."""
        low, high = self.bottom + self.mean, self.top + self.mean
        origin = f"{self.origin}; " if self.origin else ""
        return (
            f"{self.name}: {origin}"
            f"energies {low:.6g} to {high:.6g}, mean {self.mean:.6g}, "
            f"width {self.width:.6g} (twice the standard deviation); unit: {self.unit}"
        )

    @cached_property
    def symmetric(self) -> bool:
        """Whether ρ(−ε) = ρ(ε), judged by the first ten ∫ρ(ε) sin(jε/width) dε."""
        energies, weights = self.uniform_rule(self.width / 10)
        waves = np.sin(np.outer(np.arange(1, 11), energies / self.width))
        return bool(np.abs(waves @ weights).max() < 1e-9)

    def outline(self) -> tuple[Array, Array]:
        """Energies, with the mean included, and the density per spin at them: for a figure."""
        ends, inside = self._breakpoints, np.array([1e-6, 0.25, 0.5, 0.75, 1 - 1e-6])
        energies = (ends[:-1, None] + np.diff(ends)[:, None] * inside).ravel()
        density = np.pad(self._density(energies) / self._norm, 1)
        return np.concatenate([ends[:1], energies, ends[-1:]]) - self._centre + self.mean, density

    def density(self, energies: Array) -> Array:
        """Per spin, of the centred band."""
        inside = (self.bottom < energies) & (energies < self.top)
        values = np.zeros(energies.shape)
        values[inside] = self._density(energies[inside] + self._centre) / self._norm
        return values

    @cached_property
    def polygon(self) -> Curve:
        """The centred band as a piecewise linear curve, with more knots where it bends."""
        span = self.top - self.bottom
        ends = np.unique((self.breakpoints / span).round(9)) * span
        starts, lengths = ends[:-1] + 1e-9 * span, np.diff(ends) - 2e-9 * span
        starts, lengths = starts[lengths > 0], lengths[lengths > 0]
        samples = self.density(starts + lengths * np.array([[0], [0.5], [1]]))
        sag = np.abs([0.5, -1, 0.5] @ samples) * self.width
        sides = np.minimum(np.sqrt(sag / _POLYGON_ERROR), 3 + _POLYGON_SIDES * lengths / span)
        pieces = zip(starts, starts + lengths, sides.astype(int) + 2, strict=True)
        energies = np.concatenate([np.linspace(*piece) for piece in pieces])
        return Curve(energies, self.density(energies))

    def particle_hole_symmetric(self, delta: float) -> bool:
        return delta == 0 and self.symmetric

    @lru_cache(maxsize=64)  # noqa: B019
    def fermi_energy(self, filling: float) -> float:
        """The energy below which the band holds `filling` electrons of both spins."""
        panel = int(np.searchsorted(self._cumulative[1:-1], filling / 2))
        wanted = (filling / 2 - self._cumulative[panel]) * self._norm
        start, end = self._breakpoints[panel : panel + 2]

        def held(energy: float) -> float:
            energies, weights = gauss_panels(np.array([start, energy]), _ORDER)
            return float(weights @ self._density(energies))

        return where_reached(held, wanted, start, end) - self._centre

    def states_below(self, energy: float) -> float:
        """Per spin, of the centred band."""
        end = min(max(energy, self.bottom), self.top) + self._centre
        panel = np.searchsorted(self._breakpoints[1:-1], end)
        energies, weights = gauss_panels(np.array([self._breakpoints[panel], end]), _ORDER)
        return float(self._cumulative[panel] + weights @ self._density(energies) / self._norm)

    def is_flat_at(self, filling: float) -> bool:
        """Whether the Fermi level at this filling of one spin lies in a flat part of the band."""
        states = filling + np.array([-_FLAT_STATES, _FLAT_STATES]) / 2
        low, high = np.interp(states, self._cumulative, self._breakpoints)
        is_inside = states[0] > 0 and states[1] < 1
        return bool(is_inside and high - low < _FLAT_SPAN * np.ptp(self._breakpoints))

    def uniform_rule(self, resolution: float) -> tuple[Array, Array]:
        """Energies and weights for integrands whose poles are `resolution` off the real axis."""
        panels = int(np.ceil((self.top - self.bottom) / min(resolution, self.width / 2)))
        return self.rule(np.linspace(self.bottom, self.top, panels + 1))

    def graded_rule(
        self, centre: float, resolution: float, per_octave: int = 1, lowest: float = -np.inf
    ) -> tuple[Array, Array]:
        """Energies and weights for integrands with one step at `centre`, `resolution` wide.

        With more panels `per_octave`, the step may lie more of its own widths from the centre. The
        band is cut off below `lowest`, and the rest has the weight 1.
        """
        octaves = np.log2((self.top - self.bottom) / resolution)
        offsets = resolution * 2.0 ** np.arange(0, max(octaves, 0) + 1, 1 / per_octave)
        edges = np.concatenate([centre - offsets, [centre], centre + offsets])
        return self.rule(np.unique(edges.clip(max(self.bottom, lowest), self.top)))

    def rule(self, edges: Array) -> tuple[Array, Array]:
        """A rule for ∫ρ(ε) f(ε) dε that is exact if f is a polynomial between the `edges`.

        The weights absorb every kink and singularity of ρ, so the rule's size depends on f alone.
        """
        edges = edges + self._centre
        fine_edges = np.union1d(edges, self._breakpoints).clip(edges[0], edges[-1])
        fine_edges = fine_edges[np.append(True, np.diff(fine_edges) > 0)]
        fine, fine_weights = gauss_panels(fine_edges, _ORDER)
        fine_weights = fine_weights * self._density(fine) / self._norm
        panel = np.searchsorted(edges[1:-1], fine)
        local = 2 * (fine - edges[panel]) / np.diff(edges)[panel] - 1
        terms = legvander(local, _ORDER - 1) * fine_weights[:, None]
        moments = np.stack([np.bincount(panel, t, len(edges) - 1) for t in terms.T], axis=1)
        nodes, node_weights = gauss_panels(np.array([-1.0, 1.0]), _ORDER)
        to_weights = legvander(nodes, _ORDER - 1) * (np.arange(_ORDER) + 0.5)
        weights = (moments @ to_weights.T * node_weights).ravel()
        return gauss_panels(edges, _ORDER)[0] - self._centre, weights / weights.sum()


def graded(breakpoints: Array) -> Array:
    """Add edges that close in geometrically on each breakpoint."""
    offsets = np.diff(breakpoints)[:, None] / 2 * 3.0 ** -np.arange(26)
    inner = [breakpoints[:-1, None] + offsets, breakpoints[1:, None] - offsets[:, 1:]]
    return np.union1d(breakpoints, np.concatenate(inner, axis=None))
