"""The share of the weight that comes from the levels within the blocks.

The site's trace is exp(−∫ lowest level dτ), which `timeline.walk` gives, times

    Tr Π_events exp(−duration · excitation) · operator.

Wherever the block has a single state, an anchor, that product falls apart into numbers. So a move
needs only the stretch between the anchors on either side, and carries a vector along it, in
registers. A configuration without an anchor is rare or short, and takes one vector for each level.
"""

import math

from dmft.solvers.expansion.blocks import Blocks, Levels
from dmft.solvers.expansion.jit import index, inner
from dmft.solvers.expansion.timeline import Pieces, Timeline, following
from gutz.model.arrays import Array

Vector = tuple[float, float, float]

# Levels this close, in units of 1/duration, decay alike to rounding.
_DEGENERATE = 1e-6


@inner
def _unit(level: int) -> Vector:
    return 1.0 * (level == 0), 1.0 * (level == 1), 1.0 * (level == 2)


@inner
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def _decayed(levels: Levels, block: int, duration: float, v: Vector) -> Vector:
    first, second = levels.excitation[block, 1], levels.excitation[block, 2]
    y = v[1] * math.exp(-duration * first) if first else v[1]
    z = v[2] * math.exp(-duration * second) if second else v[2]
    return v[0], y, z


@inner
def _applied(levels: Levels, operator: int, block: int, v: Vector) -> Vector:
    m = levels.elements[operator, block]
    return (
        _dot((m[0, 0], m[0, 1], m[0, 2]), v),
        _dot((m[1, 0], m[1, 1], m[1, 2]), v),
        _dot((m[2, 0], m[2, 1], m[2, 2]), v),
    )


@inner
def _pulled_back(levels: Levels, operator: int, block: int, u: Vector) -> Vector:
    """The row vector `u` times the operator that acts on `block`."""
    m = levels.elements[operator, block]
    return (
        _dot((m[0, 0], m[1, 0], m[2, 0]), u),
        _dot((m[0, 1], m[1, 1], m[2, 1]), u),
        _dot((m[0, 2], m[1, 2], m[2, 2]), u),
    )


@inner
def _preceding(timeline: Timeline, event: int) -> int:
    return index(event - 1 if event else timeline.events[0] - 1)


@inner
def _onward(
    levels: Levels, timeline: Timeline, event: int, time: float, steps: int, v: Vector
) -> tuple[Vector, float]:
    """Carry `v` from `time`, in the interval of `event`, to just after `steps` more events."""
    for _ in range(steps):
        block = timeline.blocks[event]
        v = _decayed(levels, block, timeline.times[event + 1] - time, v)
        event = following(timeline, event)
        v, time = _applied(levels, timeline.operators[event], block, v), timeline.times[event]
    return v, time


@inner
def through(
    levels: Levels,
    timeline: Timeline,
    durations: Array,
    blocks: Array,
    event: int,
    passed: int,
    v: Vector,
) -> Vector:
    """Carry `v` over the pieces of a walk from `event`, with their old or their new `blocks`."""
    for piece in range(passed):
        event = following(timeline, event)
        v = _decayed(levels, blocks[piece], durations[piece], v)
        v = _applied(levels, timeline.operators[event], blocks[piece], v)
    return _decayed(levels, blocks[passed], durations[passed], v)


@inner
def pair_ratio(
    blocks: Blocks,
    levels: Levels,
    timeline: Timeline,
    pieces: Pieces,
    events: tuple[int, int, int],
    passed: int,
    ends: tuple[float, float],
    operator: int,
    inserting: bool,
) -> float:
    """The product with `operator` and its adjoint at `ends`, over that without, or the inverse.

    `events` open the interval before the pair, that in which the walk began, and that after it.
    """
    (before, first, after), (start, end) = events, ends
    # How many events lie outside the pair, on the way round from its end to its start.
    outside = timeline.events[0] - passed - (0 if inserting else 2)
    anchor, behind = before, 0
    while blocks.size[timeline.blocks[anchor]] > 1 and behind < outside:
        anchor, behind = _preceding(timeline, anchor), behind + 1
    size, ahead, event = blocks.size[timeline.blocks[anchor]], 0, after
    while size == 1 and blocks.size[timeline.blocks[event]] > 1:
        event, ahead = following(timeline, event), ahead + 1

    inside, bare = (pieces.new, pieces.old) if inserting else (pieces.old, pieces.new)
    with_pair = without = 0.0
    for level in range(size):
        # An anchor's interval has no decay, so the time at which it is left open does not matter.
        right, time = _onward(levels, timeline, anchor, end, behind, _unit(level))
        right = _decayed(levels, bare[0], start - time, right)
        v = _applied(levels, operator, bare[0], right)
        v = through(levels, timeline, pieces.durations, inside, first, passed, v)
        v = _applied(levels, operator ^ 1, inside[passed], v)
        with_pair += _dot(_unit(level), _onward(levels, timeline, after, end, ahead, v)[0])
        v = through(levels, timeline, pieces.durations, bare, first, passed, right)
        without += _dot(_unit(level), _onward(levels, timeline, after, end, ahead, v)[0])
    # The pair reaches its times by passing the operators between them. Event 0 is none.
    if (passed - (end < start)) & 1:
        with_pair = -with_pair
    return with_pair / without if inserting else without / with_pair


