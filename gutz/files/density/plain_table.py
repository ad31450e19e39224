"""The layout of a table that is in no known format, from its header and its signs.

Unnamed curves may as well be spins or error bars. So they count as orbitals only if the model has
that many, or if the user picks among them.
"""

import re
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from gutz.files.density.header import EXTRA, ORBITAL, TOTAL, grace_legends, plain, spin_of
from gutz.files.density.reading import FEWEST_ROWS, Block, Layout, Part, Reading
from gutz.files.orbital_names import SHELLS
from gutz.files.source import how_to_set
from gutz.model.hamiltonian import MAX_ORBITALS

# With three digits printed, a total misses the sum of its parts by this share of its peak.
_PRINTED = 0.01
# An integral may come from a finer mesh or another smearing than the density beside it.
_INTEGRATED = 0.1
# Up to this many curves with orbitals' names are orbitals, even if one is the sum of the others.
_BELIEVED = 3


def layout(reading: Reading) -> Layout:
    source, blocks = reading.source, reading.blocks
    if not source.blocks and len(curves := _block_curves(reading)) > 1:
        advice = (
            f"The second of the {len(blocks)} blocks starts in line {blocks[1][0].line}; "
            f"to take one, or to sum several, set {how_to_set('blocks', 1)}"
        )
        # Each block is a curve, so its columns must make one density.
        columns = reading.densities if source.columns else _one_density(reading)
        curves = [replace(each, columns=columns) for each in curves]
        return Layout(None, curves, advice, _are_shells(curves))
    if source.columns and source.orbitals:
        return Layout(None, [Part(reading.name_of(i), blocks, [i]) for i in reading.densities])
    if source.columns:
        return Layout(Part("", blocks, reading.densities))
    if (found := _column_layout(reading)).total:
        return found
    count = len(found.orbitals)
    are_named = count > 1 and all(ORBITAL.fullmatch(each.name) for each in found.orbitals)
    if not are_named or count > _BELIEVED:
        _check_are_densities(reading, found.orbitals)
    is_counted = are_named and not source.orbitals
    return replace(found, unasked=min(count, MAX_ORBITALS)) if is_counted else found


def _block_curves(reading: Reading) -> list[Part]:
    """Grace's legends name the blocks. Of any other title, only a word for the spin counts."""
    titles, blocks = grace_legends(reading.table), reading.blocks
    if len(titles) != len(blocks):
        ends = [0, *(block[-1].line for block in blocks)]
        titles = []
        for block, end in zip(blocks, ends, strict=False):
            text = " ".join(row.text for row in reading.table.above(block[0], after=end)[-3:])
            spins = {spin_of(word)[1] for word in re.findall(r"\w+|[↑↓]", text)} - {""}
            titles.append(spins.pop() if len(spins) == 1 else "")
    weights = [reading.column(block, reading.densities[0]).sum() for block in blocks]
    pairs = _spin_pairs(titles, weights, "blocks")
    return [Part(name, [blocks[i] for i in places], []) for name, places in pairs]


def _column_layout(reading: Reading) -> Layout:
    """Without the columns that the header calls an integral or an error."""
    blocks = reading.blocks
    for i, name in enumerate(reading.names):
        if i not in reading.densities and ORBITAL.fullmatch(spin_of(name)[0]):
            raise ValueError(f"column {name!r} has no numbers; {reading.how_to_sum()}")
    columns = [i for i in reading.densities if not EXTRA.fullmatch(plain(reading.name_of(i)))]
    if not reading.names and len(columns) == 2 and _is_integral(reading, blocks[0], *columns):
        columns.pop()
    if not columns:
        raise ValueError(f"its header names no density; {reading.how_to_sum()}")
    # `total` counts for more than `dos_up` with `dos_down`.
    whole = [i for i in columns if TOTAL.fullmatch(plain(reading.name_of(i)))]
    if has_whole := len(whole) == 1:
        columns.remove(whole[0])
    titles = [reading.name_of(i) for i in columns]
    # Beside the total, a negative column that nobody picks may be anything, such as Re G.
    by_sign = reading.source.orbitals or not has_whole
    weights = [reading.column(blocks[0], i).sum() for i in columns] if by_sign else []
    pairs = _spin_pairs(titles, weights, "columns")
    curves = [Part(name, blocks, [columns[i] for i in places]) for name, places in pairs]
    named = [each for each in curves if TOTAL.fullmatch(each.name)]
    totals = [whole] if has_whole else [c.columns for c in named if len(c.columns) == 2]
    if len(totals) == 1:
        others = [each for each in curves if each not in named]
        return Layout(Part("", blocks, totals[0]), others, are_shells=_are_shells(others))
    return Layout(None, curves, f"Or {reading.how_to_sum()}", _are_shells(curves))


