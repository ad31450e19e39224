"""The state of a Markov chain, and the sums that every move adds to."""

import math
from typing import NamedTuple

from dmft.solvers.expansion.determinants import Lines
from dmft.solvers.expansion.generator import uniform
from dmft.solvers.expansion.timeline import Pieces, Timeline, following
from gutz.model.arrays import Array
from gutz.model.compiled.jit import inner

# In `Tally.scalars`: the weight, with and without its sign, and the weighted number of lines.
# Then the chance of each flip of all spins, and that times ∫(N↑ − N↓) dτ, which the flip negates.
# The control variates of `pairs` follow.
WEIGHT, MAGNITUDE, ORDER, REVERSALS, REVERSED_MOMENT, CONTROLS = range(6)


class Chain(NamedTuple):
    """G is measured on lines, so a class that has hardly any is visited `boost` times too often.

    Of several classes with lines only the largest boost counts. Their product would trap the chain
    in a rare spin state that has lines in all. `weight` makes up for the boost, and holds the sign.
    """

    timeline: Timeline
    lines: Lines
    pieces: Pieces
    class_order: Array  # (class,): its number of lines
    boost: Array  # (class,): on the configurations in which it has a line
    weight: Array  # (1,)
    random: Array


class Tally(NamedTuple):
    """Sums over moves.

    By detailed balance, the chance of a move times anything that its reverse negates averages to
    zero. Such sums carry much of the chain's noise, and serve as control variates.
    """

    scalars: Array
    dwell: Array  # (block,): Σ weight × the time spent in it
    drift: Array  # (block,): Σ chance × the change of that time
    idle: Array  # (block,): Σ weight, over the moves that end in it without any operator
    busy: Array  # (class,): the sweeps that ended with a line in it


@inner
def boost_without(chain: Chain, absent: int) -> float:
    """That of the configuration, if the class `absent` had no lines."""
    boost = 1.0
    for kind in range(len(chain.boost)):
        if chain.class_order[kind] > 0 and kind != absent:
            boost = max(boost, chain.boost[kind])
    return boost


@inner
def decide(
    chain: Chain, tally: Tally, event: int, passed: int, chance: float, sign: float, unboost: float
) -> bool:
    """Accept or refuse the move whose walk from `event` has filled `chain.pieces`.

    If it is accepted, the events that it passed get their new blocks, and the weight gains the
    factor `unboost` with this `sign`. The caller then changes the operators and the lines.
    """
    accepted, pieces, so_far = uniform(chain.random) < chance, chain.pieces, tally.scalars[WEIGHT]
    # `dwell` is summed by parts, Σ_t w_t x_t = W_end x_end − Σ_changes W_then Δx, with W = Σ w.
    for piece in range(passed + 1):
        duration, old, new = pieces.durations[piece], pieces.old[piece], pieces.new[piece]
        tally.drift[new] += chance * duration
        tally.drift[old] -= chance * duration
        if accepted:
            tally.dwell[new] -= so_far * duration
            tally.dwell[old] += so_far * duration
    if accepted:
        chain.weight[0] *= math.copysign(unboost, sign)
        for piece in range(1, passed + 1):
            event = following(chain.timeline, event)
            chain.timeline.blocks[event] = pieces.new[piece]
    return accepted


@inner
def close_tally(tally: Tally, timeline: Timeline) -> None:
    for event in range(timeline.events[0]):
        duration = timeline.times[event + 1] - timeline.times[event]
        tally.dwell[timeline.blocks[event]] += tally.scalars[WEIGHT] * duration
