"""The share of the weight that comes from the levels within the blocks.

The site's trace is exp(−∫ lowest level dτ), which `timeline.walk` gives, times

    Tr Π_events exp(−duration · excitation) · operator.

Wherever the block has a single state, an anchor, that product falls apart into numbers. So a move
needs only the stretch between the anchors on either side, and carries a vector along it, in
registers. A configuration without an anchor is rare or short, and takes one vector for each level.
"""

from dmft.solvers.expansion.blocks import LARGEST_BLOCK, Blocks, Levels
from dmft.solvers.expansion.machine import LANES, decay, index, lane, load, store
from dmft.solvers.expansion.timeline import Pieces, Timeline, following, preceding
from gutz.model.arrays import Array
from gutz.model.compiled.jit import inner
from gutz.model.compiled.lanes import Lanes, total

# Past a trace this small, a global move is refused both ways, before rounding can decide it.
SMALLEST = 1e-150


@inner
def _decay(levels: Levels, block: int, duration: float) -> Lanes:
    return decay(duration * load(levels.excitation[block], 0))


@inner
def _applied(levels: Levels, operator: int, block: int, v: Lanes) -> Lanes:
    """The operator on a vector in `block`. With the adjoint, it takes a row vector back in time."""
    matrix = levels.elements[operator, block]
    first_two = lane(v, 0) * load(matrix[0], 0) + lane(v, 1) * load(matrix[1], 0)
    return first_two + lane(v, 2) * load(matrix[2], 0)


@inner
def _to_anchor(
    blocks: Blocks, timeline: Timeline, event: int, step: int, most: int
) -> tuple[int, int]:
    """The nearest anchor in the direction of `step`, and how far it is. It stops after `most`."""
    distance = 0
    while blocks.size[timeline.blocks[event]] > 1 and distance < most:
        event = following(timeline, event) if step > 0 else preceding(timeline, event)
        distance += 1
    return event, distance


@inner
def pair_ratio(
    blocks: Blocks,
    levels: Levels,
    timeline: Timeline,
    pieces: Pieces,
    events: tuple[int, int, int],
    passed: int,
    ends: tuple[float, float],
    change: tuple[int, int],
) -> float:
    """The new product over the old, with an operator and its adjoint at the two `ends`.

    `events` open the interval before the pair, that in which the walk began, and that after it.
    `change` has the old operator and the new one. Either may be the identity.
    """
    (before, first, after), (start, end), (of_old, of_new) = events, ends, change
    # So many events lie outside the pair, on the way round from its end to its start.
    outside = timeline.events[0] - passed - (0 if first == before else 2)
    earliest, behind = _to_anchor(blocks, timeline, before, -1, outside)
    latest, ahead = _to_anchor(blocks, timeline, after, 1, outside - behind)

    old_product = new_product = 0.0
    for level in range(blocks.size[timeline.blocks[earliest]]):
        # An anchor does not decay, so the time from which its interval counts does not matter.
        right = left = load(levels.units[level], 0)
        event, time = earliest, end
        for _ in range(behind):
            block = timeline.blocks[event]
            right = right * _decay(levels, block, abs(timeline.times[event + 1] - time))
            event = following(timeline, event)
            right = _applied(levels, timeline.operators[event], block, right)
            time = timeline.times[event]
        outer = timeline.blocks[before]
        right = right * _decay(levels, outer, abs(start - time))
        event = latest
        for step in range(ahead):
            left = _applied(levels, timeline.operators[event] ^ 1, timeline.blocks[event], left)
            event = preceding(timeline, event)
            time = end if step == ahead - 1 else timeline.times[event]
            left = left * _decay(levels, timeline.blocks[event], timeline.times[event + 1] - time)

        old, new = _applied(levels, of_old, outer, right), _applied(levels, of_new, outer, right)
        # Between the ends there are two vectors: one in the old blocks, and one in the new.
        event = first
        for piece in range(passed + 1):
            old = old * _decay(levels, pieces.old[piece], pieces.durations[piece])
            new = new * _decay(levels, pieces.new[piece], pieces.durations[piece])
            if piece < passed:
                event = following(timeline, event)
                old = _applied(levels, timeline.operators[event], pieces.old[piece], old)
                new = _applied(levels, timeline.operators[event], pieces.new[piece], new)
        old_product += total(left * _applied(levels, of_old ^ 1, pieces.old[passed], old))
        new_product += total(left * _applied(levels, of_new ^ 1, pieces.new[passed], new))
    return new_product / old_product