def _is_integral(reading: Reading, rows: Block, density: int, column: int) -> bool:
    """Whether `column` is a + b ∫ρ. The density may be of one spin, and the integral of both."""
    if len(rows) < FEWEST_ROWS:
        return False
    values, given = reading.column(rows, density), reading.column(rows, column)
    integral = np.cumsum(np.diff(reading.energies(rows)) * (values[1:] + values[:-1]))
    rise = given[1:] - given[0]
    misfit = np.abs(rise * integral[-1] - integral * rise[-1]).max()
    return bool(misfit < _INTEGRATED * abs(rise[-1] * integral[-1]))


def _one_density(reading: Reading) -> list[int]:
    if not (found := _column_layout(reading)).total and len(found.orbitals) > 1:
        raise ValueError(f"has several blocks, and several densities; {reading.how_to_sum()}")
    return (found.total or found.orbitals[0]).columns


def _are_shells(curves: list[Part]) -> bool:
    return tuple(each.name for each in curves) in (SHELLS, SHELLS[:3])


def _spin_pairs(titles: list[str], weights: list[float], key: str) -> list[tuple[str, list[int]]]:
    """Each orbital's name, with the place of its curve or the places of its two spins.

    A spin down is named so, or has a negative weight. The n-th spin down belongs to the n-th
    spin up, so the spins may alternate, or all spins up may come first.
    """
    named = labels = [spin_of(title) for title in titles]
    downs = sum(weight < 0 for weight in weights)
    if 0 < downs < len(weights) and not all(spin for _, spin in named):
        if 2 * downs != len(weights):
            raise ValueError(
                f"{downs} of its {len(weights)} {key} are negative, so they make no pairs of "
                f"spins; name those to take: {how_to_set(key, 1, 2)}"
            )
        labels = [("", "down" if weight < 0 else "up") for weight in weights]
    seen: Counter[tuple[str, str]] = Counter()
    pairs: dict[object, list[int]] = defaultdict(list)
    for place, (name, spin) in enumerate(labels):
        seen[name, spin] += 1
        pairs[(name, seen[name, spin]) if spin else place].append(place)
    return [(named[places[0]][0], places) for places in pairs.values()]


def _check_are_densities(reading: Reading, curves: list[Part]) -> None:
    """A total or an integral that has no such name must not pass for an orbital or a spin."""
    rows = curves[0].blocks[0]
    if sum(len(each.columns) for each in curves) < 2 or len(rows) < FEWEST_ROWS:
        return
    order = np.argsort(reading.energies(rows), kind="stable")
    spins = [np.abs([reading.column(rows, i)[order] for i in each.columns]) for each in curves]
    doubts = {
        m: "an integral"
        for m, values in enumerate(spins)
        if (np.diff(values).min(axis=1) > -_PRINTED * (values[:, -1] - values[:, 0])).any()
    }
    sums = [values.sum(axis=0) for values in spins]
    for m in (0, len(curves) - 1) if len(curves) > 2 else ():
        if np.abs(sum(sums) - 2 * sums[m]).max() <= _PRINTED * sums[m].max():
            doubts[m] = "a total"
    others = [i for m, each in enumerate(curves) if m not in doubts for i in each.columns]
    for m, kind in doubts.items():
        raise ValueError(
            f"column {reading.title_of(curves[m].columns[0])} looks like {kind}. Say so in a "
            f"header, or {reading.how_to_sum(*others)}. If each is an orbital's, also pick "
            "among them with orbitals (in a command: --pick)"
        )
