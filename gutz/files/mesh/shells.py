"""The atomic shells of TRIQS/dft_tools, in its text file and in its archive."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from gutz.files.hamiltonian_file import Sites
from gutz.files.text import listed

# A DFT code's count is off by up to this much, and the slightest doping ends a Mott insulator.
_WHOLE = 1e-3


class Shell(NamedTuple):
    atom: int
    sort: int  # equal for equivalent atoms
    angular_momentum: int
    size: int


def sites_of(shells: Sequence[Shell], starts: Sequence[int]) -> tuple[Sites, tuple[str, ...]]:
    """The sites, and a remark on shells left out: people list oxygen only to see its G."""
    has_d = any(shell.angular_momentum > 1 for shell in shells)
    sites, left_out = [], []
    for shell, start in zip(shells, starts, strict=False):
        orbitals = tuple(range(start, start + shell.size))
        if has_d and shell.angular_momentum < 2:
            left_out += [m + 1 for m in orbitals]
        else:
            sites.append(orbitals)
    remark = (
        f"The file lists s or p shells as correlated (orbitals {listed(left_out)}); they are "
        "ligands unless sites names them"
    )
    return tuple(sites), (remark,) * bool(left_out)


def f_orbitals(shells: Sequence[Shell], starts: Sequence[int]) -> tuple[int, ...]:
    own = [(s, start) for s, start in zip(shells, starts, strict=False) if s.angular_momentum == 3]
    return tuple(start + m for shell, start in own for m in range(shell.size))


def spin_orbit_refusal(path: Path) -> ValueError:
    return ValueError(
        f"{path}: has spin-orbit coupling (SO = 1), which the models lack; convert a DFT run "
        "without it"
    )


def checked_electrons(path: Path, electrons: float, orbitals: float) -> float:
    if not _WHOLE < electrons < 2 * orbitals - _WHOLE:
        raise ValueError(
            f"{path}: asks for {electrons:g} electrons in the cell, which must lie between 0 and "
            f"{2 * orbitals:g}; mend its density_required"
        )
    return round(electrons) if abs(electrons - round(electrons)) < _WHOLE else electrons
