"""What a reader of a Hamiltonian returns, whatever the format."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from gutz.files.harmonics import Convention
from gutz.model.arrays import Array
from gutz.model.dispersion import Dispersion

# Five million rows. Three orbitals with 5,000 lattice vectors take 2.3 MB.
MAX_HAMILTONIAN_BYTES = 250_000_000
# Two elements that should be conjugate are rounded apart, by up to so many units of the last digit.
HERMITIAN_DIGITS = 10

Sites = tuple[tuple[int, ...], ...]


@dataclass(frozen=True, eq=False)
class HamiltonianFile:
    """Orbitals are counted from 0. What the format does not hold is left empty."""

    hamiltonian: Dispersion  # in eV, for one spin
    origin: str  # the format and its size, in a few words
    sites: Sites = ()  # the correlated atoms, if the file names them
    atoms: Sites = ()  # orbitals that share a centre, correlated or not
    has_centres_apart: bool = False  # there may be several atoms, but it is not known which
    spinors: str = ""  # the evidence that the orbitals are spinors, if there is any
    electrons: float | None = None  # in the cell
    remarks: tuple[str, ...] = ()  # what the reader made of the file, in sentences
    # In an archive, the number of orbitals that have projectors. The others' basis changes with k.
    projected: int = 0
    digest: str = ""  # of the file's numbers, if `hamiltonian` had to be computed from them
    # The l of the first orbitals, as far as the file names it. Wannier90's hybrids have l < 0.
    angular_momenta: tuple[int, ...] = ()
    # The orbitals of `hamiltonian` as columns over the file's, if the file has local axes.
    axes: Array | None = None
    # For the orbitals of each d shell, if the file says which of them is which.
    conventions: dict[tuple[int, ...], Convention] = field(default_factory=dict)

    @property
    def f_orbitals(self) -> list[int]:
        return [m for m, shell in enumerate(self.angular_momenta) if shell == 3]

    def remarking(self, remark: str) -> Self:
        return replace(self, remarks=(*self.remarks, remark))


def require_hermitian(misfit: Array, rounding: float, at: Callable[[int], str]) -> None:
    """`misfit` is |H − H†| as (R or k, orbital, orbital), and `at` names such an R or k."""
    if misfit.max() > HERMITIAN_DIGITS * rounding:
        place, m, n = np.unravel_index(misfit.argmax(), misfit.shape)
        raise ValueError(
            f"the Hamiltonian is not Hermitian: element {m + 1} {n + 1} at "
            f"{at(int(place))} differs by {misfit.max():.3g} eV from its conjugate"
        )
