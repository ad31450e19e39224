"""A tight-binding Hamiltonian, H_mn(k) = Σ_R exp(ik·R) H_mn(R)."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gutz.model.arrays import Array
from gutz.model.crystal.rule import generator, straightened
from gutz.model.dispersion import Dispersion
from gutz.model.pattern import Wavevector


@dataclass(frozen=True, eq=False, kw_only=True)
class Hoppings(Dispersion):
    """`matrices` are over R, with H(−R) = H(R)†."""

    vectors: Array  # (R, 3): integers in lexical order, with −R for each R, and with R = 0

    @classmethod
    def from_elements(
        cls, vectors: Array, m: Array, n: Array, values: Array, orbitals: int, rounding: float
    ) -> "Hoppings":
        """The sum of `values` at (`vectors`, `m`, `n`). It is Hermitian only if they are."""
        distinct, which = distinct_vectors(vectors)
        known, place = distinct_vectors(np.vstack([distinct, -distinct, [[0, 0, 0]]]))
        matrices = np.zeros((len(known), orbitals, orbitals), dtype=complex)
        np.add.at(matrices, (place[which], m, n), values)
        return cls(vectors=known, matrices=matrices, rounding=rounding)

    @property
    def on_site(self) -> Array:
        return self.matrices[len(self.vectors) // 2]

    @property
    def adjoint(self) -> Array:
        """H(−R)†, for each R."""
        return self.matrices[::-1].conj().swapaxes(1, 2)

    @cached_property
    def between_orbitals(self) -> Array:
        """`matrices` without the levels H_mm(R = 0)."""
        matrices = self.matrices.copy()
        np.fill_diagonal(matrices[len(self.vectors) // 2], 0)
        return matrices

    @cached_property
    def second_moments(self) -> Array:
        return np.sum(np.abs(self.between_orbitals) ** 2, axis=0)

    @cached_property
    def digest(self) -> str:
        digits = np.rint(self.matrices.view(float) * 1e9).astype("<i8")
        used = digits.any(axis=(1, 2))
        content = self.vectors[used].astype("<i8").tobytes() + digits[used].tobytes()
        return hashlib.sha256(content).hexdigest()

    def with_levels(self, levels: Array) -> Self:
        matrices = self.between_orbitals.copy()
        np.fill_diagonal(matrices[len(self.vectors) // 2], levels)
        return replace(self, matrices=matrices)

    @cached_property
    def is_real(self) -> bool:
        return bool(np.abs(self.matrices.imag).max() <= 2 * self.rounding)

    def at(self, points: Array) -> Array:
        """H(k), for `points` (k, 3) in units of the reciprocal vectors."""
        return np.tensordot(np.exp(2j * np.pi * points @ self.vectors.T), self.matrices, 1)

    def is_odd(self, wavevector: Wavevector) -> Array:
        """Where cos(2π q·R) = −1, for each R."""
        return self.vectors @ np.array(wavevector) % 1 > 0

    def doubled(self, wavevector: Wavevector) -> Self:
        """The second copy lies one step along an axis a that has q_a = ½.

        The vectors L between the new cells have a whole q·L, which takes the place of L_a.
        """
        axis, size = np.argmax(wavevector), self.orbitals
        start, R = np.indices((2, len(self.vectors))).reshape(2, -1)
        end, cells = (start + self.is_odd(wavevector)[R]) % 2, self.vectors[R]
        cells[:, axis] = cells @ np.array(wavevector) + (start - end) / 2
        vectors, place = distinct_vectors(cells)
        matrices = np.zeros((len(vectors), 2, size, 2, size), dtype=complex)
        matrices[place, start, :, end] = self.matrices[R]
        return replace(self, vectors=vectors, matrices=matrices.reshape(-1, 2 * size, 2 * size))

    @cached_property
    def straight_axes(self) -> tuple[Array, Array]:
        """`vectors` on the axes along which hops are shortest, and a hop's mean length on each."""
        strength = np.sum(np.abs(self.between_orbitals) ** 2, axis=(1, 2))
        vectors = straightened(self.vectors, strength)
        hops = np.sqrt(strength @ vectors**2 / strength.sum())
        # Rounded, so that the last digits of a machine, or of a turned frame, pick no other mesh.
        return vectors, np.array([float(f"{hop:.2g}") for hop in hops])

    def sampled(self, points: int) -> tuple[Array, Array]:
        """On a lattice rule.

        With real hoppings H(−k) = H(k)*, so every other point of one twice as fine stands for all.
        """
        size = points * (1 + int(self.is_real))
        vectors, hops = self.straight_axes
        frequencies = vectors @ generator(size, tuple(hops.tolist()))
        # A hop that the rule aliases to R = 0 would shift a level. Dropping it is only of second
        # order.
        is_kept = (frequencies % size > 0) | ~self.vectors.any(axis=1)
        phases = np.exp(1j * np.pi * frequencies / size) * is_kept

        def summed(elements: Array) -> Array:
            folded = np.zeros((elements.shape[1], points), dtype=complex)
            np.add.at(folded.T, frequencies % points, elements * phases[:, None])
            return np.fft.ifft(folded, norm="forward", out=folded)

        return self.fourier_sum(summed), np.full(points, 1 / points)

    def fourier_sum(self, summed: Callable[[Array], Array]) -> Array:
        """H(k), if `summed` takes some of its elements from (R, element) to (element, k).

        It is given the upper half of one row at a time, which bounds the memory.
        """
        matrices = self.matrices.real if self.is_real else self.matrices
        for a in range(self.orbitals):
            row = summed(matrices[:, a, a:])
            if not a:
                result = np.empty((self.orbitals, *row.shape), dtype=complex)
            result[a:, a], result[a, a:] = row.conj(), row
        return np.moveaxis(result, (0, 1), (-2, -1))

    def on_own_mesh(self) -> Array | None:
        """Wannier90 lists one R for each point of its mesh, and splits a tie into equal copies."""
        vectors, matrices = self.vectors, self.matrices
        sides = []
        for axis in range(3):
            along = np.flatnonzero(np.abs(vectors).sum(axis=1) == np.abs(vectors[:, axis]))
            is_tie = len(along) > 1 and np.array_equal(matrices[along[0]], matrices[along[-1]])
            sides.append(2 * vectors[along[-1], axis] + (not is_tie))
        places = np.ravel_multi_index(tuple(vectors.T), sides, mode="wrap")
        taken, first = np.unique(places, return_index=True)
        if len(taken) < np.prod(sides) or not np.array_equal(matrices, matrices[first[places]]):
            return None
        folded = matrices[first] * np.bincount(places)[:, None, None]
        waves = np.fft.fftn(folded.reshape(*sides, -1), axes=(0, 1, 2))
        return waves.reshape(folded.shape)


def distinct_vectors(vectors: Array) -> tuple[Array, Array]:
    """The distinct rows in lexical order, and each row's place among them."""
    reach = int(np.abs(vectors).max())
    keys = np.ravel_multi_index(tuple((vectors + reach).T), (2 * reach + 1,) * 3)
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return vectors[first], which
