"""The move that runs a stretch of time backwards, with spins or orbitals exchanged.

In a Hund's metal the moment keeps its direction for long stretches. Under local moves the walls
between them only diffuse, and that is the slowest noise in Σ. A reflection takes a wall to its
mirror image at once. Time reversal and the exchange are symmetries, or nearly so. So the weight
changes only at the two cuts, and the move is often accepted however long the stretch is.
"""

import math
from typing import NamedTuple

import numpy as np

from dmft.solvers.expansion import determinants, trace
from dmft.solvers.expansion.blocks import Blocks, Levels
from dmft.solvers.expansion.chain import WEIGHT, Chain, Tally, boost_without
from dmft.solvers.expansion.generator import uniform
from dmft.solvers.expansion.machine import index
from dmft.solvers.expansion.proposals import Proposals
from dmft.solvers.expansion.rotations import rotate
from dmft.solvers.expansion.timeline import Timeline, boltzmann_factor, interval_at
from gutz.model.arrays import Array
from gutz.model.compiled.jit import inner


class Mirrors(NamedTuple):
    """The exchanges, each its own reverse, and room to try one."""

    partners: Array  # (mirror, spin-orbital)
    images: Array  # (mirror, block)
    timeline: Timeline
    counts: Array  # (operator,)
    times: Array  # (operator, slot)
    matrix: Array  # (slot, slot)


def room_for_mirrors(partners: Array, images: Array, chain: Chain) -> Mirrors:
    operators, slots = 2 * partners.shape[1], chain.lines.times.shape[2]
    timeline, counts = Timeline(*(x.copy() for x in chain.timeline)), np.zeros(operators, np.int64)
    times, matrix = np.zeros((operators, slots)), np.zeros((slots, slots))
    return Mirrors(partners, images, timeline, counts, times, matrix)


@inner
def reflect(
    blocks: Blocks,
    levels: Levels,
    proposals: Proposals,
    mirrors: Mirrors,
    chain: Chain,
    tally: Tally,
    tries: int,
    rotations: int,
) -> None:
    """Most tries end at once, because the site's states at the two cuts are no mirror images.

    The `rotations` follow here, since they too are weighed from scratch.
    """
    timeline = chain.timeline
    old, old_sign, is_weighed, has_moved = 0.0, 1.0, False, False
    for turn in range(tries + rotations):
        if turn < tries:
            first, last, bias = _propose(mirrors, chain)
        else:
            first, last = index(0), index(timeline.events[0] - 1)
            _start_trial(mirrors, timeline)
            bias = rotate(blocks, proposals, chain, mirrors.timeline)
        if not bias:
            continue
        new, sign = 0.0, 0.0
        # A loop, so that the weight's code is compiled only once.
        for is_new in range(is_weighed, 2):
            weighed = mirrors.timeline if is_new else timeline
            new, sign = _weight(blocks, levels, mirrors, chain, weighed)
            if not is_new:
                old, old_sign, is_weighed = new, sign, True
        boost = 1.0
        for a in range(len(mirrors.counts) >> 1):
            if mirrors.counts[2 * a]:
                boost = max(boost, chain.boost[chain.lines.classes[a]])
        boost /= boost_without(chain, len(chain.boost))
        odds = abs(sign * old_sign) * bias * boost * boltzmann_factor(old - new)
        if uniform(chain.random) < odds:
            chain.weight[0] *= sign * old_sign / boost
            old, old_sign, has_moved = new, sign, True
            _adopt(mirrors, chain, tally, first, last)
    if has_moved:
        _sort_times(mirrors, timeline)
        for a in range(len(mirrors.counts) >> 1):
            determinants.rebuild(chain.lines, a, mirrors.times[2 * a :], mirrors.counts[2 * a])


@inner
def _propose(mirrors: Mirrors, chain: Chain) -> tuple[int, int, float]:
    """The intervals of the two cuts, and 1 if `mirrors.timeline` now holds a reflection, or 0."""
    timeline, beta = chain.timeline, chain.lines.beta
    one, other = beta * uniform(chain.random), beta * uniform(chain.random)
    start, end = min(one, other), max(one, other)
    first, last = interval_at(timeline, start), interval_at(timeline, end)
    mirror = index(uniform(chain.random) * len(mirrors.partners))
    if mirrors.images[mirror, timeline.blocks[first]] != timeline.blocks[last] or first == last:
        return first, last, 0.0
    if not _keeps_pairs(mirrors, mirror, timeline, first, last):
        return first, last, 0.0
    _mirrored(mirrors, mirror, timeline, first, last, start + end)
    return first, last, 1.0


