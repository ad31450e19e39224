"""Which of a result's orbitals need to be shown only once."""

from collections import defaultdict

import xarray as xr


def equivalent_orbitals(*results: xr.Dataset) -> list[list[int]]:
    """In groups, counted from 1. They are solved once, and so have the very same values.

    The values decide and not the model, as `bound` may break a symmetry.
    """
    variables = [x.variable for data in results for x in data.values() if "orbital" in x.dims]
    groups = defaultdict(list)
    for index, m in enumerate(results[0].orbital.values.tolist()):
        groups[tuple(x.isel(orbital=index).values.tobytes() for x in variables)].append(m)
    return list(groups.values())
