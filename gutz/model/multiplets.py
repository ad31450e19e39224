"""The Fock space of a few spin-½ orbitals, with one state standing for each spin multiplet.

An operator that is summed over spin conserves the electron number N and the total spin S, and acts
alike on the 2S + 1 members of a multiplet. So the member with S_z = S is enough, and the operator
falls into blocks (N, S). For four orbitals the largest has 20 states, of 256.

Where the two spins differ, only N↑ and N↓ are conserved, and every state stands for itself. Then
the largest block has 36.
"""

from collections import defaultdict
from functools import cache, cached_property
from itertools import groupby, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gutz.model.arrays import Array


class Block(NamedTuple):
    electrons: int
    multiplicity: int  # the states that each of its own stands for: 2S + 1, or 1
    up: int = 0  # N↑, where the spins differ


# c†_0 for each pair of blocks (before, after), with the axes (state after, state before).
Additions = dict[tuple[Block, Block], sparse.csr_array]


class Stack(NamedTuple):
    """Blocks of equal size, which NumPy can diagonalise in one call."""

    blocks: list[Block]
    size: int
    states: slice  # its place in a vector over all states
    entries: slice  # its place in a packed matrix

    def matrices(self, packed: Array) -> Array:
        """A view with the axes (..., block, state, state)."""
        return packed[..., self.entries].reshape(*packed.shape[:-1], -1, self.size, self.size)


class Multiplets:
    """The basis, and operators in it. A packed matrix lists its blocks' entries in one row.

    `hopping` is Σ_σ c†_aσ c_bσ, with the axes (packed entry, pair ab). If `polarised`, it is
    c†_aσ c_bσ, with the axes (packed entry, σab). `multiplicity` is that of each state's block, and
    `double` is its n_0↑ n_0↓, which is diagonal.
    """

    def __init__(self, orbitals: int, polarised: bool = False) -> None:
        self._up, self._down = up, down = _creation(orbitals)
        self._polarised = polarised
        self._states = (_occupation_states if polarised else _highest_weight_states)(up, down)
        blocks = sorted(self._states, key=self._size)
        sizes = np.array([self._size(block) for block in blocks])
        self.stacks: list[Stack] = []
        state = entry = 0
        for size, alike in groupby(blocks, self._size):
            members = list(alike)
            states = slice(state, state := state + len(members) * size)
            entries = slice(entry, entry := entry + len(members) * size**2)
            self.stacks.append(Stack(members, size, states, entries))

        # The entry (i, j) of a block-diagonal matrix is packed at row_start[i] + j.
        row_length = np.repeat(sizes, sizes)
        row_start = row_length.cumsum() - row_length - np.repeat(sizes.cumsum() - sizes, sizes)
        basis = sparse.hstack([self._states[block] for block in blocks], format="csr")
        hops = []
        for spins in ([up], [down]) if polarised else ([up, down],):
            removed = [sparse.vstack([c[a].T @ basis for c in spins]) for a in range(orbitals)]
            hops += [(left.T @ right).tocoo() for left, right in product(removed, repeat=2)]
        columns = []
        for hop in hops:
            # Between different blocks there is only rounding.
            real = np.abs(hop.data) > 1e-12
            places = row_start[hop.row[real]] + hop.col[real]
            columns.append(sparse.csc_array((hop.data[real], places, [0, len(places)]), (entry, 1)))
        self.hopping = sparse.hstack(columns, format="csc")
        self.hopping_transposed = self.hopping.T
        self.diagonal = row_start + np.arange(state)
        self.multiplicity = np.repeat([block.multiplicity for block in blocks], sizes)
        on_site = np.sum([hop.diagonal() for hop in hops[:: orbitals**2]], axis=0)
        self.double = (on_site > 1.5).astype(float)

    def _size(self, block: Block) -> int:
        return int(self._states[block].shape[1])

    @cached_property
    def additions(self) -> list[Additions]:
        """c†_0↑, and if `polarised` also c†_0↓."""
        if not self._polarised:
            return [self._between_multiplets()]
        return [
            {
                (before, after): self._states[after].T @ creation @ states
                for before, states in self._states.items()
                if (after := Block(before.electrons + 1, 1, before.up + is_up)) in self._states
            }
            for creation, is_up in ((self._up[0], 1), (self._down[0], 0))
        ]

    def _between_multiplets(self) -> Additions:
        """By the Wigner–Eckart theorem one matrix element fixes all those between two multiplets.

        It is scaled so that its square is the sum of |⟨after|c†_0↑|before⟩|² over their members.
        """
        found = {}
        for before, change in product(self._states, (1, -1)):
            after = Block(before.electrons + 1, before.multiplicity + change)
            if after in self._states:
                creation = self._up[0] if change > 0 else self._down[0]
                scale = (max(before.multiplicity, after.multiplicity) / 2) ** 0.5
                elements = self._states[after].T @ creation @ self._states[before]
                found[before, after] = scale * elements
        return found


multiplets = cache(Multiplets)


def _creation(orbitals: int) -> tuple[list[sparse.csr_array], list[sparse.csr_array]]:
    """c†_a↑ and c†_a↓ on the whole Fock space, where a state's bits are its occupations."""
    states, signs, operators = np.arange(4**orbitals), np.ones(4**orbitals), []
    for bit in 2 ** np.arange(2 * orbitals):
        empty = states[states & bit == 0]
        operators.append(sparse.csr_array((signs[empty], (empty + bit, empty)), 2 * states.shape))
        signs = np.where(states & bit, -signs, signs)
    return operators[::2], operators[1::2]


def _occupation_states(
    up: list[sparse.csr_array], down: list[sparse.csr_array]
) -> dict[Block, sparse.csr_array]:
    """The Fock states themselves as columns, sorted by N↑ and N↓."""
    ups, downs = (sum((c @ c.T).diagonal() for c in spin) for spin in (up, down))
    every = sparse.eye_array(up[0].shape[0], format="csr")
    return {
        Block(N_up + N_down, 1, N_up): every[:, np.flatnonzero((ups == N_up) & (downs == N_down))]
        for N_up, N_down in product(range(len(up) + 1), repeat=2)
    }


def _highest_weight_states(
    up: list[sparse.csr_array], down: list[sparse.csr_array]
) -> dict[Block, sparse.csr_array]:
    """The states with S_z = S as columns, built up one orbital at a time.

    The new orbital is empty, or full, or its electron raises the spin or lowers it:

        |S + ½⟩ = c†↑ |S⟩,      |S − ½⟩ = (2S c†↓ − c†↑ S⁻) |S⟩ / √(2S (2S + 1)).
    """
    lowering = sum(d @ u.T for u, d in zip(up, down, strict=True))
    states = {Block(0, 1): sparse.csr_array(([1.0], ([0], [0])), (up[0].shape[0], 1))}
    for add_up, add_down in zip(up, down, strict=True):
        grown = defaultdict(list)
        for (N, m, _), old in states.items():
            grown[Block(N, m)].append(old)
            grown[Block(N + 2, m)].append(add_up @ (add_down @ old))
            grown[Block(N + 1, m + 1)].append(add_up @ old)
            if m > 1:
                lowered = (m - 1) * (add_down @ old) - add_up @ (lowering @ old)
                grown[Block(N + 1, m - 1)].append(lowered / ((m - 1) * m) ** 0.5)
        states = {block: sparse.hstack(parts, format="csr") for block, parts in grown.items()}
    return states
