"""The local moves: add or remove two operators of one spin-orbital, with none of it between them.

The blocks change between the two, and nowhere else. In the segment picture this adds or removes a
segment or a gap.
"""

from dmft.solvers.expansion import trace
from dmft.solvers.expansion.blocks import ENTER, Blocks, Levels
from dmft.solvers.expansion.chain import CONTROLS, Chain, Tally, boost_without, decide
from dmft.solvers.expansion.determinants import grow, is_full, schur_complement, shrink, slots_of
from dmft.solvers.expansion.generator import uniform
from dmft.solvers.expansion.machine import index
from dmft.solvers.expansion.proposals import TICKETS, Proposals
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

# The places of the control variates in `Tally.scalars`. The first four are draws less their known
# means: whether to insert, the kind of operator to insert and to remove, and the length. The others
# are a move's chance times its change of the order, and that times the pair's shortness.
DIRECTION, KIND_INSERTED, KIND_REMOVED, LENGTH, GROWTH, SHORT_GROWTH = range(CONTROLS, CONTROLS + 6)
# LENGTH and GROWTH times the sign of the pair's charge. They lower the noise of N on a large site.
SIGNED_LENGTH, SIGNED_GROWTH, SCALARS = range(CONTROLS + 6, CONTROLS + 9)


@inner
def move(
    blocks: Blocks,
    levels: Levels | None,
    proposals: Proposals,
    chain: Chain,
    tally: Tally,
    inserting: bool,
) -> bool:
    """Propose to insert a pair, or to remove one. Returns whether that was accepted."""
    timeline, lines, pieces, beta = chain.timeline, chain.lines, chain.pieces, chain.lines.beta
    pick, operators = uniform(chain.random), timeline.events[0] - 1
    tally.scalars[DIRECTION] += 1.0 if inserting else -1.0

    if inserting:
        start = beta * pick
        first = before = interval_at(timeline, start)
        outer = timeline.blocks[before]
        pick = TICKETS * uniform(chain.random)
        operator = index(proposals.ticket[outer, index(pick)])
        flavour, scale = operator >> 1, proposals.typical_length[outer, operator]
        if is_full(lines, flavour, 0):
            return False
        room = beta
        if lines.order[flavour]:
            room = ahead(start, timeline.times[next_of(timeline, before, flavour)], beta)
        fraction = pick - index(pick)
        tally.scalars[LENGTH] += fraction - 0.5
        tally.scalars[SIGNED_LENGTH] += (fraction - 0.5) * (2 * (operator & 1) - 1)
        tally.scalars[KIND_INSERTED] += (operator & 1) - proposals.leaving[outer]
        length = scale * fraction * room / (scale + room - fraction * room)
        end = start + length - beta if start + length >= beta else start + length
        new = blocks.target[operator, outer]
    else:
        if not operators:
            return False
        before = index(pick * operators)
        first = index(before + 1)
        start, operator = timeline.times[first], index(timeline.operators[first])
        new = outer = timeline.blocks[before]
        flavour, scale = operator >> 1, proposals.typical_length[outer, operator]
        tally.scalars[KIND_REMOVED] += 2 * (operator & 1) - 1
        partner = next_of(timeline, first, flavour)
        if timeline.operators[partner] == operator:
            return False
        end = timeline.times[partner]
        length = ahead(start, end, beta)
        room = ahead(start, timeline.times[next_of(timeline, partner, flavour)], beta)

    passed, last, action = walk(blocks, timeline, pieces, first, start, end, index(new))
    after = last if inserting else index(last + 1)
    ratio = boltzmann_factor(action)
    if levels is not None:
        inner_block = pieces.new[passed]
        if not blocks.size[blocks.target[operator ^ 1, inner_block] if inserting else inner_block]:
            return False
        events, ends = (before, first, after), (start, end)
        identity = index(timeline.operators[0])
        change = (identity, operator) if inserting else (operator, identity)
        ratio *= trace.pair_ratio(blocks, levels, timeline, pieces, events, passed, ends, change)
        # The pair reaches its times by passing the operators between them. Event 0 is none.
        ratio *= 1 - 2 * ((passed - (end < start)) & 1)

    enter, leave = (start, end) if operator & 1 == ENTER else (end, start)
    enter_slot = leave_slot = 0
    if inserting:
        factor = schur_complement(lines, flavour, enter, leave)
    else:
        enter_slot, leave_slot = slots_of(lines, flavour, enter, leave)
        factor = lines.inverse[flavour, leave_slot, enter_slot]
    ratio *= factor if enter > leave else -factor

    # Lengths are drawn with a density ∝ shortness², up to `room`. A removal draws one operator.
    shortness, kind = scale / (scale + length), lines.classes[flavour]
    density = proposals.share[outer, operator] * shortness**2 * (scale + room)
    density *= operators + 2 * inserting
    boost = 1.0
    if chain.class_order[kind] + inserting == 1:
        boost = max(chain.boost[kind] / boost_without(chain, kind), 1.0)
    space = beta * scale * room * boost
    odds = abs(ratio) * (space / density if inserting else density / space)
    chance, step = min(odds, 1.0), 1 if inserting else -1

    tally.scalars[GROWTH] += chance * step
    tally.scalars[SHORT_GROWTH] += chance * step * shortness
    tally.scalars[SIGNED_GROWTH] += chance * step * (2 * (operator & 1) - 1)
    if not decide(chain, tally, first, passed, chance, ratio, 1 / boost if inserting else boost):
        return False

    chain.class_order[kind] += step
    if inserting:
        grow(lines, flavour, enter, leave, factor)
        insert(timeline, last, end, operator ^ 1, pieces.old[passed])
        insert(timeline, index(before + (end < start)), start, operator, pieces.new[0])
    else:
        shrink(lines, flavour, enter_slot, leave_slot)
        remove(timeline, max(first, after))
        remove(timeline, min(first, after))
    return True
