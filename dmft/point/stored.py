"""A point that a user hands in, and whether it is one of this model."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from dmft.point.run import warn
from gutz.files.records import DamagedFileError, read_if_whole, read_record
from gutz.lattices import LatticeLike, find_lattice, is_file_name
from gutz.model.hamiltonian import Model
from gutz.model.observables import Record
from gutz.options import MODEL_OPTIONS, build_model

_OF_THE_MODEL = ["orbitals", "J", "interaction", "on_site_energies", "widths"]
_OF_THE_MODEL += ["site_of_orbital", "ligands", "double_counting", "order", "field"]
# The points of earlier releases lack these, and have the only pattern that there was.
_PATTERN = ("wavevector", "spins")
_DIGITS = 9  # of a level. Those beyond are the rounding of an attribute
_FAILED_CHECKSUM = (
    "The point's checksum does not hold. Either its file is damaged, or it was renamed or taken "
    "out of its folder."
)


def stored_point(
    point: xr.Dataset | str | os.PathLike[str], T: float | None
) -> tuple[Record, Record | None]:
    """Its result, and the checkpoint beside its file if there is one. `T` picks it from a curve."""
    if isinstance(point, xr.Dataset):
        return _at_temperature(point, "point", T), None
    if not isinstance(point, str | os.PathLike):
        raise ValueError(f"point must be a file or a result of solve, not {point!r}")
    path = Path(point).absolute()
    try:
        record = read_record(path)
    except FileNotFoundError:
        raise ValueError(f"{point}: no such file") from None
    except (DamagedFileError, OSError):
        record = _unverified(point)
    dataset = xr.Dataset(record.variables, attrs=record.attrs)
    return _at_temperature(dataset, point, T), read_if_whole(path.with_suffix(".checkpoint"))


def _unverified(point: str | os.PathLike[str]) -> Record:
    """A result that the user saved has no checksum, and that of a moved file no longer holds."""
    try:
        record = Record.from_dataset(xr.load_dataset(point, engine="scipy", decode_timedelta=False))
    except (OSError, ValueError, TypeError, IndexError, KeyError):
        raise ValueError(f"{point}: is damaged, or no file of a DMFT point") from None
    if "checksum" in record.attrs:
        warn(record, _FAILED_CHECKSUM)
    return record


def _at_temperature(point: xr.Dataset, name: object, T: float | None) -> Record:
    """The point of a curve that is nearest to `T`. A single point is its own."""
    if not {"green_function", "self_energy_imag"} <= point.variables.keys():
        raise ValueError(
            f"{name}: lacks G(tau) or the self-energy, so it is not the result of one DMFT point"
        )
    if T is None and point["T"].size > 1:
        listed = ", ".join(f"{x:.12g}" for x in point["T"].values)
        raise ValueError(f"{name}: has the points at T = {listed}; pick one with T, or -T")
    nearest = point.isel(T=np.abs(point["T"].values - (T or 0)).argmin(), missing_dims="ignore")
    # Each temperature is NaN on the meshes of the others.
    for dim, filled in {"tau": "green_function", "omega": "self_energy_imag"}.items():
        nearest = nearest.dropna(dim, subset=[filled])
    return Record.from_dataset(nearest)


def model_of_point(point: Record, lattice: LatticeLike | None = None, **options: Any) -> Model:
    """The model that the point describes. What is given stands in for what the point says."""
    attrs = point.attrs
    told = {name: attrs[name] for name in MODEL_OPTIONS if name in attrs}
    told |= {name: attrs[name].split() for name in _PATTERN if name in attrs}
    counting = str(attrs.get("double_counting", 0)).split()
    told["double_counting"] = counting if counting[1:] else counting[0]
    lattice = lattice or attrs["lattice"]
    if lattice == attrs["lattice"] and is_file_name(lattice) and not Path(str(lattice)).exists():
        raise ValueError(
            f"the point was solved on {lattice}, which is not in this folder; give its place as "
            "lattice, or --lattice"
        )
    if "on_site_energies" in attrs:
        # These lists start with the first site, and the levels include the lattice's own.
        count = attrs.get("orbitals", 1)
        energies, widths = (
            np.array(attrs[name].split(), dtype=float)[:count]
            for name in ("on_site_energies", "widths")
        )
        own = find_lattice(lattice, count).lattice_means[:count]
        told |= {"levels": (energies - own).round(_DIGITS) + 0.0, "widths": widths}
    return build_model(float(point["U"]), float(point["delta"]), lattice, **told | options)


def require_same_point(model: Model, T: float, point: Record) -> None:
    wanted: dict[str, Any] = {"U": model.U, "delta": model.delta, "T": T}
    # A point belongs to the numbers in the lattice's file. Older ones know only its name.
    own = model.lattice.fingerprint
    if (stored := point.attrs.get("lattice_fingerprint")) != own:
        wanted["lattice"] = model.attrs["lattice"]
    wanted |= {name: model.attrs.get(name) for name in _OF_THE_MODEL}
    wanted |= {name: model.attrs.get(name) for name in _PATTERN if name in point.attrs}
    for name, value in wanted.items():
        found = point[name].item() if name in point.variables else point.attrs.get(name)
        if isinstance(found, float) and isinstance(value, float):
            is_same = math.isclose(found, value, abs_tol=1e-12)
        else:
            is_same = found == value
        if not is_same:
            found, value = ("none" if x is None else x for x in (found, value))
            raise ValueError(
                f"{name} is {found} in the stored point, and {value} in the model; "
                "give the options that the point was solved with"
            )
    if stored not in (None, own):
        raise ValueError(
            f"{wanted['lattice']} is not the lattice that the point was solved on: its numbers, "
            "or the options for reading it, have changed"
        )
