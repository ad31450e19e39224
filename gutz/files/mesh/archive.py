"""The numbers in an HDF5 archive of TRIQS/dft_tools, which solid_dmft and DCore also use.

A list is a group with the members 0, 1, …, and a complex array has a last axis for its two parts.
The converters have already multiplied the energies by `energy_unit`, so they are in eV.
"""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gutz.files.mesh.checks import checked_weights
from gutz.files.mesh.shells import HAS_SPIN_ORBIT, Shell
from gutz.model.arrays import Array

SIGNATURE = b"\x89HDF\r\n\x1a\n"
# The most elements that H(k) may have, also once it is unfolded. They take 16 bytes each.
MAX_ELEMENTS = 2**24


class Operation(NamedTuple):
    """It takes the G of shell i to M G M†, on shell `targets`[i], where M is `matrices`[i]."""

    targets: list[int]
    matrices: list[Array]
    reverses_time: bool  # so that G is transposed first


def load_archive(path: Path) -> "Archive":
    try:
        import h5py
    except ImportError:
        raise ValueError(
            "is an HDF5 file, and reading it needs h5py; install that, or use a Python before "
            "3.15, where it comes with gutzbench"
        ) from None

    try:
        # As a stream it takes no lock, which fails on some clusters, or if the user has it open.
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            for name in ("dft_input", *file):
                group = file.get(name)
                if isinstance(group, h5py.Group) and (name == "dft_input" or "proj_mat" in group):
                    return Archive(file, group)
    except (OSError, KeyError, RuntimeError) as error:
        raise _damaged(" ".join(str(error).split())) from None
    raise ValueError(
        "is an HDF5 file without dft_input, so no archive of TRIQS/dft_tools; give the one that "
        "its converter wrote, or the H(k) file"
    )


