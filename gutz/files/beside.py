"""The files that lie beside a lattice's, and are read with it."""

import re
from collections.abc import Hashable
from pathlib import Path

from gutz.files.text import first_bytes

SHIFTS, WIN, CENTRES = "_wsvec.dat", ".win", "_centres.xyz"
ELK_ATOM = re.compile(r".*PDOS_S(\d+)_A(\d+).*\.OUT")
_SEEDNAME = re.compile(r"(.*)_(?:hr|tb)\.dat", re.DOTALL)
# As in Fe_up_hr.dat and Fe_spin1_hr.dat, VASP's wannier90.dn_hr.dat and wannier90.1_hr.dat, and
# Wien2k's case_hr.datup.
_SPIN = re.compile(r"up|dn|dw|down|(?:(?<=spin)|(?<=spin[._-])|(?<=^wannier90\.))[12]")
_UP, _DOWN = ("up", "1"), ("dn", "dw", "down", "2")
_STAMPED_BYTES = 5_000_000


def beside(path: Path, ending: str) -> Path | None:
    """The file with this one's seedname and that ending, if there is one."""
    seed = _SEEDNAME.fullmatch(path.name)
    return other if seed and (other := path.with_name(seed[1] + ending)).is_file() else None


def representations_path(path: Path) -> Path | None:
    """The ELMIREP.OUT that belongs to this file of Elk, if there is one."""
    other = path.with_name("ELMIREP.OUT")
    return other if ELK_ATOM.fullmatch(path.name) and other.is_file() else None


def other_spin(path: Path) -> Path | None:
    """The file whose name differs from this one's only in the spin, if there is one."""
    name = path.name.lower()
    names = {
        name[: found.start()] + spin + name[found.end() :]
        for found in _SPIN.finditer(name)
        for spin in (_DOWN if found[0] in _UP else _UP)
    }
    others = sorted(path.parent.glob("*")) if names else []
    return next((each for each in others if each.name.lower() in names and each.is_file()), None)


def companions(path: Path) -> list[Path]:
    of_seedname = (beside(path, ending) for ending in (SHIFTS, WIN, CENTRES))
    return list(filter(None, [*of_seedname, representations_path(path), other_spin(path)]))


def stamp(path: Path) -> Hashable:
    """A key that changes when the file or a companion does, under which to cache what was read.

    It is the content, as some file systems keep the time only to whole seconds. Of a large file it
    is the start, with the size and the time.
    """

    def own(file: Path) -> Hashable:
        start, status = first_bytes(file, _STAMPED_BYTES), file.stat()
        return start if len(start) < _STAMPED_BYTES else (start, status.st_size, status.st_mtime_ns)

    return own(path), *map(own, companions(path))
