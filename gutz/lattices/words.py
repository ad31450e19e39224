"""What a run says of the atoms that it made of a file's orbitals."""

from collections.abc import Sequence

from gutz.files.hamiltonian_file import HamiltonianFile, Sites
from gutz.model.arrays import Array
from gutz.model.cell import Cell


def orbitals_named(members: Sequence[int]) -> str:
    """All of them, counted from 1, as in "orbitals 1, 4, 6 to 14"."""
    runs: list[list[int]] = []
    for number in (m + 1 for m in members):
        if not runs or runs[-1][-1] != number - 1:
            runs.append([])
        runs[-1].append(number)
    parts = (f"{r[0]} to {r[-1]}" if len(r) > 3 else ", ".join(map(str, r)) for r in runs)
    return f"orbital{'s' * (len(members) > 1)} {', '.join(parts)}"


def atoms_in_words(
    read: HamiltonianFile, sites: Sites, cell: Cell, levels: Array, rotated: Sequence[bool]
) -> tuple[str, ...]:
    """A line for each site, and one for the ligands. `levels` start with those of the sites."""
    if (count := read.hamiltonian.orbitals) == 1:
        return ()
    kinds, lines = [sorted(site) for site in cell.sites], []
    for number, site in enumerate(sites):
        line = f"Site {number + 1}: {orbitals_named(site)}" + " as one atom" * (len(site) > 1)
        line += ", rotated to the crystal field" * rotated[number]
        if (first := kinds.index(kinds[number])) < number:
            line += f", equivalent to site {first + 1}"
        else:
            own = levels[: len(cell.site_of)][cell.site_of == number + 1].round(4)
            line += f", at {', '.join(f'{level + 0.0:.6g}' for level in own)} eV"
        lines.append(line)
    ligands = sorted(set(range(count)).difference(*sites))
    return (*lines, f"Ligands: {orbitals_named(ligands)}") if cell.ligands else tuple(lines)


def file_in_words(read: HamiltonianFile, sites: int) -> tuple[str, ...]:
    if read.electrons is None:
        return read.remarks
    filling = f"{read.electrons / sites:.6g} per site"
    in_all = f", or {read.electrons:.6g} in the cell" * (sites > 1)
    return (*read.remarks, f"The file's own filling is {filling}{in_all}")
