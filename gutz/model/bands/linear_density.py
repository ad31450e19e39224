"""A density of states that is linear between its knots, as a table or a k sum gives it."""

from typing import NamedTuple

import numpy as np

from gutz.model.arrays import Array, gauss_panels

MIN_BANDWIDTH, MAX_BANDWIDTH = 0.01, 100
_KNOT_DECIMALS = 10
_BATCH_ELEMENTS = 2**16


class Curve(NamedTuple):
    """Linear between ascending energies. One that is given twice makes a vertical step."""

    energies: Array
    density: Array

    @property
    def weight(self) -> float:
        return float(np.trapezoid(self.density, self.energies))

    def at(self, energies: Array) -> Array:
        return np.interp(energies, *self)

    def limits(self, energies: Array) -> tuple[Array, Array]:
        """The density just below these energies, and just above them."""
        below = np.interp(-energies, -self.energies[::-1], self.density[::-1], 0, 0)
        above = np.interp(energies, self.energies, self.density, 0, 0)
        return below * (energies > self.energies[0]), above * (energies < self.energies[-1])

    @property
    def mean(self) -> float:
        energies, weights = gauss_panels(np.unique(self.energies), 2)
        return float(np.average(energies, weights=weights * self.at(energies)))

    def states_below(self, mesh: Array) -> Array:
        """As a share of all states. The `mesh` must hold the curve's own energies."""
        middles = np.interp((mesh[1:] + mesh[:-1]) / 2, *self, left=0, right=0)
        return np.append(0, np.cumsum(middles * np.diff(mesh))) / self.weight

    def coarsened(self, steps: int) -> "Curve":
        """On evenly spaced knots. Each has the mean density of its surroundings."""
        knots, step = np.linspace(self.energies[0], self.energies[-1], steps + 1, retstep=True)
        edges = np.concatenate([knots[:1], knots[1:] - step / 2, knots[-1:]])
        below = np.interp(edges, mesh := np.union1d(self.energies, edges), self.states_below(mesh))
        return Curve(knots, np.diff(below) / np.diff(edges))

    def green(self, z: Array) -> Array:
        """∫ρ(ε)/(z − ε) dε of the normalised curve, at a flat array of z above the real axis."""
        batches = np.array_split(z, z.size * len(self.energies) // _BATCH_ELEMENTS + 1)
        parts = [hilbert_kernel(self.energies, batch) @ self.density for batch in batches]
        return np.concatenate(parts) / self.weight

    def centred(self) -> "Curve":
        return Curve(self.energies - self.mean, self.density)

    def mirrored(self) -> "Curve":
        return Curve(-self.energies[::-1], self.density[::-1])

    def symmetrised(self) -> "Curve":
        """The sum of a centred curve and its mirror image."""
        # Otherwise a knot and its twin's image would lie a rounding error apart.
        snapped = Curve(self.energies.round(_KNOT_DECIMALS), self.density)
        return summed([snapped, snapped.mirrored()])


def hilbert_kernel(knots: Array, z: Array) -> Array:
    """The K (z, knot) for which ∫ρ(ε)/(z − ε) dε = K @ ρ(knots), however close z is to the axis."""
    middle, half = (knots[1:] + knots[:-1]) / 2, np.maximum(np.diff(knots) / 2, 1e-100)
    u = (z[:, None] - middle) / half
    # Over an interval, half the integrals of 1 and of the line from −1 to 1.
    even = _arccoth(u)
    odd = u * even - 1
    kernel = np.zeros((len(z), len(knots)), complex)
    kernel[:, 1:] = even + odd
    kernel[:, :-1] += even - odd
    return kernel


def _arccoth(u: Array) -> Array:
    """½ ln((u + 1)/(u − 1)). Real functions give it several times faster than NumPy's arctanh."""
    x, y, result = np.abs(u.real), u.imag.copy(), np.empty(u.shape, complex)
    result.real = np.copysign(np.log1p(4 * x / ((x - 1) ** 2 + y**2)), u.real) / 4
    result.imag = np.arctan2(-2 * y, (x - 1) * (x + 1) + y**2) / 2
    return result


def on_mesh(curves: list[Curve], mesh: Array) -> Curve:
    """The sum of `curves` on a mesh that holds their kinks and steps."""
    below, above = np.sum([curve.limits(mesh) for curve in curves], axis=0)
    below[0], above[-1] = above[0], below[-1]
    keep = np.column_stack([np.full(len(mesh), True), below != above]).ravel()
    return Curve(np.repeat(mesh, 2)[keep], np.column_stack([below, above]).ravel()[keep])


def summed(curves: list[Curve]) -> Curve:
    if len(curves) == 1:
        return curves[0]
    return on_mesh(curves, np.unique(np.concatenate([curve.energies for curve in curves])))
