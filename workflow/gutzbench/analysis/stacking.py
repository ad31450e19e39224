"""Many results into one, which has a dimension for each axis along which they differ."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gutz.model.observables import Record


def on_grid(parts: Mapping[Any, Record], axes: Mapping[str, Sequence[Any]]) -> Record:
    """Each part's key is its place on the axes. Gaps are NaN, or False.

    The parts agree in their other dimensions. That makes this much faster than `stacked`.
    """
    whole, shape = Record(), [len(labels) for labels in axes.values()]
    for place, part in parts.items():
        index = tuple(list(x).index(label) for x, label in zip(axes.values(), place, strict=True))
        for name, (dims, values) in part.variables.items():
            if name not in whole.variables:
                blank = False if values.dtype == bool else np.nan
                kind = np.result_type(values, blank)
                whole.add(*axes, *dims, **{name: np.full([*shape, *values.shape], blank, kind)})
            whole[name][index] = values
    for axis, labels in axes.items():
        whole.add(axis, **{axis: labels})
    return whole


def stacked(parts: Sequence[xr.Dataset], axes: Mapping[str, Sequence[Any]]) -> xr.Dataset:
    """`parts` run over every combination of the axes, the last fastest. Gaps get `blanks`."""
    fill = {name: blank for part in parts for name, blank in blanks(part).items()}
    data = xr.concat(parts, "part", "all", "minimal", "override", fill_value=fill, join="outer")
    # The join has sorted the labels, but the methods and observables have an order of their own.
    for dim in data.indexes:
        labels = [x for part in parts if dim in part.dims for x in part[dim].values]
        data = data.sel({dim: list(dict.fromkeys(labels))})
    index = np.arange(len(parts)).reshape([len(labels) for labels in axes.values()])
    coords = {axis: list(labels) for axis, labels in axes.items()}
    return data.isel(part=xr.DataArray(index, coords, list(axes))).transpose(*axes, ...)


def blanks(data: xr.Dataset) -> dict[Any, Any]:
    """What stands for no value: NaN, or for other types than floats False, 0 or an empty text."""
    return {name: np.nan if x.dtype.kind == "f" else x.dtype.type() for name, x in data.items()}
