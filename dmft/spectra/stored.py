"""A point that a user hands in, and whether it is one of this model."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gutz.model.hamiltonian import Model
from gutz.model.observables import Record

if TYPE_CHECKING:
    import xarray as xr

_OF_THE_MODEL = ["lattice", "orbitals", "J", "interaction", "on_site_energies", "widths"]
_OF_THE_MODEL += ["site_of_orbital", "ligands", "double_counting", "order"]


def stored_point(point: xr.Dataset | str | os.PathLike[str]) -> tuple[Record, Record | None]:
    """Its result, and the checkpoint beside its file if there is one."""
    import xarray as xr

    def read(path: Path) -> Record:
        try:
            return Record.from_dataset(
                xr.load_dataset(path, engine="scipy", decode_timedelta=False)
            )
        except FileNotFoundError:
            raise ValueError(f"{path}: no such file") from None
        except (OSError, ValueError, TypeError, IndexError, KeyError):
            raise ValueError(f"{path}: is damaged, or no file of a DMFT point") from None

    if isinstance(point, xr.Dataset):
        return _checked(Record.from_dataset(point), "point"), None
    if not isinstance(point, str | os.PathLike):
        raise ValueError(f"point must be a file or a result of solve, not {point!r}")
    record, beside = _checked(read(Path(point)), point), Path(point).with_suffix(".checkpoint")
    return record, read(beside) if beside.is_file() else None


def _checked(point: Record, name: object) -> Record:
    if "self_energy_imag" not in point.variables:
        raise ValueError(f"{name}: has no self-energy, so it is not the result of one DMFT point")
    return point


def require_same_point(model: Model, T: float, point: Record) -> None:
    wanted: dict[str, Any] = {"U": model.U, "delta": model.delta, "T": T}
    wanted |= {name: model.attrs.get(name) for name in _OF_THE_MODEL}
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
