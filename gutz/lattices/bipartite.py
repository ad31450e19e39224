"""Whether hoppings join two sublattices only, as the antiferromagnet needs."""

from collections.abc import Sequence

import numpy as np

from gutz.model.crystal.hoppings import Hoppings


def is_bipartite(hoppings: Hoppings, picked: Sequence[int]) -> bool:
    """Whether every closed path that the `picked` orbitals can reach has an even number of hops.

    A hop from m to n is the row (e_n − e_m, R, 1). Integer row reduction leaves the combinations
    that close, and their last entry counts their hops.
    """
    H = hoppings.among([m for members in hoppings.coupled_sets(picked) for m in members])
    R, m, n = np.nonzero(np.abs(H.between_orbitals) > hoppings.noise(picked))
    ends = np.eye(H.orbitals, dtype=int)
    rows = np.column_stack([ends[n] - ends[m], H.vectors[R], np.ones(len(R), dtype=int)])
    for column in range(rows.shape[1] - 1):
        while len(open_ := np.flatnonzero(rows[:, column])):
            pivot = open_[np.abs(rows[open_, column]).argmin()]
            others = open_[open_ != pivot]
            rows[others] -= np.outer(rows[others, column] // rows[pivot, column], rows[pivot])
            rows[pivot] *= rows[others, column].any()
    return not (rows[:, -1] % 2).any()
