"""The operators in order of time, and the site's block after each.

Event 0 is the identity, at time 0, and the time after the last event is β. So event i always opens
the interval from times[i] to times[i + 1], and a walk that reaches β goes on with event 0.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from dmft.solvers.expansion.blocks import BLOCK, Blocks
from dmft.solvers.expansion.machine import BYTES, decay, halves_equal, index, lane, move_items, pack
from gutz.model.arrays import Array
from gutz.model.compiled.jit import inner

_LARGEST_EXPONENT = 300.0  # of a move's odds, against overflow


class Timeline(NamedTuple):
    events: Array  # (1,): how many there are
    times: Array  # (event,)
    operators: Array  # (event,)
    blocks: Array  # (event,)


class Pieces(NamedTuple):
    """The intervals that a move would change."""

    durations: Array
    old: Array  # blocks
    new: Array


def empty_timeline(capacity: int, beta: float, identity: int, block: int) -> Timeline:
    """`next_of` and `_shift` handle `BYTES` events at a time, and so go past the last."""
    times = np.append(0, np.full(capacity + BYTES, beta))
    operators, blocks = np.full(len(times), identity, np.uint8), np.full(len(times), block, BLOCK)
    return Timeline(np.ones(1, dtype=np.int64), times, operators, blocks)


def room_for_pieces(capacity: int) -> Pieces:
    return Pieces(np.zeros(capacity + 1), *np.zeros((2, capacity + 1), dtype=BLOCK))


@inner
def boltzmann_factor(action: float) -> float:
    """exp(−action). A call to the system's exp would cost more than the arithmetic."""
    x = max(action, -_LARGEST_EXPONENT)
    return lane(decay(pack(x, x, x, x)), 0)


@inner
def ahead(start: float, time: float, beta: float) -> float:
    """How far `time` is from `start`, forwards round the circle."""
    return time - start if time > start else time - start + beta


@inner
def following(timeline: Timeline, event: int) -> int:
    return index(event + 1 if event + 1 < timeline.events[0] else 0)


@inner
def preceding(timeline: Timeline, event: int) -> int:
    return index((event if event else timeline.events[0]) - 1)


@inner
def interval_at(timeline: Timeline, time: float) -> int:
    """The last event that is not after `time`. Counting beats bisection, which has to branch."""
    earlier = 0
    for event in range(timeline.events[0]):
        earlier += timeline.times[event] <= time
    return index(earlier - 1)


@inner
def next_of(timeline: Timeline, event: int, flavour: int) -> int:
    """The next event after this one that acts on the spin-orbital `flavour`. There must be one."""
    first, events = index(event + 1), timeline.events[0]
    while True:
        matches = halves_equal(timeline.operators, first, flavour)
        found = first + trailing_zeros(matches | 1 << BYTES)
        if found < min(first + BYTES, events):
            return index(found)
        first = index(first + BYTES if first + BYTES < events else 0)


@inner
def walk(
    blocks: Blocks,
    timeline: Timeline,
    pieces: Pieces,
    event: int,
    start: float,
    end: float,
    new: int,
) -> tuple[int, int, float]:
    """Follow the site from `start`, in the interval of `event`, to `end`, had it begun in `new`.

    Fills `pieces`. Returns the number of events passed, the last of them, and ∫(E_new − E_old) dτ.
    """
    passed, action = 0, 0.0
    limit = timeline.times[timeline.events[0]] if end < start else end
    while True:
        old, stop = timeline.blocks[event], timeline.times[event + 1]
        duration = min(stop, limit) - start
        pieces.durations[passed], pieces.old[passed], pieces.new[passed] = duration, old, new
        action += duration * (blocks.energy[new] - blocks.energy[old])
        if stop < limit:
            event, start = index(event + 1), stop
            new = index(blocks.target[timeline.operators[event], new])
        elif limit == end:
            return passed, event, action
        else:  # on from β, which is 0
            event, start, limit = index(0), 0.0, end
        passed = index(passed + 1)


@inner
def insert(timeline: Timeline, before: int, time: float, operator: int, block: int) -> None:
    """Add an event right after the event `before`."""
    event = before + 1
    _shift(timeline, event, event + 1)
    timeline.times[event], timeline.operators[event], timeline.blocks[event] = time, operator, block


@inner
def remove(timeline: Timeline, event: int) -> None:
    _shift(timeline, event + 1, event)


@inner
def _shift(timeline: Timeline, source: int, destination: int) -> None:
    """Move the events from `source` on, and the β that closes them."""
    count = timeline.events[0] + 1 - source
    move_items(timeline.times, source, destination, count)
    move_items(timeline.operators, source, destination, count)
    move_items(timeline.blocks, source, destination, count)
    timeline.events[0] += destination - source
