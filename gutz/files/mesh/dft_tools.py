"""The text file that the `HkConverter` of TRIQS/dft_tools reads. It has no k points.

    the number of k points; the electrons in the cell
    the number of shells, and for each: atom, sort, l, size
    the number of correlated shells, and for each: atom, sort, l, size, SO, irrep
    for each kind of correlated shell: the number of its representations, and their sizes
    perhaps a weight for each k point
    for each k point H(k): whole or its upper triangle; real parts first, or in pairs

The converter is told which layout a file has. Here that follows from its length, and from H = H†.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gutz.files.hamiltonian_file import HamiltonianFile
from gutz.files.mesh import checks
from gutz.files.mesh.shells import HAS_SPIN_ORBIT, Shell, checked_electrons, sites_of
from gutz.files.numbers import Numbers, below_titles, filled_lines, rounding_of
from gutz.model.arrays import Array

_SEPARATORS = str.maketrans("(),", "   ")
# A digit for each of the first lines: how many numbers it has.
_SHAPE = re.compile(r"1114+16")
# The rounding is taken from this many characters. Stored points are keyed on it.
_SAMPLE = 20_000


def is_dft_tools(path: Path, head: str) -> bool:
    """It is known by the shape of its first lines, or if it is cut short, by its name."""
    lines = filled_lines(below_titles(head.translate(_SEPARATORS)))
    shape = "".join(str(min(len(cells), 9)) for cells in lines)
    return bool(_SHAPE.match(shape)) or (path.suffix.lower() == ".hk" and shape[:1] == "1")


def read_dft_tools(text: str) -> HamiltonianFile:
    numbers = Numbers(body := below_titles(text.translate(_SEPARATORS)))

    def table(columns: int, what: str) -> list[list[int]]:
        (rows,) = numbers.integers(1, f"the number of {what} in dft_tools' header")
        return [numbers.integers(columns, f"the header's {what}", least=0) for _ in range(rows)]

    (count,) = numbers.integers(1, "the number of k points in dft_tools' header")
    electrons = numbers.take(1, "the electrons in dft_tools' header").item()
    shells = [Shell(*row) for row in table(4, "shells")]
    rows = table(6, "correlated shells")
    if any(row[4] for row in rows):
        raise ValueError(HAS_SPIN_ORBIT)
    correlated = [Shell(*row[:4]) for row in rows]
    for _ in {(shell.sort, shell.angular_momentum) for shell in correlated}:
        table(1, "representations")

    starts = np.cumsum([0, *(shell.size for shell in shells)]).tolist()
    sites, remarks = sites_of(correlated, [starts[i] for i in _places(correlated, shells)])
    rounding = rounding_of(body[-_SAMPLE:].split())
    weights, matrices = _matrices(numbers.rest, count, starts[-1], rounding)
    checks.require_no_wedge(weights, sum(map(len, sites)))
    return HamiltonianFile(
        checks.fixed_mesh(matrices, weights, rounding),
        f"dft_tools H(k), {count:,} k points",
        sites=sites,
        electrons=checked_electrons(electrons, starts[-1]),
        remarks=remarks,
        angular_momenta=tuple(s.angular_momentum for s in shells for _ in range(s.size)),
    )


def _places(correlated: list[Shell], shells: list[Shell]) -> Iterator[int]:
    """Each correlated shell has the first orbitals of its atom's shell."""
    free = list(range(len(shells)))
    for shell in correlated:
        own = [i for i in free if shells[i][:2] == shell[:2] and 0 < shell.size <= shells[i].size]
        if not own:
            raise ValueError(
                f"no shell holds the correlated shell of atom {shell.atom} and sort "
                f"{shell.sort}, with its {shell.size} orbitals"
            )
        free.remove(place := next((i for i in own if shells[i][:3] == shell[:3]), own[0]))
        yield place


def _matrices(numbers: Array, count: int, orbitals: int, rounding: float) -> tuple[Array, Array]:
    """The weights, and H as (k, orbital, orbital)."""
    whole, triangle = 2 * count * orbitals**2, count * orbitals * (orbitals + 1)
    size = next((size for size in (whole, triangle) if len(numbers) - size in (0, count)), None)
    if size is None:
        raise ValueError(
            f"{'is cut short' if len(numbers) < whole else 'is too long'} for dft_tools' "
            f"H(k): it has {len(numbers)} numbers, and {orbitals} orbitals on {count} k points "
            f"make {whole}, or {triangle} in upper triangles"
        )
    weights = checks.checked_weights(numbers[:-size] if len(numbers) > size else np.ones(count))
    parts = numbers[-size:].reshape(count, 2, -1)
    m, n = np.triu_indices(orbitals, -orbitals if size == whole else 0)  # from that diagonal up
    # H as it is read with the real parts first, and as it is read in pairs.
    readings = np.zeros((2, count, orbitals, orbitals), dtype=complex)
    elements = np.array([parts[:, 0] + 1j * parts[:, 1], parts.reshape(count, -1).view(complex)])
    readings[..., n, m] = elements.conj()
    readings[..., m, n] = elements
    valid = [each for each in readings if checks.is_hermitian(each, rounding)]
    if len(valid) == 2 and size < whole and (valid[0] != valid[1]).any():
        raise ValueError(
            "its upper triangles may have their real parts first, or pairs of real and "
            "imaginary parts; write whole matrices"
        )
    return weights, valid[0] if valid else min(readings, key=lambda H: checks.misfits(H).sum())
