"""The Fock space of a few spin-½ orbitals, with one state standing for each spin multiplet.

An operator that is summed over spin conserves the electron number N and the total spin S, and acts
alike on the 2S + 1 members of a multiplet. So the member with S_z = S is enough, and the operator
falls into blocks (N, S). For four orbitals the largest has 20 states, of 256.

Where the two spins differ, only N↑ and N↓ are conserved, and every state stands for itself. Then
the largest block has 36.

A site of M orbitals comes first, and every further orbital is coupled to one of those alone. Each
such star conserves the parity of its electron number. If the spins differ and the site flips none,
it conserves its own N↑ and N↓.
"""

from collections import defaultdict
from functools import cached_property, lru_cache
from itertools import groupby, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gutz.model.arrays import Array
from gutz.model.site.atom import atom, fock_space

# A smaller matrix element is rounding.
_ROUNDING = 1e-12

# c† for each pair of blocks (before, after), with the axes (state after, state before).
Additions = dict[tuple[int, int], sparse.csr_array]


class Stack(NamedTuple):
    """Blocks of equal size, which NumPy can diagonalise in one call."""

    size: int
    states: slice  # its place in a vector over all states
    entries: slice  # its place in a packed matrix

    def matrices(self, packed: Array) -> Array:
        """A view with the axes (..., block, state, state)."""
        return packed[..., self.entries].reshape(*packed.shape[:-1], -1, self.size, self.size)


class Multiplets:
    """The basis, and operators in it. A packed matrix lists its blocks' entries in one row.

    `stars` names the site's orbital that each orbital belongs to. `hopping` is Σ_σ c†_aσ c_bσ, with
    the axes (packed entry, pair ab). If `polarised`, it is c†_aσ c_bσ, with the axes (packed entry,
    σab). `multiplicity` is that of each state's block, and `double` is its n_0↑ n_0↓.
    """

    def __init__(
        self, stars: tuple[int, ...], polarised: bool = False, flips: bool = False
    ) -> None:
        self._stars, self._polarised, orbitals = stars, polarised, len(stars)
        self._up, self._down = up, down = _creation(orbitals)
        self._additions: dict[tuple[int, int], Additions] = {}
        basis = sparse.eye_array(4**orbitals) if polarised else _highest_weight_states(up, down)
        basis = basis.tocsc()
        # All Fock states in a column agree in what is conserved. (state, orbital, spin)
        occupied = basis.indices[basis.indptr[:-1], None] >> np.arange(2 * orbitals) & 1
        occupied = occupied.reshape(-1, orbitals, 2)
        in_stars = np.eye(max(stars) + 1, dtype=int)[:, stars] @ occupied
        spins = occupied.sum(axis=1)
        conserved = (
            in_stars.reshape(len(spins), -1)
            if polarised and not flips
            else np.c_[spins, in_stars.sum(axis=2) % 2]
        )
        label = np.ravel_multi_index(tuple(conserved.T), conserved.max(axis=0) + 1)
        order = np.lexsort([label, np.bincount(label)[label]])
        self._basis = basis[:, order].tocsr()
        self.multiplicity = np.where(polarised, 1, 1 + spins[order] @ [1, -1])
        self.double = occupied[order, 0].prod(axis=1).astype(float)

        self._starts = np.flatnonzero(np.diff(label[order], prepend=-1, append=-1))
        sizes = np.diff(self._starts)
        self.stacks: list[Stack] = []
        state = entry = 0
        for size, alike in groupby(sizes.tolist()):
            count = len(list(alike))
            states = slice(state, state := state + count * size)
            self.stacks.append(Stack(size, states, slice(entry, entry := entry + count * size**2)))

        # The entry (i, j) of a block-diagonal matrix is packed at row_start[i] + j.
        self._block = np.repeat(np.arange(len(sizes)), sizes)
        row_length = sizes[self._block]
        self._row_start = row_length.cumsum() - row_length - self._starts[self._block]
        self.diagonal = self._row_start + np.arange(state)
        columns = []
        for each in ([up], [down]) if polarised else ([up, down],):
            removed = [sparse.vstack([c[a].T @ self._basis for c in each]) for a in range(orbitals)]
            columns += [
                self._packed(removed[a].T @ removed[b] if stars[a] == stars[b] else None)
                for a, b in product(range(orbitals), repeat=2)
            ]
        self.hopping = sparse.hstack(columns, format="csc")
        self.hopping_transposed = self.hopping.T

    def _packed(self, operator: sparse.csr_array | None) -> sparse.csc_array:
        """Its entries within the blocks, as one column."""
        shape = (self.stacks[-1].entries.stop, 1)
        if operator is None:
            return sparse.csc_array(shape)
        found = operator.tocoo()
        kept = (np.abs(found.data) > _ROUNDING) & (self._block[found.row] == self._block[found.col])
        places = self._row_start[found.row[kept]] + found.col[kept]
        return sparse.csc_array((found.data[kept], places, [0, len(places)]), shape)

    @cached_property
    def bilinears(self) -> tuple[Array, Array, list[sparse.csr_array]]:
        """The a ≤ b, and for each stack the operators ∂H/∂h_ab of a symmetric h.

        They follow the spins of `hopping`. Their axes are (operator and state, state).
        """
        size, by_stack = len(self._stars), []
        a, b = np.triu_indices(size)
        chosen = np.zeros((size, size, len(a)))
        chosen[a, b, range(len(a))] = chosen[b, a, range(len(a))] = 1
        each_spin = [sparse.csr_array(chosen.reshape(size**2, -1))] * (1 + self._polarised)
        packed = (self.hopping @ sparse.block_diag(each_spin)).tocsr()
        for stack in self.stacks:
            found, states = packed[stack.entries].tocoo(), stack.states.stop - stack.states.start
            row, within_block = np.divmod(found.row, stack.size)
            places = found.col * states + row, row - row % stack.size + within_block
            shape = found.shape[1] * states, states
            by_stack.append(sparse.csr_array((found.data, places), shape))
        return a, b, by_stack

    @cached_property
    def on_site(self) -> sparse.csc_array:
        """|i⟩⟨j| for the site's Fock states, with the axes (packed entry, pair ij).

        Only a sum of them that has the symmetry of the blocks is represented truly.
        """
        blocks = atom(max(self._stars) + 1).block
        parts = [self._basis[i :: len(blocks)] for i in range(len(blocks))]
        columns = [
            self._packed(parts[i].T @ parts[j] if blocks[i] == blocks[j] else None)
            for i, j in product(range(len(blocks)), repeat=2)
        ]
        return sparse.hstack(columns, format="csc")

    def additions(self, orbital: int, spin: int) -> Additions:
        """c† of one spin-orbital. Blocks are counted through the stacks.

        By the Wigner–Eckart theorem one matrix element fixes all those between two multiplets: that
        of c†↑ if S rises, and of c†↓ if it falls. It is scaled so that its square is the sum of
        |⟨after|c†↑|before⟩|² over their members.
        """
        if (orbital, spin) not in self._additions:
            both = self._up[orbital], self._down[orbital]
            creation = both[spin] if self._polarised else (both[0] + both[1]) / 2**0.5
            found = (self._basis.T @ creation @ self._basis).tocoo()
            larger = np.maximum(self.multiplicity[found.row], self.multiplicity[found.col])
            found.data *= larger**0.5
            pairs = np.divmod(
                np.unique(self._block[found.col] * len(self._starts) + self._block[found.row]),
                len(self._starts),
            )
            whole, starts = found.tocsr(), self._starts
            self._additions[orbital, spin] = {
                (before, after): whole[
                    starts[after] : starts[after + 1], starts[before] : starts[before + 1]
                ]
                for before, after in zip(*pairs, strict=True)
            }
        return self._additions[orbital, spin]