@inner
def _keeps_pairs(mirrors: Mirrors, mirror: int, timeline: Timeline, first: int, last: int) -> bool:
    """Whether each spin-orbital still has as many c as c†. Spin flips can spoil that."""
    counts, partners = mirrors.counts, mirrors.partners[mirror]
    for operator in range(len(counts)):
        counts[operator] = 0
    for event in range(first + 1, last + 1):
        counts[timeline.operators[event]] += 1
    mismatch = 0
    for a in range(len(partners)):
        b = index(partners[a])
        mismatch |= counts[2 * a] - counts[2 * a + 1] + counts[2 * b] - counts[2 * b + 1]
    return mismatch == 0


@inner
def _mirrored(
    mirrors: Mirrors, mirror: int, timeline: Timeline, first: int, last: int, twice_middle: float
) -> None:
    """Write the new configuration into `mirrors.timeline`."""
    trial = mirrors.timeline
    _start_trial(mirrors, timeline)
    for event in range(first + 1, last + 1):
        source = index(first + last + 1 - event)
        operator = timeline.operators[source]
        trial.times[event] = twice_middle - timeline.times[source]
        trial.operators[event] = 2 * mirrors.partners[mirror, operator >> 1] + 1 - (operator & 1)
        trial.blocks[event] = mirrors.images[mirror, timeline.blocks[source - 1]]


@inner
def _start_trial(mirrors: Mirrors, timeline: Timeline) -> None:
    mirrors.timeline.events[0] = timeline.events[0]
    _copy(timeline, mirrors.timeline, 0, timeline.events[0])


@inner
def _copy(source: Timeline, destination: Timeline, first: int, last: int) -> None:
    for event in range(first, last + 1):
        destination.times[event] = source.times[event]
        destination.operators[event] = source.operators[event]
        destination.blocks[event] = source.blocks[event]


@inner
def _sort_times(mirrors: Mirrors, timeline: Timeline) -> int:
    """List each operator's times. Returns the swaps, modulo 2, that make them pairs by flavour.

    The order is c†, c, c†, c, … of the first spin-orbital, then of the second, and so on. If one
    has too many, the result is −1.
    """
    counts, odd, swaps = mirrors.counts, 0, 0
    for operator in range(len(counts)):
        counts[operator] = 0
    for event in range(1, timeline.events[0]):
        operator = index(timeline.operators[event])
        slot = counts[operator]
        if slot == mirrors.times.shape[1]:
            return -1
        mirrors.times[operator, slot], counts[operator] = timeline.times[event], slot + 1
        # Bit a of `odd` is the parity of the operators so far of all spin-orbitals after a.
        swaps += (odd >> (operator >> 1)) + max(counts[operator ^ 1] - slot - (operator & 1), 0)
        odd ^= (1 << (operator >> 1)) - 1
    return swaps & 1


@inner
def _weight(
    blocks: Blocks, levels: Levels, mirrors: Mirrors, chain: Chain, timeline: Timeline
) -> tuple[float, float]:
    """ln|w| and its sign, from scratch. A sign of 0 refuses the move."""
    swaps, logarithm = _sort_times(mirrors, timeline), 0.0
    if swaps < 0:
        return 0.0, 0.0
    for event in range(timeline.events[0]):
        duration = timeline.times[event + 1] - timeline.times[event]
        logarithm -= duration * blocks.energy[timeline.blocks[event]]
    product = trace.of_timeline(blocks, levels, timeline)
    if abs(product) < trace.SMALLEST:
        return 0.0, 0.0
    logarithm += math.log(abs(product))
    sign = math.copysign(1.0, product) * (1 - 2 * swaps)
    for a in range(len(mirrors.counts) >> 1):
        own, own_sign = determinants.logarithm(
            chain.lines, a, mirrors.times[2 * a :], mirrors.counts[2 * a], mirrors.matrix
        )
        logarithm, sign = logarithm + own, sign * own_sign
    return logarithm, sign


@inner
def _adopt(mirrors: Mirrors, chain: Chain, tally: Tally, first: int, last: int) -> None:
    """All but the inverse matrices, which wait until the last try."""
    timeline, trial, so_far = chain.timeline, mirrors.timeline, tally.scalars[WEIGHT]
    for event in range(first, last + 1):
        old = timeline.times[event + 1] - timeline.times[event]
        new = trial.times[event + 1] - trial.times[event]
        tally.dwell[timeline.blocks[event]] += so_far * old
        tally.dwell[trial.blocks[event]] -= so_far * new
    _copy(trial, timeline, first, last)
    for kind in range(len(chain.class_order)):
        chain.class_order[kind] = 0
    for a in range(len(mirrors.counts) >> 1):
        chain.class_order[chain.lines.classes[a]] += mirrors.counts[2 * a]
