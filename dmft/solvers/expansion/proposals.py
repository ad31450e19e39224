"""Which moves are offered, and how often. This decides the speed, and never the result."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from dmft.point.impurity import Impurity
from dmft.solvers.expansion.blocks import LEAVE, Blocks, Levels
from gutz.model.arrays import Array

TICKETS = 64
# An excursion lasts about 1/(_SLOWEST × bath width + _BY_COST × its energy). The optimum is flat.
_SLOWEST, _BY_COST = 0.2, 0.5


class Proposals(NamedTuple):
    """For a pair of operators that starts with `operator` in `block`."""

    ticket: Array  # (block, ticket): an operator
    share: Array  # (block, operator): of the tickets
    leaving: Array  # (block,): the share of all LEAVE operators
    typical_length: Array  # (block, operator)


def choose(impurity: Impurity, blocks: Blocks, levels: Levels | None) -> Proposals:
    """An excursion that costs much energy is short, and so it is rare."""
    classes, target = impurity.site.classes, blocks.target[:-2].T
    width = 2 * impurity.coupling[classes.repeat(2)] ** 0.5  # (operator,)
    cost = np.maximum(blocks.energy[target] - blocks.energy[:, None], 0)
    if impurity.site.sizes.tolist() == [2]:
        cost[:] = 0  # one paramagnetic band decorrelates 10 % faster with long proposals
    typical_length = 1 / (_SLOWEST * width + _BY_COST * cost)
    allowed = target < len(target) - 1
    strength = allowed if levels is None else np.sum(levels.elements[:-2] ** 2, axis=(2, 3)).T
    liking = strength * width**2 * np.minimum(typical_length, impurity.basis.beta)
    # One ticket for each allowed operator, and the rest by liking.
    liked, free = liking[:-1].cumsum(axis=1), TICKETS - allowed[:-1].sum(axis=1, keepdims=True)
    counts = allowed[:-1] + np.diff(np.round(liked / liked[:, -1:] * free), prepend=0).astype(int)
    operators = np.resize(np.arange(counts.shape[1], dtype=np.uint8), counts.size)
    ticket = np.pad(operators.repeat(counts.ravel()).reshape(-1, TICKETS), [(0, 1), (0, 0)])
    share = np.ascontiguousarray(np.pad(counts / TICKETS, [(0, 1), (0, 0)]))
    return Proposals(ticket, share, share[:, LEAVE::2].sum(axis=1), typical_length)


def swaps(classes: Array) -> Array:
    """Of any two spin-orbitals, and of two unlike orbitals with both their spins.

    The axes are (swap, spin-orbital), and each entry is its partner, or itself.
    Swaps turn a frozen moment over, or change the spin state or the orbital of an insulator.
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
