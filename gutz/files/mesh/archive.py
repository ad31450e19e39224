"""The numbers in an HDF5 archive of TRIQS/dft_tools, which solid_dmft and DCore also use.

A list is a group with the members 0, 1, …, and a complex array has a last axis for its two parts.
The converters have already multiplied the energies by `energy_unit`, so they are in eV.
"""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gutz.files.mesh.checks import checked_weights
from gutz.files.mesh.shells import Shell, spin_orbit_refusal
from gutz.model.arrays import Array

SIGNATURE = b"\x89HDF\r\n\x1a\n"
# The most elements that H(k) may have, also once it is unfolded. They take 16 bytes each.
MAX_ELEMENTS = 2**24
_SHELL_KEYS = ("atom", "sort", "l", "dim")


class Operation(NamedTuple):
    """It takes the G of shell i to M G M†, on shell `targets`[i], where M is `matrices`[i]."""

    targets: list[int]
    matrices: list[Array]
    reverses_time: bool  # so that G is transposed first


class Archive(NamedTuple):
    digest: str  # of the numbers that a paramagnet depends on
    electrons: float  # in the window of bands
    shells: list[Shell]  # the correlated ones
    hopping: Array  # (k, band, band), padded with zeros
    bands: Array  # (k,): how many the window holds
    projectors: Array  # (k, orbital, band), one shell after another
    weights: Array  # (k,)
    points: Array | None  # (k, 3), in reciprocal vectors, if the converter kept them
    rotations: list[Array]  # each shell's local axes, in columns
    harmonics: list[Array | None]  # each shell's matrix T, if it is a whole d shell
    operations: list[Operation]  # none if the mesh is the whole zone
    potentials: list[Array]  # DCore's, for each shell; none if all vanish


def load_archive(path: Path) -> Archive:
    try:
        import h5py
    except ImportError:
        raise ValueError(
            f"{path}: is an HDF5 file, and reading it needs h5py; install that, or use a Python "
            "before 3.15, where it comes with gutzbench"
        ) from None

    try:
        # As a stream it takes no lock, which fails on some clusters, or if the user has it open.
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            groups = [name for name, each in file.items() if isinstance(each, h5py.Group)]
            names = [name for name in groups if name == "dft_input" or "proj_mat" in file[name]]
            if not names:
                raise ValueError(
                    f"{path}: is an HDF5 file without dft_input, so no archive of TRIQS/dft_tools; "
                    "give the one that its converter wrote, or the H(k) file"
                )
            return _Reader(path).archive(file, "dft_input" if "dft_input" in names else names[0])
    except (OSError, KeyError, RuntimeError) as error:
        raise _damaged(path, " ".join(str(error).split())) from None


def _damaged(path: Path, cause: str) -> ValueError:
    return ValueError(f"{path}: is an archive, but cut short or damaged: {cause}; convert it again")


def _member(group: Any, name: str) -> Any:
    """None if there is none. An older TRIQS pads the indices of a list to ten digits."""
    for part in name.split("/"):
        group = group.get(part, group.get(part.zfill(10))) if hasattr(group, "get") else None
    return group


def _kind(shells: list[Shell], i: int) -> int:
    """The place of a shell among the inequivalent ones."""
    kinds = [(shell.sort, shell.angular_momentum) for shell in shells]
    return list(dict.fromkeys(kinds)).index(kinds[i])


def _points(group: Any, count: int) -> Array | None:
    """Only a wave vector needs them, so an archive without them is not damaged."""
    stored = _member(group, "kpts")
    is_usable = getattr(stored, "shape", ()) == (count, 3) and stored.dtype.kind in "iuf"
    return stored[()] if is_usable and np.isfinite(stored).all() else None


