"""The operators of one site with several orbitals, as matrices over its 4^M Fock states."""

from functools import cache
from itertools import permutations

import numpy as np

from gutz.model.arrays import Array


class Atom:
    """H_loc = Σ_m ε_m n_m + U·`pairs` + J·(`density_exchange` + `flips_and_pair_hopping`)."""

    def __init__(self, orbitals: int) -> None:
        states, bits = np.arange(4**orbitals), np.arange(2 * orbitals)
        occupied = states >> bits[:, None] & 1
        signs = (-1.0) ** (occupied.cumsum(axis=0) - occupied)
        creation = np.zeros((len(bits), len(states), len(states)))
        bit, state = np.nonzero(1 - occupied)
        creation[bit, state + 2**bit, state] = signs[bit, state]
        # (orbital, spin, new state, old state)
        self.creation = creation.reshape(orbitals, 2, len(states), len(states))
        # (orbital, spin, state)
        self.occupation = occupied.reshape(orbitals, 2, len(states))

        up, down = self.occupation.sum(axis=0)
        # (orbital, state)
        self.doubles = self.occupation.prod(axis=1)
        # The next three are diagonal, and given as their diagonals.
        self.moment_squared = (up - down) ** 2
        self.pairs = (up + down) * (up + down - 1) // 2
        parallel = (up * (up - 1) + down * (down - 1)) // 2
        self.density_exchange = -2 * (up * down - self.doubles.sum(axis=0)) - 3 * parallel

        self.flips_and_pair_hopping = np.zeros((len(states), len(states)))
        for (up_1, down_1), (up_2, down_2) in permutations(self.creation, 2):
            self.flips_and_pair_hopping -= up_1 @ down_1.T @ down_2 @ up_2.T
            self.flips_and_pair_hopping += up_1 @ down_1 @ down_2.T @ up_2.T

        # H_loc conserves N↑, N↓ and which orbitals hold one electron.
        conserved = np.vstack([up, down, self.occupation.sum(axis=1) == 1])
        self.block = np.unique(conserved, axis=1, return_inverse=True)[1].ravel()

    def exchange(self, interaction: str) -> Array:
        """The part of H_loc that J multiplies."""
        off_diagonal = self.flips_and_pair_hopping * (interaction == "kanamori")
        return np.diag(self.density_exchange) + off_diagonal

    def interaction(self, U: float, J: float, interaction: str) -> Array:
        """H_loc without the levels."""
        return U * np.diag(self.pairs) + J * self.exchange(interaction)


@cache
def atom(orbitals: int) -> Atom:
    return Atom(orbitals)
