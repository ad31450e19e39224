"""The compiled Markov chain. Numba leaves out the code for an argument that is None."""

from typing import NamedTuple

from dmft.solvers.expansion import exchange, pairs, reflections, shifts, swaps
from dmft.solvers.expansion.blocks import Blocks, Levels
from dmft.solvers.expansion.chain import MAGNITUDE, ORDER, WEIGHT, Chain, Tally, close_tally
from dmft.solvers.expansion.determinants import is_full
from dmft.solvers.expansion.estimators import (
    Probe,
    Snapshot,
    record_green,
    record_moments,
    take_snapshot,
)
from dmft.solvers.expansion.generator import uniform
from dmft.solvers.expansion.proposals import Proposals
from dmft.solvers.expansion.reflections import Mirrors
from gutz.model.arrays import Array
from gutz.model.compiled.jit import entry, part

# A move that would overfill the arrays is refused. The chain stops long before that can bias it.
_SPARE_LINES = 10


class Sums(NamedTuple):
    """A `Tally` and the measurements of each bin of consecutive sweeps, which is the first axis."""

    replicas: Array  # (bin,): the one of the probe's moments that it adds to
    scalars: Array
    dwell: Array
    drift: Array
    idle: Array
    busy: Array
    remainders: Array  # (bin, local operator)
    histogram: Array  # (bin, class, mesh and G or F); if it is empty, G is not measured


class Pace(NamedTuple):
    moves_per_sweep: int
    exchanges_per_sweep: int
    swaps_per_sweep: float  # on average
    shifts: bool = False  # of every operator, in each sweep
    long_exchanges: int = 0
    reflections: int = 0  # tries, if there are `Mirrors`
    rotations: float = 0.0  # the same, on average


@part
def _sweep(
    blocks: Blocks,
    levels: Levels | None,
    proposals: Proposals,
    pace: Pace,
    chain: Chain,
    tally: Tally,
    inserting: bool,
) -> bool:
    """The chain goes on inserting until a move fails, and then removes until one fails.

    That keeps the distribution, and diffuses less than a coin.
    """
    timeline, lines = chain.timeline, chain.lines
    for _ in range(pace.moves_per_sweep):
        inserting = inserting == pairs.move(blocks, levels, proposals, chain, tally, inserting)
        weight, order = chain.weight[0], timeline.events[0] >> 1
        tally.scalars[WEIGHT] += weight
        tally.scalars[MAGNITUDE] += abs(weight)
        tally.scalars[ORDER] += weight * order
        tally.idle[timeline.blocks[0]] += weight * (order == 0)
    for flavour in range(len(lines.order) >> 1):
        if not lines.order[flavour]:
            swaps.flip(blocks, levels, chain, tally, flavour)
    for kind in range(len(tally.busy)):
        tally.busy[kind] += chain.class_order[kind] > 0
    return inserting


@entry
def sample(
    blocks: Blocks,
    levels: Levels | None,
    proposals: Proposals,
    swap_choices: Array | None,
    mirrors: Mirrors | None,
    pace: Pace,
    chain: Chain,
    sweeps: int,
    sums: Sums,
    snapshot: Snapshot,
    probe: Probe,
) -> bool:
    """Fill each bin from `sweeps` sweeps. Returns False if the expansion outgrew its arrays."""
    lines, inserting = chain.lines, uniform(chain.random) < 0.5
    for row in range(len(sums.scalars)):
        tally = Tally(
            sums.scalars[row], sums.dwell[row], sums.drift[row], sums.idle[row], sums.busy[row]
        )
        for sweep in range(row * sweeps, (row + 1) * sweeps):
            for flavour in range(len(lines.order)):
                if is_full(lines, flavour, _SPARE_LINES):
                    return False
            inserting = _sweep(blocks, levels, proposals, pace, chain, tally, inserting)
            short = 0 if levels is None else pace.exchanges_per_sweep
            for turn in range(short + pace.long_exchanges):
                exchange.move(blocks, levels, proposals, chain, tally, turn >= short)
            if swap_choices is not None:
                if levels is None and pace.shifts:
                    for flavour in range(len(lines.order) >> 1):
                        shifts.shift_each(blocks, chain, tally, flavour)
                for _ in range(int(pace.swaps_per_sweep + 1 - uniform(chain.random))):
                    swaps.swap(blocks, levels, swap_choices, chain, tally)
            if mirrors is not None and levels is not None:
                turns = int(pace.rotations + uniform(chain.random)) if pace.rotations else 0
                reflections.reflect(
                    blocks, levels, proposals, mirrors, chain, tally, pace.reflections, turns
                )
            if sums.histogram.shape[2] or probe.remainders:
                take_snapshot(blocks, levels, chain, snapshot)
            if sums.histogram.shape[2]:
                weight = chain.weight[0] * pace.moves_per_sweep
                record_green(chain, snapshot, weight, sums.histogram[row])
                for p in range(len(snapshot.integrals)):
                    sums.remainders[row, p] += weight * snapshot.integrals[p]
            if probe.functions and not sweep % probe.every:
                record_moments(chain, snapshot, probe, probe.moments[sums.replicas[row]])
        close_tally(tally, chain.timeline)
    return True
