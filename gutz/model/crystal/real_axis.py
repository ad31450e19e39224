"""The local spectra of a whole H(k) at real frequencies.

Without interaction, and for Gutzwiller's quasiparticles, the ζ of all orbitals are real linear
functions of one variable x, which is then ω:

    ζ_a = (x − e_a)/Z_a,    G_a = Z_a ∫dε ρ_a(ε)/(x − ε).

Here ρ_a is the density of states of e + √Z T(k) √Z. So one diagonalisation serves all frequencies,
and very many k points can be afforded. That holds for any Σ if all orbitals are equivalent. Each
band's density is rid of the mesh's `ripples`, and then of the scatter that is left, by `denoising`.

Otherwise ζ − T(k) is inverted at each frequency, and the mesh's levels are spread over a width η:

    G(ζ) → 2 G(ζ + iη) − G(ζ + 2iη).

That is a positive peak of weight 1. Its tails fall as 1/ε⁴, so unlike a Lorentzian's they leave a
gap empty. A band that is narrowed by Z is smoothed by Zη only, and a lifetime takes the place of η.
"""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from gutz.model.arrays import Array
from gutz.model.bands.linear_density import Curve
from gutz.model.crystal.denoising import denoised
from gutz.model.crystal.free import bands_of
from gutz.model.crystal.gauge import real_if_possible
from gutz.model.crystal.meshes import Meshes
from gutz.model.crystal.resolvent import resolvents
from gutz.model.crystal.ripples import flat_first, smoothed
from gutz.model.lattice import Spectra

# In band widths: ζ counts as linear in x within `_LINEAR`, and an orbital has no quasiparticles if
# its ζ exceeds `_INFINITE`. A band narrower than `_FLAT` is flat, and is drawn `_DRAWN` wide.
_LINEAR, _INFINITE, _FLAT, _DRAWN = 1e-4, 1e30, 1e-5, 5e-3
# The filter of `ripples.smoothed` that brings fixed meshes closest to their lattices.
_STEEPNESS, _REACH_OF_MOMENTS = 4, 0.7
_CELLS = 32, 2**14  # in a band, at least and at most
_VISIBLE = 0.02  # a band with less of an orbital's weight does not count in `smoothing`
_NO_WEIGHT = 1e-9
_DENSE = 6e-3  # frequencies closer than this share of the spectrum's width get averages over steps
_NARROW = 1e-6  # of a band: the mean over a narrower step would be lost in rounding

_ROUGH = 5  # the first mesh is this many levels below the usual one
_FEW_POINTS = 256  # a rough result takes only so many points of a fixed mesh
_SETTLED = 1e-3  # in inverse band widths: where two coarse meshes agree so well, they are enough
_STEP = 0.3  # between the frequencies that are summed, in units of the distance to the next level
_REACH = 3  # the levels lie within this many band widths


class _Line(NamedTuple):
    """ζ_a = (x − e_a)/Z_a."""

    x: Array  # (frequency,)
    weights: Array  # Z, as (orbital,)
    energies: Array  # e


class _Band(NamedTuple):
    knots: Array
    densities: Array  # (row, knot)
    weights: Array  # (row,)
    resolution: float


def local_spectra(meshes: Meshes, zeta: Array, rows: Array, rough: bool) -> Spectra:
    """As `Lattice.spectra`. `rows` has each orbital's row of ζ, as (block, orbital)."""
    count = meshes.cell.rows.max() + 1  # the rows of one spin
    spin, own = np.divmod(np.arange(len(zeta)), count)
    labels = np.append(meshes.class_of[meshes.cell.firsts], -1)[own]
    # A mesh lacks the crystal's symmetry, so equivalent orbitals are averaged.
    alike = np.equal.outer(labels, labels) & np.equal.outer(spin, spin)
    alike &= (zeta[:, None] == zeta).all(axis=2)
    members = alike[labels >= 0][:, rows]  # (row of the result, block, orbital)
    means = members / members.sum(axis=(1, 2), keepdims=True)
    blocks = [_of_block(meshes, zeta[x], means[:, i], rough) for i, x in enumerate(rows)]
    return Spectra(np.sum([x.values for x in blocks], axis=0), max(x.smoothing for x in blocks))


