"""Which moves are offered, and how often. This decides the speed, and never the result."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from dmft.point.impurity import Impurity
from dmft.solvers.expansion.blocks import Blocks, Levels
from gutz.model.arrays import Array

TICKETS = 64
_LONGEST = 5.0
_COST = 1.0
_POWER = 0.5
_FLIPS = 1.0


class Proposals(NamedTuple):
    """A pair of operators that starts with `operator` in `block`."""

    ticket: Array  # (block, ticket): an operator
    share: Array  # (block, operator): of the tickets
    typical_length: Array  # (block, operator)
    flips: (
        float  # a flip of an idle spin-orbital is as likely as the removal of this many operators
    )
    swaps: Array  # (swap, spin-orbital): its partner, or itself


def choose(impurity: Impurity, blocks: Blocks, levels: Levels | None) -> Proposals:
    """An excursion that costs ΔE is short, and so it is rare."""
    classes, target = impurity.site.classes, blocks.target[:-2].T
    width = 2 * impurity.coupling[classes.repeat(2)] ** 0.5  # (operator,)
    cost = np.maximum(blocks.energy[target] - blocks.energy[:, None], 0)
    typical_length = 1 / (width / _LONGEST + _COST * cost)
    allowed = target < len(target) - 1
    strength = allowed if levels is None else np.sum(levels.elements[:-2] ** 2, axis=(2, 3)).T
    liking = strength * width * (width * np.minimum(typical_length, impurity.basis.beta)) ** _POWER
    ticket, share = np.zeros((len(target), TICKETS), dtype=np.uint8), np.zeros(target.shape)
    for block in range(len(target) - 1):
        # One ticket for each allowed operator, and the rest by liking.
        spare = np.cumsum(liking[block]) / liking[block].sum() * (TICKETS - allowed[block].sum())
        counts = allowed[block] + np.diff(np.round(spare), prepend=0).astype(int)
        ticket[block], share[block] = np.repeat(np.arange(len(counts)), counts), counts / TICKETS
    return Proposals(ticket, share, typical_length, _FLIPS * float(len(classes)), swaps(classes))


def swaps(classes: Array) -> Array:
    """Of any two spin-orbitals, and of two unlike orbitals with both their spins.

    They turn a frozen moment over, or change the spin state or the orbital of an insulator.
    """
    count = len(classes)
    # With one paramagnetic band the swap is a symmetry, over which every estimator averages.
    exchanges = [[pair] for pair in combinations(range(count), 2) if count > 2 or classes.any()]
    exchanges += [
        [(a, b), (a + 1, b + 1)]
        for a, b in combinations(range(0, count, 2), 2)
        if classes[a] != classes[b]
    ]
    partners = np.tile(np.arange(count, dtype=np.uint8), (len(exchanges), 1))
    for swap, pairs in zip(partners, exchanges, strict=True):
        for a, b in pairs:
            swap[a], swap[b] = b, a
    return partners
