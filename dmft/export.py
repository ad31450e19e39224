"""A DMFT point as an HDF5 archive, from which TRIQS reads G and Σ."""

from __future__ import annotations

import math
import os
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dmft.point.run import is_current
from dmft.point.settings import Settings
from gutz.model.checks import checked_count, finite_number
from gutz.model.hamiltonian import Model
from gutz.model.observables import Record

if TYPE_CHECKING:
    import xarray as xr

ARCHIVE_SUFFIXES = (".h5", ".hdf5")
_CONTENT = {"G_iw", "Sigma_iw", "beta", "chemical_potential", "double_counting", "levels"}
_CONTENT |= {"local_basis", "point"}
_SPIN_NAMES = ("up", "down")
# TRIQS fits a tail to the last frequencies. So by default the mesh ends this many times beyond
# every spectrum, and is no shorter than TRIQS's own default.
_BEYOND_SPECTRUM, _FEWEST_FREQUENCIES = 5, 1025
_MOST_FREQUENCIES = 100_000


def write_archive(
    point: xr.Dataset | str | os.PathLike[str],
    path: str | os.PathLike[str],
    *,
    T: float | None = None,
    n_iw: int | None = None,
    **model: Any,
) -> None:
    """Write a point to the file `path`, with `G_iw` and `Sigma_iw` as TRIQS's `BlockGf`.

    `point` is a result of `solve`, a file of `gutzbench solve -o`, or one that a run stored. `T`
    picks one of several temperatures. `n_iw` is the number of positive frequencies, by default
    enough for TRIQS to fit the tails. The point tells its model, but of a lattice's file only the
    name: give `lattice` as in `solve` if that file lies elsewhere, or was read with options.

    Σ holds the Hartree term and not the double counting or the field h:
    G_σ = ∫dk (iω + μ − H(k) + V_dc + σh − Σ_σ)⁻¹.
    """
    from dmft.point.stored import model_of_point, require_same_point, stored_point
    from dmft.solvers.revision import revise_point

    target = checked_archive(path)
    if n_iw is not None and (n_iw := checked_count("n_iw", n_iw, 1)) > _MOST_FREQUENCIES:
        raise ValueError(f"n_iw must be at most {_MOST_FREQUENCIES}, not {n_iw}")
    T = None if T is None else finite_number("T", T)
    record, checkpoint = stored_point(point, T)
    hamiltonian, T = model_of_point(record, **model), float(record["T"]) if T is None else T
    require_same_point(hamiltonian, T, record)
    if not is_current(record):
        record = revise_point(hamiltonian, T, record, checkpoint, Settings.max_iterations)
    write_point(hamiltonian, record, target, n_iw)


def checked_archive(path: object) -> Path:
    """A place where an archive can be written."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"the archive must be the name of a file, not {path!r}")
    target = Path(path).expanduser()
    if target.suffix.lower() not in ARCHIVE_SUFFIXES:
        raise ValueError(f"{path}: an archive for TRIQS must end in .h5")
    if target.is_dir() or not (target.parent.is_dir() and os.access(target.parent, os.W_OK)):
        raise ValueError(f"{path}: cannot write a file there")
    if not find_spec("h5py"):
        raise ValueError(f"{path}: writing an HDF5 file needs h5py; install that")
    import h5py

    # TRIQS's users add their results to the archive that has their Hamiltonian.
    if h5py.is_hdf5(target):
        with target.open("rb") as stream, h5py.File(stream, "r") as file:
            if others := sorted(set(file) - _CONTENT):
                raise ValueError(f"{path}: holds {others[0]}, which would be lost; name a new file")
    return target


def write_point(model: Model, point: Record, path: Path, n_iw: int | None = None) -> None:
    from dmft.point.matsubara import on_full_mesh
    from dmft.point.problem import Problem
    from gutz.files.triqs_archive import BlockFunction, write_triqs_archive

    problem, cell = Problem(model, float(point["T"])).phase_of(point), model.cell
    beta, sites = problem.basis.beta, [list(site) for site in cell.sites]
    enough = math.ceil(_BEYOND_SPECTRUM * problem.basis.cutoff * beta / (2 * np.pi))
    green, self_energy = on_full_mesh(problem, point, n_iw or max(enough, _FEWEST_FREQUENCIES))
    blocks = {
        f"{name}_{site}" if len(sites) > 1 else name: (spin, cell.site_of == site)
        for site, sign in enumerate(model.spins, start=1)
        for name, spin in zip(_SPIN_NAMES, (0, 1)[::sign], strict=True)
    }
    scalars = {name: value.item() for name, (dims, value) in point.variables.items() if not dims}
    levels = np.array([band.mean for band in model.bands])
    bases = model.lattice.origin.bases or [np.eye(len(site)) for site in sites]
    content = {
        "G_iw": BlockFunction(beta, {name: green[at] for name, at in blocks.items()}),
        "Sigma_iw": BlockFunction(beta, {name: self_energy[at] for name, at in blocks.items()}),
        "beta": beta,
        "chemical_potential": scalars["chemical_potential"],
        "double_counting": [float(model.shifts[site[0]]) for site in sites],
        "levels": [levels[site] for site in sites],
        "local_basis": [basis.astype(complex) for basis in bases],
        "point": point.attrs | scalars,
    }
    write_triqs_archive(path, content)
