"""Full diagonalisation of an interacting site coupled to a few free levels.

    H = Σ_σ Σ_ab h_ab c†_aσ c_bσ + U n_0↑ n_0↓,    with orbital 0 the interacting one.

H conserves the electron number and the total spin, so it is solved block by block, for one member
of each spin multiplet. An eigenstate m then stands for g_m = 2S + 1 states, and has the probability

    p_m = g_m exp(−β E_m) / Z.

If h differs between the spins, the blocks are those of N↑ and N↓, and g_m = 1.
"""

from collections.abc import Iterator

import numpy as np

from gutz.model.arrays import Array
from gutz.model.multiplets import Additions, Block, multiplets

# A state less probable than this adds only rounding to a response.
_POPULATED = 1e-14
# A pole of G with less weight is left out, which in the cold is most of them.
_FAINT_POLE = 1e-11
# Levels closer than this, in units of T, count as degenerate: (1 − e⁻ˣ)/x is 1 to rounding.
_DEGENERATE = 1e-15


class GibbsState:
    """The thermal state of H, for a real symmetric `h` with the axes (a, b) or (spin, a, b).

    If `h` has a spin axis, ↑ and then ↓, so have the density matrix and G, as their first.
    """

    def __init__(self, h: Array, U: float, beta: float) -> None:
        self._shape, self._beta, self._polarised = h.shape, beta, h.ndim == 3
        self._space = space = multiplets(h.shape[-1], self._polarised)
        packed = space.hopping @ h.ravel()
        packed[space.diagonal] += U * space.double
        solved = [np.linalg.eigh(stack.matrices(packed)) for stack in space.stacks]
        # One array for each stack, with the axes (block, basis state, eigenstate).
        self._vectors = [vectors for _, vectors in solved]
        energies = np.concatenate([values for values, _ in solved], axis=None)
        ground = energies.min()
        self._excitation = energies - ground
        weights = space.multiplicity * np.exp(-beta * self._excitation)
        self._partition = weights.sum()
        self._probability = weights / self._partition
        self.grand_potential = ground - np.log(self._partition) / beta
        # Σ_m p_m |m⟩⟨m|, packed.
        parts = [
            vectors * self._probability[stack.states].reshape(-1, 1, stack.size) @ vectors.mT
            for stack, vectors in zip(space.stacks, self._vectors, strict=True)
        ]
        self._mixture = np.concatenate(parts, axis=None)

    def entropy(self) -> float:
        """β⟨H⟩ + ln Z."""
        return float(self._beta * self._probability @ self._excitation + np.log(self._partition))

    def double_occupancy(self) -> float:
        return float(self._mixture[self._space.diagonal] @ self._space.double)

    def density_matrix(self) -> Array:
        """⟨c†_a c_b⟩ per spin."""
        density = (self._space.hopping_transposed @ self._mixture).reshape(self._shape)
        return density if self._polarised else density / 2

    def response(self, operators: Array) -> Array:
        """∂⟨O_i⟩/∂θ_j per spin, for H → H + θ_j O_j. `operators` is a stack of matrices like h.

        This is half of Kubo's formula for the operators of both spins,

            β ⟨O_i⟩⟨O_j⟩ − Σ_mn ⟨m|O_i|n⟩ ⟨n|O_j|m⟩ (p_n − p_m) / (E_m − E_n).
        """
        count = len(operators)
        packed = np.ascontiguousarray((self._space.hopping @ operators.reshape(count, -1).T).T)
        mean, kubo = packed @ self._mixture, np.zeros((count, count))
        for stack, vectors in zip(self._space.stacks, self._vectors, strict=True):
            # Axes (block, m, 1), by rising energy.
            probability = self._probability[stack.states].reshape(-1, stack.size, 1)
            scaled = self._beta * self._excitation[stack.states].reshape(-1, stack.size, 1)
            # One of m and n must be populated, and in the cold few are. Let it be n.
            if not (few := np.count_nonzero(probability.max(axis=0) > _POPULATED)):
                continue
            # Axes (operator, block, m, n).
            elements = vectors.mT @ (stack.matrices(packed) @ vectors[..., :few])
            kernel = np.maximum(probability, probability.mT[..., :few])
            kernel *= mean_decay(scaled - scaled.mT[..., :few])
            kernel[:, few:] *= 2  # for the terms with m and n exchanged
            kubo += (elements * kernel).reshape(count, -1) @ elements.reshape(count, -1).T
        return self._beta * (np.outer(mean, mean) - kubo) / 2

    def green_function(self, times: Array) -> Array:
        """G(τ) = −Σ_mn |⟨m|c†_0σ|n⟩|² exp(−τ E_m − (β − τ) E_n) / Z."""
        total = np.zeros((len(self._space.additions), len(times)))
        for spin, additions in enumerate(self._space.additions):
            for before, after, squared in self._transitions(additions):
                forward, back = np.outer(times, after), np.outer(self._beta - times, before)
                total[spin] -= np.sum(np.exp(-forward) @ squared * np.exp(-back), axis=1)
        return total.reshape(*self._shape[:-2], -1) / self._partition

    def green_at_frequencies(self, frequencies: Array) -> Array:
        """G(iω) = Σ_mn |⟨m|c†_0σ|n⟩|² (exp(−β E_m) + exp(−β E_n)) / (iω − E_m + E_n) / Z."""
        green = [
            [weight @ (1 / (1j * omega - pole)) for omega in frequencies]
            for weight, pole in map(self._poles, self._space.additions)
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
        """For each pair of blocks: E_n, E_m, and |⟨m|c†_0σ|n⟩|² with the axes (m, n)."""
        energies: dict[Block, Array] = {}
        vectors: dict[Block, Array] = {}
        for stack, stacked in zip(self._space.stacks, self._vectors, strict=True):
            excitation = self._excitation[stack.states].reshape(-1, stack.size)
            energies.update(zip(stack.blocks, excitation, strict=True))
            vectors.update(zip(stack.blocks, stacked, strict=True))
        for (before, after), creation in additions.items():
            elements = vectors[after].T @ (creation @ vectors[before])
            yield energies[before], energies[after], elements**2


def mean_decay(gap: Array) -> Array:
    """(1 − e⁻ˣ)/x at x = |gap|. It gives a difference of thermal weights without cancellation."""
    exponent = -np.maximum(np.abs(gap), _DEGENERATE)
    return np.expm1(exponent) / exponent


def star(site_level: float, levels: Array, couplings: Array) -> Array:
    """The one-body matrix of a site that is coupled to independent levels."""
    h = np.diag([site_level, *levels])
    h[0, 1:] = h[1:, 0] = couplings
    return h
