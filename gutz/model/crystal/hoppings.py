"""A tight-binding Hamiltonian, H_mn(k) = Σ_R exp(ik·R) H_mn(R)."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gutz.model.arrays import Array

# Wannier90 prints six decimals, so an element up to this size, in eV, may be a rounded zero.
_PRINTED_ZERO = 2.5e-6


@dataclass(frozen=True, eq=False)
class Hoppings:
    vectors: Array  # (R, 3): integers in lexical order, with −R for each R, and with R = 0
    matrices: Array  # (R, orbital, orbital): complex, in eV, with H(−R) = H(R)†
    rounding: float  # the last digit that the file printed

    @classmethod
    def from_elements(
        cls, vectors: Array, m: Array, n: Array, values: Array, orbitals: int, rounding: float
    ) -> "Hoppings":
        """The sum of `values` at (`vectors`, `m`, `n`). It is Hermitian only if they are."""
        distinct, which = distinct_vectors(vectors)
        known, place = distinct_vectors(np.vstack([distinct, -distinct, [[0, 0, 0]]]))
        matrices = np.zeros((len(known), orbitals, orbitals), dtype=complex)
        np.add.at(matrices, (place[which], m, n), values)
        return cls(known, matrices, rounding)

    @property
    def orbitals(self) -> int:
        return self.matrices.shape[1]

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
        """Σ_R |H_mn(R)|², without the levels. Row m sums to the variance of orbital m's band."""
        return np.sum(np.abs(self.between_orbitals) ** 2, axis=0)

    @cached_property
    def digest(self) -> str:
        """Of the numbers alone, and the same on every machine."""
        digits = np.rint(self.matrices.view(float) * 1e9).astype("<i8")
        used = digits.any(axis=(1, 2))
        content = self.vectors[used].astype("<i8").tobytes() + digits[used].tobytes()
        return hashlib.sha256(content).hexdigest()

    def coupled_sets(self, picked: Sequence[int]) -> list[list[int]]:
        """The orbitals that the `picked` ones can hop to, in sets that do not mix at any k."""
        linked = np.abs(self.matrices).max(axis=0) > _PRINTED_ZERO
        linked |= np.eye(self.orbitals, dtype=bool)
        for _ in range(self.orbitals.bit_length()):
            linked = linked @ linked
        sets = {tuple(np.flatnonzero(linked[orbital]).tolist()) for orbital in picked}
        return [list(members) for members in sorted(sets)]

    def among(self, members: Sequence[int]) -> "Hoppings":
        return Hoppings(self.vectors, self.matrices[:, members][:, :, members], self.rounding)


def distinct_vectors(vectors: Array) -> tuple[Array, Array]:
    """The distinct rows in lexical order, and each row's place among them."""
    reach = int(np.abs(vectors).max())
    keys = np.ravel_multi_index(tuple((vectors + reach).T), (2 * reach + 1,) * 3)
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return vectors[first], which