@inner
def of_timeline(blocks: Blocks, levels: Levels, timeline: Timeline) -> float:
    """The product round the circle, for one configuration."""
    anchor, product = _to_anchor(blocks, timeline, index(0), 1, timeline.events[0])[0], 0.0
    for level in range(blocks.size[timeline.blocks[anchor]]):
        vector, event = load(levels.units[level], 0), anchor
        for _ in range(timeline.events[0]):
            block = timeline.blocks[event]
            if blocks.size[block] > 1:
                duration = timeline.times[event + 1] - timeline.times[event]
                vector = vector * _decay(levels, block, duration)
            event = following(timeline, event)
            vector = _applied(levels, timeline.operators[event], block, vector)
        product += lane(vector, level)
    return product


@inner
def look_inside(
    blocks: Blocks, levels: Levels, timeline: Timeline, kept: Array, energies: Array, density: Array
) -> None:
    """Add each interval's mean excitation to `energies`, and ∫ρ_ab(τ) dτ to `density`.

    `density` has the axes (block, b, a), flattened. `kept` is (start level, event, 2, lane).
    """
    events = timeline.events[0]
    anchor, done = _to_anchor(blocks, timeline, index(0), 1, events)[0], 0
    while done < events:
        last, steps = _to_anchor(blocks, timeline, following(timeline, anchor), 1, events - 1)
        size = blocks.size[timeline.blocks[last]]
        if steps or size > 1:
            product = 0.0
            for level in range(size):
                product += _forwards(levels, timeline, anchor, steps + 1, level, kept[level])
            for level in range(size):
                left = load(levels.units[level], 0) * (1 / product)
                _backwards(levels, timeline, last, steps + 1, left, kept[level], energies, density)
        anchor, done = last, done + steps + 1


@inner
def _forwards(
    levels: Levels, timeline: Timeline, event: int, steps: int, level: int, kept: Array
) -> float:
    """Keep the vector after each event, and the decay over its interval."""
    right = load(levels.units[level], 0)
    for _ in range(steps):
        block, event = timeline.blocks[event], following(timeline, event)
        right = _applied(levels, timeline.operators[event], block, right)
        duration = timeline.times[event + 1] - timeline.times[event]
        decayed = _decay(levels, timeline.blocks[event], duration)
        store(kept[event, 0], 0, right)
        store(kept[event, 1], 0, decayed)
        right = right * decayed
    return lane(right, level)


@inner
def _backwards(
    levels: Levels,
    timeline: Timeline,
    event: int,
    steps: int,
    left: Lanes,
    kept: Array,
    energies: Array,
    density: Array,
) -> None:
    """An interval of length t gives ρ_ab the share left_a right_b ∫ e^(−E_a(t − s) − E_b s) ds."""
    for _ in range(steps):
        block, duration = timeline.blocks[event], timeline.times[event + 1] - timeline.times[event]
        right, decayed = load(kept[event, 0], 0), load(kept[event, 1], 0)
        for b in range(LARGEST_BLOCK):
            overlap = (decayed - lane(decayed, b)) * load(levels.inverse_gaps[block, b], 0)
            overlap += duration * decayed * load(levels.degenerate[block, b], 0)
            place = (block * LARGEST_BLOCK + b) * LANES
            store(density, place, load(density, place) + left * overlap * lane(right, b))
        left = left * decayed
        energies[event] += total(left * right * load(levels.excitation[block], 0))
        left = _applied(levels, timeline.operators[event] ^ 1, block, left)
        event = preceding(timeline, event)
