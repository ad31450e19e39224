"""The atomic shells of TRIQS/dft_tools, in its text file and in its archive."""

from collections.abc import Sequence
from typing import NamedTuple

from gutz.files.hamiltonian_file import Sites
from gutz.files.text import listed

HAS_SPIN_ORBIT = "has spin-orbit coupling (SO = 1), which the models lack; run DFT without it"
# A DFT code's count is off by up to this much, and the slightest doping ends a Mott insulator.
_WHOLE = 1e-3


class Shell(NamedTuple):
    atom: int
    sort: int  # equal for equivalent atoms
    angular_momentum: int
    size: int


def sites_of(shells: Sequence[Shell], starts: Sequence[int]) -> tuple[Sites, tuple[str, ...]]:
    """The sites, and a remark on the shells that are left out. `starts` are their first orbitals.

    Beside a d or f shell, s and p shells are left out: people list oxygen only to see its G. The
    shells of one atom are one site. But a file that repeats a shell has not numbered its atoms, so
    each repeat is another site.
    """
    has_d = any(shell.angular_momentum > 1 for shell in shells)
    sites: dict[tuple[int, int], list[int]] = {}
    left_out = []
    for i, (shell, start) in enumerate(zip(shells, starts, strict=False)):
        orbitals = range(start, start + shell.size)
        if has_d and shell.angular_momentum < 2:
            left_out += [m + 1 for m in orbitals]
        else:
            sites.setdefault((shell.atom, shells[:i].count(shell)), []).extend(orbitals)
    remark = (
        f"The file lists s or p shells as correlated (orbitals {listed(left_out)}); they are "
        "ligands unless sites names them"
    )
    return tuple(tuple(sorted(site)) for site in sites.values()), (remark,) if left_out else ()


def checked_electrons(electrons: float, orbitals: float) -> float:
    if not _WHOLE < electrons < 2 * orbitals - _WHOLE:
        raise ValueError(
            f"asks for {electrons:g} electrons in the cell, which must lie between 0 and "
            f"{2 * orbitals:g}; mend its density_required"
        )
    return round(electrons) if abs(electrons - round(electrons)) < _WHOLE else electrons