def _of_block(meshes: Meshes, own: Array, mean: Array, rough: bool) -> Spectra:
    """`own` is each orbital's ζ, and the matrix `mean` averages the orbitals into rows."""
    if rough or not (line := _line_through(own, meshes.class_widths.max())):
        green, eta = _inverted(meshes, own, rough)
        return Spectra(-mean @ green.imag / np.pi, eta)

    bands = _bands(meshes, meshes.finest_mesh, line.weights, line.energies, mean)
    values, steps = np.zeros((len(mean), len(line.x))), _fine_steps(line.x, bands)
    for band, row in product(bands, range(len(mean))):
        curve = Curve(band.knots, band.densities[row])
        if band.weights[row] < _NO_WEIGHT:
            continue
        if line.x.imag.any():
            values[row] -= band.weights[row] * curve.green(line.x + 1e-13j).imag / np.pi
        else:
            values[row] += _averaged(curve, line.x.real, steps)
    widths = [band.resolution for band in bands if band.weights.max() > _VISIBLE]
    return Spectra(line.weights[mean.argmax(axis=1), None] * values, max([*widths, steps.max()]))


def _fine_steps(x: Array, bands: list[_Band]) -> Array:
    """The step at each real frequency if they are dense enough to be a curve, and else 0."""
    if x.imag.any() or not bands:
        return np.zeros(len(x))
    steps = np.pad(np.abs(np.diff(x.real)), 1)
    steps = np.maximum(steps[1:], steps[:-1])
    return steps * (steps < _DENSE * np.ptp([band.knots[[0, -1]] for band in bands]))


def _averaged(curve: Curve, x: Array, steps: Array) -> Array:
    """The mean density over each step, so that no sharp peak falls between two frequencies."""
    values, wide = np.interp(x, *curve, 0, 0), steps > _NARROW * np.ptp(curve.energies)
    ends = x[wide] + np.outer([-0.5, 0.5], steps[wide])
    mesh = np.union1d(curve.energies, ends)
    low, high = np.interp(ends, mesh, curve.states_below(mesh))
    values[wide] = curve.weight * (high - low) / steps[wide]
    return values


def _line_through(zeta: Array, width: float) -> _Line | None:
    """The linear form of ζ, or None. x is the ζ that changes least, so that no Z is above 1."""
    is_itinerant = np.abs(zeta).min(axis=1) < _INFINITE * width
    weights, energies = np.zeros((2, len(zeta)))
    if not is_itinerant.any():
        return _Line(zeta[0], weights, energies)
    own = zeta[is_itinerant]
    x = own[np.argmin(np.abs(own - own[:, :1]).sum(axis=1))]
    scale = width + np.abs(x)
    design, data = np.array([x, np.ones(len(x))]) / scale, own / scale
    (slopes, offsets), *_ = np.linalg.lstsq(design.view(float).T, data.view(float).T)
    misfit = np.abs(np.c_[slopes, offsets] @ design - data).max()
    if misfit > _LINEAR or slopes.min() <= 0:
        return None
    weights[is_itinerant], energies[is_itinerant] = 1 / slopes, -offsets / slopes
    return _Line(x, weights, energies)


