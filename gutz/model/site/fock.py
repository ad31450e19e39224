"""Full diagonalisation of an interacting site coupled to a few free levels.

    H = Σ_σ Σ_ab h_ab c†_aσ c_bσ + U n_0↑ n_0↓,    with orbital 0 the interacting one.

H conserves the electron number and the total spin, so it is solved block by block, for one member
of each spin multiplet. An eigenstate m then stands for g_m = 2S + 1 states, and has the probability

    p_m = g_m exp(−β E_m) / Z.

If h differs between the spins, the blocks are those of N↑ and N↓, and g_m = 1.

A site of several orbitals takes the first places of h, and a matrix takes the place of U.
"""

from collections.abc import Iterator
from copy import copy

import numpy as np

from gutz.model.arrays import Array
from gutz.model.site.multiplets import Additions, multiplets

# A state less probable than this adds only rounding to a response.
_POPULATED = 1e-14
# A pole of G with less weight is left out, which in the cold is most of them.
_FAINT_POLE = 1e-11
# Levels closer than this, in units of T, count as degenerate: (1 − e⁻ˣ)/x is 1 to rounding.
_DEGENERATE = 1e-15


class GibbsState:
    """The thermal state of H, for a real symmetric `h` with the axes (a, b) or (spin, a, b).

    A spin axis has ↑ and then ↓, or one entry for both. The density matrix and G then have it too.

    `U` may be the interaction as a matrix over the site's Fock states. It must conserve the total
    spin or, if `h` has both spins, N↑ and N↓. With several orbitals, `stars` says which of them
    each level belongs to, and `h` must not join two stars.
    """

    def __init__(
        self, h: Array, U: float | Array, beta: float, stars: tuple[int, ...] = ()
    ) -> None:
        self._shape, self._polarised = h.shape, h.shape[:-2] == (2,)
        flips = self._polarised and np.ndim(U) == 2 and bool(np.triu(U, 1).any())
        self._space = space = multiplets(stars or (0,) * h.shape[-1], self._polarised, flips)
        packed = space.hopping @ h.ravel()
        if isinstance(U, np.ndarray) and U.ndim:
            packed += space.on_site @ U.ravel()
        else:
            packed[space.diagonal] += U * space.double
        solved = [np.linalg.eigh(stack.matrices(packed)) for stack in space.stacks]
        # One array for each stack, with the axes (block, basis state, eigenstate).
        self._vectors = [vectors for _, vectors in solved]
        energies = np.concatenate([values for values, _ in solved], axis=None)
        self._ground = energies.min()
        self._excitation = energies - self._ground
        self._populate(beta, packed)  # the mixture takes the place of H, to save memory

    def at(self, beta: float) -> "GibbsState":
        """The state of the same H at another temperature, which needs no diagonalisation."""
        other = copy(self)
        other._populate(beta, np.empty_like(self._mixture))
        return other

    def _populate(self, beta: float, packed: Array) -> None:
        """Set the p_m, and write the mixture Σ_m p_m |m⟩⟨m| into `packed`."""
        weights = self._space.multiplicity * np.exp(-beta * self._excitation)
        self._beta, self._partition, self._mixture = beta, weights.sum(), packed
        self._probability = weights / self._partition
        self.grand_potential = self._ground - np.log(self._partition) / beta
        for stack, vectors in zip(self._space.stacks, self._vectors, strict=True):
            weighted = vectors * self._probability[stack.states].reshape(-1, 1, stack.size)
            np.matmul(weighted, vectors.mT, out=stack.matrices(packed))

    def entropy(self) -> float:
        """β⟨H⟩ + ln Z."""
        return float(self._beta * self._probability @ self._excitation + np.log(self._partition))

    def double_occupancy(self) -> float:
        return float(self._mixture[self._space.diagonal] @ self._space.double)

    def site_averages(self, operators: Array) -> Array:
        """Of a stack of matrices over the site's Fock states, which obey the same rule as `U`."""
        return operators.reshape(len(operators), -1) @ (self._space.on_site.T @ self._mixture)

    def density_matrix(self) -> Array:
        """⟨c†_a c_b⟩ per spin."""
        density = (self._space.hopping_transposed @ self._mixture).reshape(self._shape)
        return density if self._polarised else density / 2

    def response(self) -> Array:
        """The derivative of the density matrix by h. Both axes list their entries with a ≤ b.

        With the `Multiplets.bilinears` O_i, this is Kubo's formula

            β ⟨O_i⟩⟨O_j⟩ − Σ_mn ⟨m|O_i|n⟩ ⟨n|O_j|m⟩ (p_n − p_m) / (E_m − E_n).
        """
        rows, columns, by_stack = self._space.bilinears
        density = self.density_matrix()[..., rows, columns]
        # So many elements of the density matrix add up to each ⟨O_i⟩.
        terms = np.resize(1 + (rows != columns), density.size) * (1 if self._polarised else 2)
        mean = terms * density.ravel()
        total = np.outer(mean, mean)
        stacks = zip(self._space.stacks, self._vectors, by_stack, strict=True)
        for stack, vectors, operators in stacks:
            # Axes (block, m, 1), by rising energy.
            probability = self._probability[stack.states].reshape(-1, stack.size, 1)
            scaled = self._beta * self._excitation[stack.states].reshape(-1, stack.size, 1)
            # One of m and n must be populated, and in the cold few are. Let it be n.
            if not (few := np.count_nonzero(probability.max(axis=0) > _POPULATED)):
                continue
            kernel = np.maximum(probability, probability.mT[..., :few])
            kernel *= _mean_decay(scaled - scaled.mT[..., :few])
            kernel[:, few:] *= 2  # for the terms with m and n exchanged
            applied = operators @ vectors[..., :few].reshape(-1, few)
            elements = vectors.mT @ applied.reshape(-1, *kernel.shape)  # (i, block, m, n)
            elements *= np.sqrt(kernel)
            flat = elements.reshape(len(mean), -1)
            total -= flat @ flat.T
        return self._beta * total / terms[:, None]

    def green_of(self, orbital: int, spin: int, times: Array) -> Array:
        """G(τ) = −Σ_mn |⟨m|c†|n⟩|² exp(−τ E_m − (β − τ) E_n) / Z."""
        total = np.zeros(len(times))
        for before, after, squared in self._transitions(self._space.additions(orbital, spin)):
            forward, back = np.outer(times, after), np.outer(self._beta - times, before)
            total -= np.sum(np.exp(-forward) @ squared * np.exp(-back), axis=1)
        return total / self._partition

    def green_at_frequencies(self, frequencies: Array) -> Array:
        """G(iω) = Σ_mn |⟨m|c†_0σ|n⟩|² (exp(−β E_m) + exp(−β E_n)) / (iω − E_m + E_n) / Z."""
        spins = [self._space.additions(0, spin) for spin in range(1 + self._polarised)]
        green = [
            [weight @ (1 / (1j * omega - pole)) for omega in frequencies]
            for weight, pole in map(self._poles, spins)
        ]
        return np.reshape(green, (*self._shape[:-2], -1))

    def _poles(self, additions: Additions) -> tuple[Array, Array]:
        """The weights and the energies of one spin's poles."""
        weights, poles = [], []
        for before, after, squared in self._transitions(additions):
            weight = squared * np.add.outer(*(np.exp(-self._beta * x) for x in (after, before)))
            kept = weight > _FAINT_POLE
            weights.append(weight[kept])
            poles.append(np.subtract.outer(after, before)[kept])
        return np.concatenate(weights) / self._partition, np.concatenate(poles)

    def _transitions(self, additions: Additions) -> Iterator[tuple[Array, Array, Array]]:
        """For each pair of blocks: E_n, E_m, and |⟨m|c†|n⟩|² with the axes (m, n)."""
        energies = [
            block
            for stack in self._space.stacks
            for block in self._excitation[stack.states].reshape(-1, stack.size)
        ]
        vectors = [block for stacked in self._vectors for block in stacked]
        for (before, after), creation in additions.items():
            elements = vectors[after].T @ (creation @ vectors[before])
            yield energies[before], energies[after], elements**2


def _mean_decay(gap: Array) -> Array:
    """(1 − e⁻ˣ)/x at x = |gap|. It gives a difference of thermal weights without cancellation."""
    exponent = -np.maximum(np.abs(gap), _DEGENERATE)
    return np.expm1(exponent) / exponent


def star(site_level: float, levels: Array, couplings: Array) -> Array:
    """The one-body matrix of a site that is coupled to independent levels."""
    h = np.diag([site_level, *levels])
    h[0, 1:] = h[1:, 0] = couplings
    return h
