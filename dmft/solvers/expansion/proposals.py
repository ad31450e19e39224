"""Which operators, lengths and swaps are offered. This decides the speed, and never the result."""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from dmft.point.impurity import Impurity
from dmft.solvers.expansion.blocks import LEAVE, Blocks, Levels
from gutz.model.arrays import Array

TICKETS = 64
# An excursion lasts about 1/(_SLOWEST × bath width + _BY_COST × its energy). The optimum is flat.
_SLOWEST, _BY_COST = 0.2, 0.5
# In units of J: how far above the lowest of its spin a state may lie, and get a swap of its own.
_LOW_LYING = 0.5


class Proposals(NamedTuple):
    """For a pair of operators that starts with `operator` in `block`."""

    ticket: Array  # (block, ticket): an operator
    share: Array  # (block, operator): of the tickets
    leaving: Array  # (block,): the share of all LEAVE operators
    typical_length: Array  # (block, operator)


def choose(
    impurity: Impurity,
    blocks: Blocks,
    levels: Levels | None,
    stretch: float = 1.0,
    by_cost: bool = False,
) -> Proposals:
    """An excursion that costs much energy is short, and so it is rare. `stretch` lengthens all.

    One paramagnetic band ignores the cost, unless told to go `by_cost`, which its moment needs.
    """
    classes, target = impurity.site.classes, blocks.target[:-2].T
    width = 2 * impurity.coupling[classes.repeat(2)] ** 0.5  # (operator,)
    cost = np.maximum(blocks.energy[target] - blocks.energy[:, None], 0)
    if impurity.site.multiplicities.tolist() == [2] and not by_cost:
        cost[:] = 0  # one paramagnetic band decorrelates 10 % faster with long proposals
    typical_length = stretch / (_SLOWEST * width + _BY_COST * cost)
    allowed = target < len(target) - 1
    strength = allowed if levels is None else np.sum(levels.elements[:-2] ** 2, axis=(2, 3)).T
    rate = strength * width**2 * np.minimum(typical_length, impurity.basis.beta)
    # Operators are drawn by ticket. Each allowed one has a ticket, and the rest go by its rate.
    summed, free = rate[:-1].cumsum(axis=1), TICKETS - allowed[:-1].sum(axis=1, keepdims=True)
    counts = allowed[:-1] + np.diff(np.round(summed / summed[:, -1:] * free), prepend=0).astype(int)
    operators = np.resize(np.arange(counts.shape[1], dtype=np.uint8), counts.size)
    ticket = np.pad(operators.repeat(counts.ravel()).reshape(-1, TICKETS), [(0, 1), (0, 0)])
    share = np.ascontiguousarray(np.pad(counts / TICKETS, [(0, 1), (0, 0)]))
    return Proposals(ticket, share, share[:, LEAVE::2].sum(axis=1), typical_length)


def swaps(impurity: Impurity) -> Array:
    """Of any two spin-orbitals, of two unlike orbitals with both spins, and between spin states.

    The axes are (swap, spin-orbital), and each entry is its partner, or itself.
    Swaps change the spin state or the orbital of an insulator. Where the spins differ, the last one
    flips them all, and so turns a frozen moment over. Otherwise that flip is a symmetry, over which
    every estimator averages.
    """
    classes, count = impurity.site.classes, len(impurity.site.classes)
    exchanges = [[pair] for pair in combinations(range(count), 2) if count > 2]
    exchanges += [
        [(a, b), (a + 1, b + 1)]
        for a, b in combinations(range(0, count, 2), 2)
        if classes[a] != classes[b]
    ]
    exchanges += _between_spin_states(impurity)
    if not impurity.site.has_equal_spins:
        exchanges.append([(a, a + 1) for a in range(0, count, 2)])
    partners = np.tile(np.arange(count, dtype=np.uint8), (len(exchanges), 1))
    for swap, pairs in zip(partners, exchanges, strict=True):
        for a, b in pairs:
            swap[a], swap[b] = b, a
    return partners


def mirrors(impurity: Impurity, blocks: Blocks) -> tuple[Array, Array]:
    """Exchanges of two orbitals or of none, with or without that of the spins.

    First the partners as (mirror, spin-orbital), and then the images as (mirror, block).
    """
    site, partners = impurity.site, []
    for (one, other), flip in product([(0, 0), *combinations(range(site.orbitals), 2)], (0, 1)):
        orbitals = np.arange(site.orbitals)
        orbitals[[one, other]] = other, one
        partners.append((2 * orbitals[:, None] + [flip, 1 - flip]).ravel())
    states = 2 ** np.array(partners) @ site.occupation[:, blocks.fock_states[:, 0]].astype(int)
    return np.array(partners, np.uint8), np.ascontiguousarray(blocks.of_fock_state[states])


def _between_spin_states(impurity: Impurity) -> list[list[tuple[int, int]]]:
    """Two electrons move at once between high and low spin, past the costly state in between."""
    site, found = impurity.site, set()
    if not site.model.J or site.orbitals < 4:
        return []
    energies = site.hamiltonian.diagonal() - impurity.chemical_potential * site.electrons
    # Ligands may add an electron to what the isolated site has.
    for electrons in site.electrons[energies.argmin()] + np.arange(2):
        groups = []
        for spin in np.unique(site.spins[site.electrons == electrons]):
            own = np.where((site.electrons == electrons) & (site.spins == spin), energies, np.inf)
            groups.append(site.occupation.T[own <= own.min() + _LOW_LYING * site.model.J])
        for low, high in product(*groups[::2]) if len(groups) == 3 else ():
            emptied, filled = (np.flatnonzero(x).tolist() for x in (low > high, low < high))
            if len(emptied) == 2:
                found.add(tuple(zip(emptied, filled, strict=True)))
    return [list(pairs) for pairs in sorted(found)]
