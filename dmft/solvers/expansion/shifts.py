"""The move of `segment` that slides an operator between its neighbours of the same spin-orbital.

In a cold Hund's metal, the stretches of time with a high spin grow and shrink slowly under
insertions and removals alone. Shifts move their ends.
"""

from dmft.solvers.expansion.blocks import Blocks
from dmft.solvers.expansion.chain import Chain, Tally, decide
from dmft.solvers.expansion.determinants import slide, sliding_factor, slot_of
from dmft.solvers.expansion.generator import uniform
from dmft.solvers.expansion.machine import index
from dmft.solvers.expansion.timeline import (
    ahead,
    boltzmann_factor,
    insert,
    interval_at,
    next_of,
    remove,
    walk,
)
from gutz.model.compiled.jit import inner

# The room between the neighbours is taken as a ring, and the operator jumps half way round it,
# within this share. Far jumps decorrelate faster than a uniform draw.
_SPREAD = 0.3


@inner
def shift_each(blocks: Blocks, chain: Chain, tally: Tally, flavour: int) -> None:
    """Offer a shift to each operator of a spin-orbital in turn, from a random one on."""
    timeline, lines = chain.timeline, chain.lines
    count = 2 * lines.order[flavour]
    pick = index(count * uniform(chain.random))
    event = interval_at(timeline, lines.times[flavour, pick & 1, pick >> 1])
    for _ in range(count):
        earlier = timeline.times[event]
        event = _shift(blocks, chain, tally, earlier, next_of(timeline, event, flavour))


@inner
def _shift(blocks: Blocks, chain: Chain, tally: Tally, earlier: float, event: int) -> int:
    """`earlier` is the time of the neighbour before `event`. Returns the event's new number."""
    timeline, lines, pieces, beta = chain.timeline, chain.lines, chain.pieces, chain.lines.beta
    old, operator = timeline.times[event], index(timeline.operators[event])
    flavour, end = operator >> 1, operator & 1
    room = ahead(earlier, timeline.times[next_of(timeline, event, flavour)], beta)
    place = ahead(earlier, old, beta) + room * (0.5 + _SPREAD * (uniform(chain.random) - 0.5))
    is_later = place < room
    new = earlier + (place if is_later else place - room)
    new = new - beta if new >= beta else new

    # Between its two times the operator is undone, or done already.
    first = event if is_later else interval_at(timeline, new)
    start, stop = (old, new) if is_later else (new, old)
    inside = index(blocks.target[operator ^ is_later, timeline.blocks[first]])
    passed, last, action = walk(blocks, timeline, pieces, first, start, stop, inside)
    slot = slot_of(lines, flavour, end, old)
    factor = sliding_factor(lines, flavour, end, slot, new)
    chance = min(abs(factor) * boltzmann_factor(action), 1.0)
    # h is antiperiodic, and the trace changes its sign too when an operator passes τ = 0.
    if not decide(chain, tally, first, passed, chance, -factor if stop < start else factor, 1.0):
        return event

    slide(lines, flavour, end, slot, new, factor)
    before = last if is_later else first
    insert(timeline, before, new, operator, pieces.old[passed] if is_later else pieces.new[0])
    remove(timeline, index(event + (new < old)))
    return index(before + (new < old))
