"""Which files are Hamiltonians, and which reader each needs."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from pathlib import Path

from gutz.files.foreign import refuse_foreign
from gutz.files.hamiltonian_file import MAX_HAMILTONIAN_BYTES, HamiltonianFile
from gutz.files.mesh import archive
from gutz.files.mesh.dft_tools import is_dft_tools, read_dft_tools
from gutz.files.mesh.unfolding import unfolded
from gutz.files.mesh.w2dynamics import is_w2dynamics, read_w2dynamics
from gutz.files.text import first_bytes, first_lines, read_text
from gutz.files.wannier import read_hr, read_tb, wannier_texts
from gutz.files.wannier.rows import is_wannier
from gutz.files.wannier.tight_binding import is_tight_binding


def read_hamiltonian(path: Path) -> HamiltonianFile | None:
    """None for a table. An unchanged file gives the very same object again."""
    if (raw := first_bytes(path)).startswith(archive.SIGNATURE):
        return _read(unfolded, path, archive.load_archive(path))
    refuse_foreign(path, raw, head := first_lines(path))
    if is_tight_binding(path, head):
        return _read(read_tb, path, *wannier_texts(path))
    if is_dft_tools(path, head):
        return _read(read_dft_tools, path, read_text(path, MAX_HAMILTONIAN_BYTES))
    if is_wannier(path, head):
        return _read(read_hr, path, *wannier_texts(path))
    if is_w2dynamics(path, head):
        return _read(read_w2dynamics, path, read_text(path, MAX_HAMILTONIAN_BYTES))
    return None


@lru_cache(maxsize=4)
def _read(
    reader: Callable[..., HamiltonianFile], path: Path, *content: Hashable
) -> HamiltonianFile:
    """Cached on the content, so that a changed file is read again."""
    return reader(path, *content)
