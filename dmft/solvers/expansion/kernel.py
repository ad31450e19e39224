"""The compiled Markov chain. Numba compiles it once with `levels`, and once without."""

from typing import NamedTuple

from dmft.solvers.expansion import pairs, swaps
from dmft.solvers.expansion.blocks import Blocks, Levels
from dmft.solvers.expansion.chain import MAGNITUDE, ORDER, WEIGHT, Chain, Tally, close_tally
from dmft.solvers.expansion.estimators import (
    Probe,
    Snapshot,
    record_green,
    record_moments,
    take_snapshot,
)
from dmft.solvers.expansion.generator import uniform
from dmft.solvers.expansion.jit import entry
from dmft.solvers.expansion.proposals import Proposals
from gutz.model.arrays import Array

_SWAPS_PER_SWEEP = 0.25


class Sums(NamedTuple):
    """A `Tally` and more for each bin of consecutive sweeps. The bin is the first axis."""

    scalars: Array
    dwell: Array
    drift: Array
    busy: Array
    remainders: Array  # (bin, local operator)
    histogram: Array  # (bin, class, mesh, G or F); without a mesh, G is not measured


@entry
def sample(
    blocks: Blocks,
    levels: Levels | None,
    proposals: Proposals,
    chain: Chain,
    sweeps: int,
    moves_per_sweep: int,
    sums: Sums,
    snapshot: Snapshot,
    probe: Probe,
) -> bool:
    """Fill each bin from `sweeps` sweeps. Returns False if the expansion outgrew its arrays."""
    timeline, lines = chain.timeline, chain.lines
    for row in range(len(sums.scalars)):
        tally = Tally(sums.scalars[row], sums.dwell[row], sums.drift[row], sums.busy[row])
        for _ in range(sweeps):
            for flavour in range(len(lines.order)):
                if lines.order[flavour] + moves_per_sweep > lines.times.shape[2]:
                    return False
            for _ in range(moves_per_sweep):
                pairs.move(blocks, levels, proposals, chain, tally)
                tally.scalars[WEIGHT] += chain.weight[0]
                tally.scalars[MAGNITUDE] += abs(chain.weight[0])
                tally.scalars[ORDER] += chain.weight[0] * (timeline.events[0] >> 1)
            for kind in range(len(tally.busy)):
                tally.busy[kind] += chain.class_order[kind] > 0
            weight = chain.weight[0] * moves_per_sweep
            if sums.histogram.shape[2] or len(probe.row):
                take_snapshot(blocks, levels, chain, snapshot)
            if sums.histogram.shape[2]:
                record_green(chain, snapshot, weight, sums.histogram[row])
                for p in range(len(snapshot.integrals)):
                    sums.remainders[row, p] += weight * snapshot.integrals[p]
            if len(probe.row):
                record_moments(blocks, chain, snapshot, probe, probe.moments[row])
            if len(proposals.swaps) and uniform(chain.random) < _SWAPS_PER_SWEEP:
                swaps.swap(blocks, levels, proposals, chain, tally)
        close_tally(tally, timeline)
    return True
