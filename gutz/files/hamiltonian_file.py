"""What a reader of a Hamiltonian returns, whatever the format."""

from dataclasses import dataclass

from gutz.model.crystal.dispersion import Dispersion


@dataclass(frozen=True)
class HamiltonianFile:
    """Orbitals are counted from 0. What the format does not hold is left empty."""

    hamiltonian: Dispersion  # in eV, for one spin
    origin: str  # the format and its size, in a few words
    warnings: tuple[str, ...] = ()
    sites: tuple[tuple[int, ...], ...] = ()  # the correlated atoms, if the file names them
    atoms: tuple[tuple[int, ...], ...] = ()  # orbitals that share a centre, correlated or not
    electrons: float | None = None  # in the cell