@inner
def whole(blocks: Blocks, levels: Levels, timeline: Timeline, durations: Array, of: Array) -> float:
    """The product round the circle, for the pieces of a walk from 0 to β with the blocks `of`."""
    total = 0.0
    for level in range(blocks.size[of[0]]):
        v = through(levels, timeline, durations, of, 0, timeline.events[0] - 1, _unit(level))
        total += _dot(_unit(level), v)
    return total


@inner
def look_inside(
    blocks: Blocks,
    levels: Levels,
    timeline: Timeline,
    scratch: Array,
    energies: Array,
    integrals: Array,
) -> None:
    """Add each interval's mean excitation to `energies`, and ∫ remainder dτ to `integrals`."""
    count, anchor = timeline.events[0], 0
    while blocks.size[timeline.blocks[anchor]] > 1 and anchor + 1 < count:
        anchor = index(anchor + 1)
    done = 0
    while done < count:
        last, steps = following(timeline, anchor), 1
        while blocks.size[timeline.blocks[last]] > 1 and last != anchor:
            last, steps = following(timeline, last), steps + 1
        size = blocks.size[timeline.blocks[last]]
        if steps > 1 or size > 1:
            total = 0.0
            for level in range(size):
                total += _forwards(levels, timeline, anchor, steps, level, scratch[level])
            for level in range(size):
                u = _unit(level)
                u = u[0] / total, u[1] / total, u[2] / total
                _backwards(
                    blocks, levels, timeline, last, steps, u, scratch[level], energies, integrals
                )
        anchor, done = last, done + steps


@inner
def _forwards(
    levels: Levels, timeline: Timeline, event: int, steps: int, level: int, kept: Array
) -> float:
    """Keep, as (event, 0 or 1, level), the vector after each event and its interval's decay."""
    v = _unit(level)
    for _ in range(steps):
        block, event = timeline.blocks[event], following(timeline, event)
        v = _applied(levels, timeline.operators[event], block, v)
        duration = timeline.times[event + 1] - timeline.times[event]
        decay = _decayed(levels, timeline.blocks[event], duration, (1.0, 1.0, 1.0))
        kept[event, 0, 0], kept[event, 0, 1], kept[event, 0, 2] = v
        kept[event, 1, 0], kept[event, 1, 1], kept[event, 1, 2] = decay
        v = v[0], v[1] * decay[1], v[2] * decay[2]
    return _dot(_unit(level), v)


@inner
def _backwards(
    blocks: Blocks,
    levels: Levels,
    timeline: Timeline,
    event: int,
    steps: int,
    u: Vector,
    kept: Array,
    energies: Array,
    integrals: Array,
) -> None:
    """An interval of length t gives O Σ_ab u_a O_ab v_b ∫ e^(−E_a(t − s) − E_b s) ds."""
    for _ in range(steps):
        block, duration = timeline.blocks[event], timeline.times[event + 1] - timeline.times[event]
        for a in range(blocks.size[block]):
            left, decay = _dot(_unit(a), u), kept[event, 1, a]
            energies[event] += left * decay * kept[event, 0, a] * levels.excitation[block, a]
            for b in range(blocks.size[block]):
                gap = levels.excitation[block, b] - levels.excitation[block, a]
                if abs(gap) * duration < _DEGENERATE:
                    overlap = duration * (decay + kept[event, 1, b]) / 2
                else:
                    overlap = (decay - kept[event, 1, b]) / gap
                weight = left * overlap * kept[event, 0, b]
                for p in range(len(integrals)):
                    integrals[p] += weight * levels.remainders[block, a, b, p]
        u = u[0], u[1] * kept[event, 1, 1], u[2] * kept[event, 1, 2]
        operator, event = timeline.operators[event], _preceding(timeline, event)
        u = _pulled_back(levels, operator, timeline.blocks[event], u)