def _bands(meshes: Meshes, mesh: int, Z: Array, energies: Array, mean: Array) -> list[_Band]:
    """The smoothed bands of e + √Z T √Z. The matrix `mean` averages the orbitals into rows."""
    (hopping, weights), kept = meshes.sample(mesh), np.flatnonzero(Z)
    if not len(kept):
        return []
    hopping = real_if_possible(hopping[:, kept[:, None], kept])
    values, shares = bands_of(hopping, np.sqrt(Z[kept]), energies[kept], mean[:, kept])
    width, points = meshes.class_widths.max(), np.arange(len(values))
    (order, flat), bands = flat_first(values, _FLAT * width), []
    for number, band in enumerate(order.T):
        levels, own = values[points, band], shares[:, points, band]
        held = own @ weights
        if number < flat:
            drawn, peak = _DRAWN * width, np.outer(held, [0, 1, 0])
            bands.append(_Band(levels[0] + drawn * np.arange(-1, 2), peak / drawn, held, drawn))
            continue
        smooth = smoothed(levels, weights, own, _STEEPNESS, _REACH_OF_MOMENTS)
        # Cells that are even in θ would show a spike at a band's edge.
        cells = int(np.clip((np.ptp(smooth.edges) / smooth.resolution) ** 2 / 4, *_CELLS))
        edges, step = np.linspace(smooth.edges[0], smooth.edges[-1], cells + 1, retstep=True)
        below = [np.interp(edges, smooth.edges, np.append(0, x.cumsum())) for x in smooth.states]
        knots = np.r_[edges[0], edges[1:] - step / 2, edges[-1]]
        densities = denoised(np.diff(below) / step, step, smooth.resolution, len(levels))
        densities = np.pad(densities, [(0, 0), (1, 1)], "edge")
        bands.append(_Band(knots, densities, held, smooth.resolution))
    return bands


@lru_cache(maxsize=8)
def _resolution(meshes: Meshes, mesh: int) -> float:
    """The energy that a mesh resolves, averaged over the sites' states at U = 0."""
    is_site = meshes.cell.rows < len(meshes.cell.firsts)
    levels = meshes.class_levels[meshes.class_of]
    bands = _bands(meshes, mesh, np.ones(len(levels)), levels, is_site[None] / is_site.sum())
    return sum(band.weights.item() * band.resolution for band in bands)


def _inverted(meshes: Meshes, zeta: Array, rough: bool) -> tuple[Array, float]:
    """G of each orbital, and the largest η."""
    last = min(meshes.usual_mesh + 1, meshes.finest_mesh)
    least = _resolution(meshes, last)
    if rough and meshes.finest_mesh:
        least = max(least, meshes.class_widths.max() / meshes.points(meshes.usual_mesh) ** 0.5)
    # G is summed only at frequencies between which it can change much, and interpolated elsewhere.
    beyond = np.abs(zeta.real) - _REACH * meshes.class_widths[meshes.class_of, None]
    distance = np.maximum(beyond, 0) + np.maximum(zeta.imag, least)
    steps = np.abs(np.diff(zeta)) / np.minimum(distance[:, 1:], distance[:, :-1])
    way = np.append(0, np.cumsum(np.minimum(steps.max(axis=0) / _STEP, 2)))
    is_new = np.diff(np.floor(way), prepend=-1, append=np.inf) > 0
    nodes = np.flatnonzero(is_new[:-1] | np.append((np.diff(way) > 1), True))
    zeta = zeta[:, nodes]
    eta = np.maximum(least - zeta.imag, 0)

    first = max(meshes.usual_mesh - _ROUGH, 0)
    hopping, weights = meshes.sample(first)
    if rough and not meshes.finest_mesh:
        chosen = np.random.default_rng(0).permutation(len(weights))[:_FEW_POINTS]
        hopping, weights = hopping[chosen], weights[chosen] / weights[chosen].sum()
    green, active = _summed(zeta, eta, hopping, weights), np.arange(len(nodes))
    # A costlier mesh is used only where the last change was larger.
    for mesh in range(last, first, -2)[::-1] if not rough else ():
        finer = _summed(zeta[:, active], eta[:, active], *meshes.sample(mesh))
        change = np.abs(finer - green[:, active])[meshes.cell.rows < len(meshes.cell.firsts)]
        green[:, active] = finer
        active = active[
            change.max(axis=0) * meshes.class_widths.max() > _SETTLED * 2 ** (mesh - first)
        ]
    return np.array([np.interp(way, way[nodes], each) for each in green]), float(eta.max())


def _summed(zeta: Array, eta: Array, hopping: Array, weights: Array) -> Array:
    green, hopping = np.zeros(zeta.shape, dtype=complex), np.moveaxis(hopping, 0, 2).copy()
    for factor, widths in ((2, 1), (-1, 2)):
        for some, points, inverse in resolvents(zeta + 1j * widths * eta, hopping):
            green[:, some] += factor * np.einsum("aafk->afk", inverse) @ weights[points]
    return green