class Archive:
    """It digests each array that it reads. Stored points are keyed on that, so keep the order."""

    def __init__(self, file: Any, group: Any) -> None:
        self._hash, read = hashlib.sha256(), self._array
        if read(group, "SO"):
            raise ValueError(HAS_SPIN_ORBIT)
        if read(group, "SP"):
            raise ValueError(
                "is spin-polarised (SP = 1), and the models start from equal spins; convert a DFT "
                "run without spin polarisation"
            )
        self.shells = self._correlated_shells(group)
        self.weights = checked_weights(read(group, "bz_weights", -1))
        count, sizes = len(self.weights), [shell.size for shell in self.shells]
        # H is (k, band, band), and padded with zeros. At each k, the window holds `bands` bands.
        self.hopping = read(group, "hopping", count, 1, -1, -1)[:, 0].astype(complex)
        self.bands = read(group, "n_orbitals", count, 1)[:, 0].astype(int)
        most = self.hopping.shape[1]
        if self.hopping.shape[2] != most or self.bands.min() < 0 or self.bands.max() > most:
            raise _damaged("its hopping and its n_orbitals do not fit together")
        padded = read(group, "proj_mat", count, 1, len(sizes), max(sizes), most)[:, 0]
        # The projectors are (k, orbital, band), one shell after another.
        self.projectors = np.hstack([padded[:, i, :n] for i, n in enumerate(sizes)]).astype(complex)
        self.electrons = float(read(group, "density_required") - read(group, "charge_below"))
        # A shell's rotation has its local axes as columns.
        is_rotated = read(group, "use_rotations")
        self.rotations = self._matrices(group, "rot_mat") if is_rotated else [*map(np.eye, sizes)]
        self.operations = self._operations(file) if read(group, "symm_op") else []
        self.digest = self._hash.hexdigest()
        # Every archive of DCore has a potential. One that vanishes must not change the digest.
        self.potentials = self._potentials(file, group)
        if self.potentials:
            self.digest = self._hash.hexdigest()
        self.harmonics = [self._harmonics(group, i) for i in range(len(sizes))]
        # Only a wave vector needs the k points, so an archive without them is not damaged.
        points = np.asarray(group.get("kpts", ()))
        is_usable = points.shape == (count, 3) and points.dtype.kind in "iuf"
        self.points = points if is_usable and np.isfinite(points).all() else None

    def _kind(self, i: int) -> int:
        """The place of a shell among the inequivalent ones."""
        kinds = [(shell.sort, shell.angular_momentum) for shell in self.shells]
        return list(dict.fromkeys(kinds)).index(kinds[i])

    def _potentials(self, file: Any, group: Any) -> list[Array]:
        """DCore's for each shell, or none if all vanish. It stores (spin, orbital, orbital)."""
        found = []
        for i, shell in enumerate(self.shells if "DCore/LocalPotential" in file else ()):
            name = f"corr_to_inequiv/{i}"
            kind = self._kind(i) if _member(group, name) is None else int(self._array(group, name))
            up, down = self._array(file, f"DCore/LocalPotential/{kind}", 2, shell.size, shell.size)
            if not np.allclose(up, down):
                raise ValueError(
                    "DCore's local potential differs between the spins, and the models start from "
                    "equal spins; run dcore_pre without that magnetic field"
                )
            found.append(up)
        return found if any(map(np.any, found)) else []

    def _harmonics(self, group: Any, i: int) -> Array | None:
        """A whole d shell's matrix T. Elk's converter has one for each shell, others for a kind."""
        has_all = _member(group, f"T/{len(self.shells) - 1}") is not None
        name = f"T/{i if has_all else self._kind(i)}"
        is_d_shell = (self.shells[i].angular_momentum, self.shells[i].size) == (2, 5)
        has_matrix = getattr(_member(group, name), "shape", ())[:2] == (5, 5)
        return self._array(group, name, 5, 5) if is_d_shell and has_matrix else None

    def _operations(self, file: Any) -> list[Operation]:
        group = file.get("dft_symmcorr_input", file.get("SymmCorr"))
        if group is None or "mat" not in group:
            raise ValueError(
                "cannot be unfolded: its k points are an irreducible wedge (symm_op = 1), and it "
                "lacks dft_symmcorr_input; convert it again"
            )
        operations, shells = [], self.shells
        for i in range(int(self._array(group, "n_symm"))):
            # Atoms are counted from 1 here.
            atoms = [int(self._array(group, f"perm/{i}/{shell.atom - 1}")) for shell in shells]
            images = [shell._replace(atom=atom) for shell, atom in zip(shells, atoms, strict=True)]
            if sorted(images) != sorted(set(shells)):
                raise ValueError(
                    f"cannot be unfolded: symmetry operation {i + 1} does not map its correlated "
                    "shells onto each other; convert a run on the whole zone"
                )
            matrices = self._matrices(group, f"mat/{i}")
            reverses_time = bool(self._array(group, f"time_inv/{i}"))
            operations.append(Operation(list(map(shells.index, images)), matrices, reverses_time))
        return operations

    def _correlated_shells(self, group: Any) -> list[Shell]:
        shells = []
        for name in (f"corr_shells/{i}" for i in range(int(self._array(group, "n_corr_shells")))):
            # Old archives have lists here.
            keys = "0123" if _member(group, f"{name}/dim") is None else ("atom", "sort", "l", "dim")
            shells.append(Shell(*(int(self._array(group, f"{name}/{key}")) for key in keys)))
        if min((shell.size for shell in shells), default=0) < 1:
            raise _damaged("it has no correlated orbitals")
        return shells

    def _matrices(self, group: Any, name: str) -> list[Array]:
        """One for each shell."""
        return [
            self._array(group, f"{name}/{i}", s.size, s.size) for i, s in enumerate(self.shells)
        ]

    def _array(self, group: Any, name: str, *shape: int) -> Array:
        """−1 in `shape` stands for any length."""
        stored = _member(group, name)
        if getattr(stored, "dtype", np.dtype(object)).kind not in "biufc" or not stored.size:
            raise _damaged(f"it lacks {name}")
        if stored.size > 2 * MAX_ELEMENTS:
            raise ValueError(f"its {name} is too large; use a coarser k mesh")
        values = np.asarray(stored[()]) + 0.0
        self._hash.update(values.astype(values.dtype.newbyteorder("<")).tobytes())
        if len(shape) > 1 and values.shape[len(shape) :] == (2,):
            values = values[..., 0] + 1j * values[..., 1]
        fits = all(wanted in (-1, size) for wanted, size in zip(shape, values.shape, strict=False))
        if values.ndim != len(shape) or not fits:
            raise _damaged(f"its {name} has the wrong shape, {values.shape}")
        if not np.isfinite(values).all():
            raise _damaged(f"its {name} is not finite")
        return values


def _member(group: Any, name: str) -> Any:
    """None if there is none. An older TRIQS pads the indices of a list to ten digits."""
    for part in name.split("/"):
        group = group.get(part, group.get(part.zfill(10))) if hasattr(group, "get") else None
    return group


def _damaged(cause: str) -> ValueError:
    return ValueError(f"is an archive, but cut short or damaged: {cause}; convert it again")
