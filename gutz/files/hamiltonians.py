"""Which files are Hamiltonians, and which reader each needs."""

from collections.abc import Hashable
from functools import lru_cache
from pathlib import Path

from gutz.files.beside import of_seedname
from gutz.files.foreign import refuse_foreign
from gutz.files.hamiltonian_file import MAX_HAMILTONIAN_BYTES, HamiltonianFile
from gutz.files.mesh import archive
from gutz.files.mesh.dft_tools import is_dft_tools, read_dft_tools
from gutz.files.mesh.unfolding import unfolded
from gutz.files.mesh.w2dynamics import is_w2dynamics, read_w2dynamics
from gutz.files.text import first_bytes, first_lines, read_text, stamp
from gutz.files.wannier import read_hr, read_tb
from gutz.files.wannier.rows import is_hr, is_tb

# The first that recognises a text reads it.
_READERS = {
    is_tb: read_tb,
    is_dft_tools: read_dft_tools,
    is_hr: read_hr,
    is_w2dynamics: read_w2dynamics,
}


def read_hamiltonian(path: Path) -> HamiltonianFile | None:
    """None for a table. An unchanged file gives the very same object again."""
    return _read(path, *map(stamp, [path, *of_seedname(path)]))


@lru_cache(maxsize=8)
def _read(path: Path, *stamps: Hashable) -> HamiltonianFile | None:
    if (raw := first_bytes(path)).startswith(archive.SIGNATURE):
        return unfolded(path, archive.load_archive(path))
    refuse_foreign(path, raw, head := first_lines(path))
    for is_format, reader in _READERS.items():
        if is_format(path, head):
            return reader(path, read_text(path, MAX_HAMILTONIAN_BYTES))
    return None
