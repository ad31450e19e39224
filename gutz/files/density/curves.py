"""From columns of numbers to one density: steps, bins, sums, the window and negative values."""

from dataclasses import replace

import numpy as np

from gutz.files.density.header import HISTOGRAM, plain
from gutz.files.density.reading import Block, Part, Reading
from gutz.files.source import how_to_set
from gutz.model.bands.linear_density import MAX_BANDWIDTH, MIN_BANDWIDTH, Curve, on_mesh, summed

# Methfessel–Paxton smearing digs 6 % of a level's height, and 7 % of its weight, below zero.
_SMEARING = 0.1
# Negative densities with less than this share of the weight are simply cut off.
_ROUNDED_WEIGHT = 1e-3
# A tail below this share of the peak changes no digit that we print.
_NEGLIGIBLE = 1e-14
# Printed centres of bins may be off by this share of a bin.
_ROUNDED_CENTRE = 0.25


def density_of(shared: Reading, part: Part, may_flip: bool, taken: str) -> tuple[Curve, list[str]]:
    """With a peak of 1, and with remarks on what was mended. `taken` is the part in words."""
    reading = replace(shared, remarks=[])
    curve = summed([_of_block(reading, block, part.columns, may_flip) for block in part.blocks])
    if not curve.weight:
        raise ValueError(f"has no states in {taken}: they are all zero")
    if reading.source.window:
        curve = _windowed(reading, curve)
    return _trimmed(reading, curve), reading.remarks


def _of_block(reading: Reading, rows: Block, columns: list[int], may_flip: bool) -> Curve:
    """The sum of `columns`. If it `may_flip`, a negative one is a spin down, drawn downwards."""
    energies = reading.energies(rows)
    density = np.zeros(len(rows))
    for column in columns:
        values = reading.column(rows, column)
        if may_flip and values.min() < 0 and values.max() <= -_SMEARING * values.min():
            values = -values
            reading.remarks.append("changed the sign of a negative curve")
        density += values
    order = np.arange(len(rows))[:: -1 if energies[0] > energies[-1] else 1]
    is_new = (np.diff(energies[order]) != 0) | (np.diff(density[order]) != 0)
    order = order[np.append(True, is_new)]
    curve, rows = Curve(energies[order], density[order]), [rows[i] for i in order]
    if len(rows) < 2:
        raise ValueError("needs two or more rows of energy and density")
    names = (plain(reading.name_of(i)) for i in (reading.energy, *columns))
    # A histogram may also give both edges of each bin.
    is_named = any(map(HISTOGRAM.search, names)) and np.diff(curve.energies).all()
    _check_steps(reading, curve, rows)
    curve = _without_negatives(reading, curve, rows)
    return _as_bins(reading, curve) if reading.source.bins or is_named else curve


def _check_steps(reading: Reading, curve: Curve, rows: Block) -> None:
    """An energy may be given twice for a vertical edge. Other repeats are slips, or two curves."""
    energies, density = curve
    steps = np.flatnonzero(np.diff(energies) == 0)
    if not len(steps):
        return
    is_staircase = bool(((np.diff(energies) == 0) | (np.diff(density) == 0)).all())
    inner = [i for i in steps if density[i] and density[i + 1] and not is_staircase]
    thrice = steps[1:][np.diff(steps) == 1]
    # At either end of the band, an edge must fall outwards.
    ends = ((0, density[0] > density[1]), (len(rows) - 2, density[-1] > density[-2]))
    outward = [i for i, rises in ends if rises and i in steps]
    everywhere = inner if len(inner) > max(1, len(rows) / 4) else []
    for i in steps if reading.source.bins else [*thrice, *outward, *everywhere]:
        raise max(rows[i : i + 2]).error(
            f"the energy {energies[i]:g} appears twice, with different densities; "
            "keep one row for each energy, or two for a vertical edge",
        )
    reading.remarks.append(f"vertical edges: {len(steps)}")


