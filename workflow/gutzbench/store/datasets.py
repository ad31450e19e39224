"""Whole datasets, to disk and back."""

import os
from pathlib import Path

import xarray as xr

from gutz.files.records import FORMAT_VERSION, check_format, remove_abandoned, write_atomically
from gutzbench.symbols import Scales


def with_kelvin(data: xr.Dataset) -> xr.Dataset:
    """A result in eV gets its temperatures in kelvin beside them."""
    scales, data = Scales(data.attrs), data.copy()
    if not scales.in_kelvin:
        return data

    def converted(name: str) -> xr.Variable:
        own = data.variables[name]
        return xr.Variable(own.dims, scales.shown("T", own.values), own.attrs | {"units": "K"})

    if "T" in data.coords:
        data.coords["kelvin"] = converted("T")
    for name in [x for x in map(str, data) if x.removesuffix("_err").endswith("_temperature")]:
        data[name.replace("temperature", "kelvin")] = converted(name)
    return data


def write_dataset(path: Path, dataset: xr.Dataset) -> None:
    stamped = dataset.assign_attrs(format_version=FORMAT_VERSION)
    no_gaps = {name: {"_FillValue": None} for name in stamped.coords}
    write_atomically(path, bytes(stamped.to_netcdf(engine="scipy", encoding=no_gaps)))


def remove_all_abandoned(results: Path) -> None:
    """A killed run may have been writing where no later one does."""
    for folder, _, _ in os.walk(results):
        remove_abandoned(Path(folder))


def read_dataset(path: str | os.PathLike[str]) -> xr.Dataset:
    path = Path(path)
    try:
        dataset = xr.load_dataset(path, decode_timedelta=False)
    except FileNotFoundError:
        raise ValueError(f"{path}: no such file") from None
    except (OSError, ValueError, TypeError, IndexError, KeyError):
        raise ValueError(f"{path}: damaged, or in a newer format than gutzbench reads") from None
    check_format(path, dataset.attrs.get("format_version"))
    return dataset
