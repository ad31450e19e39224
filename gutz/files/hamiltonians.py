"""Which files are Hamiltonians, and which reader each needs."""

from collections.abc import Hashable
from functools import lru_cache
from pathlib import Path

from gutz.files.beside import stamp
from gutz.files.foreign import refuse_foreign_binary, refuse_foreign_text
from gutz.files.hamiltonian_file import MAX_HAMILTONIAN_BYTES, HamiltonianFile
from gutz.files.mesh.archive import SIGNATURE, load_archive
from gutz.files.mesh.dft_tools import is_dft_tools, read_dft_tools
from gutz.files.mesh.unfolding import unfolded
from gutz.files.mesh.w2dynamics import is_w2dynamics, read_w2dynamics
from gutz.files.text import as_text, first_bytes, read_text
from gutz.files.wannier import read_wannier
from gutz.files.wannier.rows import hr_rows, is_hr, is_tb, tb_rows


def read_hamiltonian(path: Path) -> HamiltonianFile | None:
    """None for a table. An unchanged file gives the very same object again."""
    return _read(path, stamp(path))


@lru_cache(maxsize=8)
def _read(path: Path, _stamp: Hashable) -> HamiltonianFile | None:
    def text() -> str:
        return read_text(path, MAX_HAMILTONIAN_BYTES)

    if (raw := first_bytes(path)).startswith(SIGNATURE):
        return unfolded(load_archive(path))
    refuse_foreign_binary(path, raw)
    refuse_foreign_text(path, head := as_text(raw))
    if is_tb(path, head):
        return read_wannier(path, tb_rows(text()))
    if is_dft_tools(path, head):
        return read_dft_tools(text())
    if is_hr(path, head):
        return read_wannier(path, hr_rows(text()))
    return read_w2dynamics(text()) if is_w2dynamics(path, head) else None