# Enough for one DMFT point. The largest take 100 MB each.
multiplets = lru_cache(maxsize=6)(Multiplets)


def _creation(orbitals: int) -> tuple[list[sparse.csr_array], list[sparse.csr_array]]:
    """c†_a↑ and c†_a↓ on the whole Fock space, where a state's bits are its occupations."""
    operators = [
        # Row i of c† has one element if state i is occupied.
        sparse.csr_array((signs[n > 0], old[n > 0], np.append(0, n.cumsum())), 2 * n.shape)
        for n, old, signs in zip(*fock_space(orbitals), strict=True)
    ]
    return operators[::2], operators[1::2]


def _highest_weight_states(
    up: list[sparse.csr_array], down: list[sparse.csr_array]
) -> sparse.csr_array:
    """The states with S_z = S as columns, built up one orbital at a time.

    The new orbital is empty, or full, or its electron raises the spin or lowers it:

        |S + ½⟩ = c†↑ |S⟩,      |S − ½⟩ = (2S c†↓ − c†↑ S⁻) |S⟩ / √(2S (2S + 1)).
    """
    lowering = sum(d @ u.T for u, d in zip(up, down, strict=True))
    # By N and 2S + 1.
    states = {(0, 1): sparse.csr_array(([1.0], ([0], [0])), (up[0].shape[0], 1))}
    for add_up, add_down in zip(up, down, strict=True):
        grown = defaultdict(list)
        for (N, m), old in states.items():
            grown[N, m].append(old)
            grown[N + 2, m].append(add_up @ (add_down @ old))
            grown[N + 1, m + 1].append(add_up @ old)
            if m > 1:
                lowered = (m - 1) * (add_down @ old) - add_up @ (lowering @ old)
                grown[N + 1, m - 1].append(lowered / ((m - 1) * m) ** 0.5)
        states = {block: sparse.hstack(parts, format="csr") for block, parts in grown.items()}
    return sparse.hstack(list(states.values()), format="csr")
