"""Which files are Hamiltonians, and which reader each needs."""

from functools import lru_cache
from pathlib import Path

from gutz.files.hamiltonian_file import HamiltonianFile
from gutz.files.wannier import read_wannier, wannier_texts
from gutz.files.wannier.rows import is_wannier

# Cached on the text, so that a changed file is read again.
_wannier = lru_cache(maxsize=4)(read_wannier)


def read_hamiltonian(path: Path) -> HamiltonianFile | None:
    """None for a table. An unchanged file gives the very same object again."""
    return _wannier(path, *wannier_texts(path)) if is_wannier(path) else None
