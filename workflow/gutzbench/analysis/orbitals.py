"""Which of a result's orbitals need to be shown only once."""

import numpy as np
import xarray as xr


def equivalent_orbitals(*results: xr.Dataset) -> list[list[int]]:
    """Groups of orbitals, counted from 1, whose values differ by rounding alone.

    The values decide and not the model, as `bound` may break a symmetry.
    """
    variables = [x.variable for data in results for x in data.values() if "orbital" in x.dims]
    values = np.hstack(
        [x.transpose("orbital", ...).values.reshape(x.sizes["orbital"], -1) for x in variables]
    )
    groups: dict[int, list[int]] = {}
    for m, own in zip(results[0].orbital.values.tolist(), values, strict=True):
        same = np.isclose(values, own, rtol=1e-12, atol=1e-12, equal_nan=True).all(axis=1)
        groups.setdefault(int(same.argmax()), []).append(m)
    return list(groups.values())