def _without_negatives(reading: Reading, curve: Curve, rows: Block) -> Curve:
    energies, density = curve
    low, high = reading.source.window or (-np.inf, np.inf)
    seen = density * ((low <= energies) & (energies <= high))
    if seen.min() < 0:
        lowest = int(seen.argmin())
        kept, lost = (Curve(energies, np.maximum(sign * seen, 0)).weight for sign in (1, -1))
        if -seen[lowest] > _SMEARING * seen.max() or lost > _SMEARING * kept:
            raise rows[lowest].error(
                f"the density is negative, {seen[lowest]:g}, by more than smearing explains; "
                f"if another column or all of it is meant, {reading.how_to_sum()}",
            )
        share = 100 * lost / kept
        reading.remarks.append(f"filled negative densities, {share:.2g} % of the weight")
        if lost > _ROUNDED_WEIGHT * kept:
            return _levelled(curve)
    return Curve(energies, np.maximum(density, 0))


def _levelled(curve: Curve) -> Curve:
    """Each dip below zero is filled from its flanks. Merely cutting it off would add states."""
    energies, density = curve
    widths = np.convolve(np.diff(energies), [0.5, 0.5])
    states = np.maximum(density, 0) * widths
    is_dip = density < -(_ROUNDED_WEIGHT**2) * density.max()
    for start, stop in np.flatnonzero(np.diff(is_dip, prepend=False, append=False)).reshape(-1, 2):
        missing = -density[start:stop] @ widths[start:stop]
        for reach in range(1, len(states)):
            flanks = states[max(start - reach, 0) : stop + reach]
            if flanks.sum() > 2 * missing:
                flanks *= 1 - missing / flanks.sum()
                break
    return Curve(energies, states / widths)


def _as_bins(reading: Reading, curve: Curve) -> Curve:
    centres, count = curve.energies, len(curve.energies)
    even, width = np.linspace(centres[0], centres[-1], count, retstep=True)
    if np.abs(centres - even).max() > _ROUNDED_CENTRE * width:
        raise ValueError(
            "bins must be equally wide, with a row for each empty one; "
            "for others, give both edges of each bin a row, and do not set bins"
        )
    reading.remarks.append(f"bins of width {width:.6g}")
    edges = np.linspace(centres[0] - width / 2, centres[-1] + width / 2, count + 1)
    return Curve(np.repeat(edges, 2)[1:-1], np.repeat(curve.density, 2))


def _windowed(reading: Reading, curve: Curve) -> Curve:
    low, high = reading.source.window
    mesh = np.unique(curve.energies.clip(low, high))
    inside = on_mesh([curve], mesh) if len(mesh) > 1 else None
    if not inside or not inside.weight:
        raise ValueError(
            f"has no states in the window {low:g} to {high:g}; "
            f"its energies run from {curve.energies[0]:g} to {curve.energies[-1]:g}"
        )
    share = 100 * inside.weight / curve.weight
    reading.remarks.append(f"window {low:g} to {high:g}, with {share:.3g} % of the weight")
    return inside


def _trimmed(reading: Reading, curve: Curve) -> Curve:
    """Without the zeros outside the band, and with a peak of 1."""
    energies, density = curve
    if curve.weight <= _NEGLIGIBLE * density.max():
        raise ValueError("needs two or more rows of energy and density, not all zero")
    # Tails go only where they must: stored points are keyed on the rows that are kept.
    for floor in (0, _NEGLIGIBLE * density.max()):
        occupied = np.flatnonzero(density > floor)
        band = slice(max(occupied[0] - 1, 0), occupied[-1] + 2)
        width = np.ptp(energies[band])
        if MIN_BANDWIDTH <= width <= MAX_BANDWIDTH:
            if floor:
                reading.remarks.append(f"skipped tails below {_NEGLIGIBLE:g} of the peak")
            return Curve(energies[band] + 0.0, density[band] / density.max())
    advice = f", or keep one band: {how_to_set('window', -2, 3)}" if width > MAX_BANDWIDTH else ""
    raise ValueError(
        f"the bandwidth, {width:g}, must lie between {MIN_BANDWIDTH} and "
        f"{MAX_BANDWIDTH}; rescale the energies{advice}"
    )