class _Reader:
    """It digests each array that it reads. Stored points are keyed on that, so keep the order."""

    def __init__(self, path: Path) -> None:
        self._path, self._digest = path, hashlib.sha256()

    def archive(self, file: Any, name: str) -> Archive:
        group = file[name]
        if self._array(group, "SO"):
            raise spin_orbit_refusal(self._path)
        if self._array(group, "SP"):
            raise ValueError(
                f"{self._path}: is spin-polarised (SP = 1), and the models start from equal spins; "
                "convert a DFT run without spin polarisation"
            )
        shells = self._shells(group, "corr_shells")
        weights = checked_weights(self._path, self._array(group, "bz_weights", -1))
        count, sizes = len(weights), [shell.size for shell in shells]
        hopping = self._array(group, "hopping", count, 1, -1, -1)[:, 0]
        most = hopping.shape[1]
        bands = self._array(group, "n_orbitals", count, 1)[:, 0].astype(int)
        padded = self._array(group, "proj_mat", count, 1, len(shells), max(sizes), most)[:, 0]
        if hopping.shape[2] != most or bands.min() < 0 or bands.max() > most:
            raise _damaged(self._path, "its hopping and its n_orbitals do not fit together")
        electrons = self._array(group, "density_required") - self._array(group, "charge_below")
        rotations = [np.eye(size) for size in sizes]
        if self._array(group, "use_rotations"):
            rotations = self._matrices(group, "rot_mat", sizes)
        operations = self._operations(file, shells) if self._array(group, "symm_op") else []
        digest = self._digest.hexdigest()
        # Every archive of DCore has a potential. One that vanishes must not change the digest.
        if potentials := self._potentials(file, group, shells):
            digest = self._digest.hexdigest()
        projectors = np.hstack([padded[:, i, :size] for i, size in enumerate(sizes)])
        return Archive(
            digest,
            float(electrons),
            shells,
            hopping.astype(complex),
            bands,
            projectors.astype(complex),
            weights,
            _points(group, count),
            rotations,
            [self._harmonics(group, shells, i) for i in range(len(shells))],
            operations,
            potentials,
        )

    def _potentials(self, file: Any, group: Any, shells: list[Shell]) -> list[Array]:
        """DCore has one for each kind of shell, as (spin, orbital, orbital)."""
        if _member(file, "DCore/LocalPotential") is None:
            return []
        found = []
        for i, shell in enumerate(shells):
            kind = _kind(shells, i)
            if _member(group, f"corr_to_inequiv/{i}") is not None:
                kind = int(self._array(group, f"corr_to_inequiv/{i}"))
            up, down = self._array(file, f"DCore/LocalPotential/{kind}", 2, shell.size, shell.size)
            if not np.allclose(up, down):
                raise ValueError(
                    f"{self._path}: DCore's local potential differs between the spins, and the "
                    "models start from equal spins; run dcore_pre without that magnetic field"
                )
            found.append(up)
        return found if any(map(np.any, found)) else []

    def _harmonics(self, group: Any, shells: list[Shell], i: int) -> Array | None:
        """Elk's converter has a T for each shell, and the others one for each kind of shell."""
        has_all = _member(group, f"T/{len(shells) - 1}") is not None
        name = f"T/{i if has_all else _kind(shells, i)}"
        is_d_shell = (shells[i].angular_momentum, shells[i].size) == (2, 5)
        has_matrix = getattr(_member(group, name), "shape", ())[:2] == (5, 5)
        return self._array(group, name, 5, 5) if is_d_shell and has_matrix else None

    def _operations(self, file: Any, shells: list[Shell]) -> list[Operation]:
        group = file.get("dft_symmcorr_input", file.get("SymmCorr"))
        if group is None or "mat" not in group:
            raise ValueError(
                f"{self._path}: cannot be unfolded: its k points are an irreducible wedge "
                "(symm_op = 1), and it lacks dft_symmcorr_input; convert it again"
            )
        operations, sizes = [], [shell.size for shell in shells]
        for i in range(int(self._array(group, "n_symm"))):
            # Atoms are counted from 1 here.
            images = [
                s._replace(atom=int(self._array(group, f"perm/{i}/{s.atom - 1}"))) for s in shells
            ]
            if sorted(images) != sorted(set(shells)):
                raise ValueError(
                    f"{self._path}: cannot be unfolded: symmetry operation {i + 1} does not map "
                    "its correlated shells onto each other; convert a run on the whole zone"
                )
            matrices = self._matrices(group, f"mat/{i}", sizes)
            reverses_time = bool(self._array(group, f"time_inv/{i}"))
            operations.append(Operation(list(map(shells.index, images)), matrices, reverses_time))
        return operations

    def _shells(self, group: Any, name: str) -> list[Shell]:
        shells = []
        for i in range(int(self._array(group, f"n_{name}"))):
            # Old archives have lists here.
            keys = "0123" if _member(group, f"{name}/{i}/dim") is None else _SHELL_KEYS
            shells.append(Shell(*(int(self._array(group, f"{name}/{i}/{key}")) for key in keys)))
        if min((shell.size for shell in shells), default=0) < 1:
            raise _damaged(self._path, "it has no correlated orbitals")
        return shells

    def _matrices(self, group: Any, name: str, sizes: list[int]) -> list[Array]:
        return [self._array(group, f"{name}/{i}", size, size) for i, size in enumerate(sizes)]

    def _array(self, group: Any, name: str, *shape: int) -> Array:
        """−1 in `shape` stands for any length."""
        stored = _member(group, name)
        if getattr(stored, "dtype", np.dtype(object)).kind not in "biufc" or not stored.size:
            raise _damaged(self._path, f"it lacks {name}")
        if stored.size > 2 * MAX_ELEMENTS:
            raise ValueError(f"{self._path}: its {name} is too large; use a coarser k mesh")
        values = np.asarray(stored[()]) + 0.0
        self._digest.update(values.astype(values.dtype.newbyteorder("<")).tobytes())
        if len(shape) > 1 and values.shape[len(shape) :] == (2,):
            values = values[..., 0] + 1j * values[..., 1]
        fits = all(wanted in (-1, size) for wanted, size in zip(shape, values.shape, strict=False))
        if values.ndim != len(shape) or not fits:
            raise _damaged(self._path, f"its {name} has the wrong shape, {values.shape}")
        if not np.isfinite(values).all():
            raise _damaged(self._path, f"its {name} is not finite")
        return values
