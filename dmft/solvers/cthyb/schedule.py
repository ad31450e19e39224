"""How long each run of cthyb is, and how often it tries to swap spin-orbitals."""

from typing import NamedTuple

import numpy as np

from dmft.point.impurity import Impurity

# cthyb reports no errors, so they come from the scatter of independent runs.
RUNS = 24
_MOVES_PER_EFFORT = 1_500_000
# In cthyb's units, where insertions, removals and shifts have a rate of 1 each.
_LOCAL_RATE, _LEAST_SWAP_RATE, _MOST_SWAP_RATE = 3, 0.005, 0.5
_WHOLE_SWAP_RATE = 0.02  # of each swap, with all its operators
# At each try, cthyb 3 keeps this for every operator that the swap leaves alone, until the run ends.
_BYTES_KEPT, _MOST_BYTES_KEPT = 32, 100e6


class Schedule(NamedTuple):
    """Of one run on one rank. `warm_up` counts cycles too."""

    cycle_length: int
    cycles: int
    warm_up: int
    swap_rate: float = _LEAST_SWAP_RATE


def plain_schedule(impurity: Impurity, effort: float, ranks: int) -> Schedule:
    """Enough for one band: local moves soon undo a moment that points against its bath."""
    site = impurity.site
    cycle_length = int(np.sum(5 + impurity.scaled_beta[site.classes] / 4))
    moves = effort * _MOVES_PER_EFFORT * site.orbitals
    cycles = max(round(moves / (RUNS * ranks * cycle_length)), 50)
    return Schedule(cycle_length, cycles, warm_up=int(200 + 2 * impurity.scaled_beta.max()))


def with_frequent_swaps(plain: Schedule, swaps: int, order: float) -> Schedule:
    """For a site that can freeze, with a choice of so many `swaps`, and about `order` lines.

    cthyb's global move relabels a random number of the n operators, and so all of them only once in
    n tries. Nothing less changes a frozen spin state or orbital, so it must try n times as often.
    """
    operators = max(2 * order, 1)
    # Every run starts in the isolated site's state, and more runs do not average that out. A long
    # run cannot afford to swap as often, so its warm-up grows with it.
    warm_up = plain.warm_up + plain.cycles // 10
    moves = (warm_up + plain.cycles) * plain.cycle_length
    affordable = _LOCAL_RATE * _MOST_BYTES_KEPT / (_BYTES_KEPT * operators * moves)
    rate = min(_WHOLE_SWAP_RATE * swaps * operators, _MOST_SWAP_RATE, affordable)
    return plain._replace(warm_up=warm_up, swap_rate=max(rate, _LEAST_SWAP_RATE))
