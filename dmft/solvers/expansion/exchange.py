"""The move that hands a pair of operators to another spin-orbital, at the same times.

Without it the chain with two orbitals is not ergodic. A spin flip, a pair hop, the flip undone and
the hop undone form a loop that no insertion or removal of a pair can close or open.

A *long* exchange picks a pair in proportion to its length. Long pairs cost too much to be removed,
and they decide which way the moment points. So these exchanges speed up its slow dynamics.
"""

from dmft.solvers.expansion import trace
from dmft.solvers.expansion.blocks import ENTER, Blocks, Levels
from dmft.solvers.expansion.chain import Chain, Tally, boost_without, decide
from dmft.solvers.expansion.determinants import grow, is_full, schur_complement, shrink, slots_of
from dmft.solvers.expansion.generator import uniform
from dmft.solvers.expansion.machine import index
from dmft.solvers.expansion.proposals import TICKETS, Proposals
from dmft.solvers.expansion.timeline import (
    ahead,
    boltzmann_factor,
    interval_at,
    next_of,
    preceding,
    walk,
)
from gutz.model.compiled.jit import inner

_TO_OTHER_SPIN = 4  # times as often as to any spin-orbital


@inner
def move(
    blocks: Blocks,
    levels: Levels | None,
    proposals: Proposals,
    chain: Chain,
    tally: Tally,
    is_long: bool,
) -> None:
    timeline, lines, pieces, beta = chain.timeline, chain.lines, chain.pieces, chain.lines.beta
    if timeline.events[0] == 1:
        return
    if is_long:
        flavours = len(lines.order) >> 1
        donor = index(uniform(chain.random) * flavours)
        if not lines.order[donor]:
            return
        first = interval_at(timeline, beta * uniform(chain.random))
        while timeline.operators[first] >> 1 != donor:
            first = preceding(timeline, first)
        before, old = index(first - 1), index(timeline.operators[first])
        # With spin flips, the other spin of the same orbital accepts the pair most often.
        pick = uniform(chain.random) * (1 if levels is None else _TO_OTHER_SPIN + 1)
        receiver = index(pick * flavours) if pick < 1 else donor ^ 1
        new, outer, bias = index(2 * receiver + (old & 1)), timeline.blocks[before], 1.0
    else:
        before = index(uniform(chain.random) * (timeline.events[0] - 1))
        first, outer = index(before + 1), timeline.blocks[before]
        old = index(timeline.operators[first])
        new = index(proposals.ticket[outer, index(TICKETS * uniform(chain.random))])
        bias = proposals.share[outer, old] / proposals.share[outer, new]
    donor, receiver = old >> 1, new >> 1
    if not blocks.size[blocks.target[new, outer]]:
        return
    after = next_of(timeline, first, donor)
    if receiver == donor or timeline.operators[after] == old or is_full(lines, receiver, 0):
        return
    start, end = timeline.times[first], timeline.times[after]
    if lines.order[receiver]:
        obstacle = timeline.times[next_of(timeline, first, receiver)]
        if ahead(start, obstacle, beta) < ahead(start, end, beta):
            return
    inside = index(blocks.target[new, outer])
    passed, _, action = walk(blocks, timeline, pieces, first, start, end, inside)
    if not blocks.size[blocks.target[new ^ 1, pieces.new[passed]]]:
        return

    events, ends, ratio = (before, first, after), (start, end), 1.0
    if levels is not None:
        ratio = trace.pair_ratio(blocks, levels, timeline, pieces, events, passed, ends, (old, new))
    enter, leave = ends if old & 1 == ENTER else (end, start)
    enter_slot, leave_slot = slots_of(lines, donor, enter, leave)
    if (old ^ new) & 1:
        enter, leave, ratio = leave, enter, -ratio
    factor = schur_complement(lines, receiver, enter, leave)
    ratio *= factor * lines.inverse[donor, leave_slot, enter_slot]
    loses, gains, boost = lines.classes[donor], lines.classes[receiver], 1.0
    if loses != gains:
        rest = boost_without(chain, loses if chain.class_order[loses] == 1 else gains)
        boost = max(rest, chain.boost[gains]) / boost_without(chain, len(chain.boost))
    odds = abs(ratio) * boost * boltzmann_factor(action)
    if not decide(chain, tally, first, passed, min(odds * bias, 1.0), ratio, 1 / boost):
        return

    chain.class_order[gains] += 1
    chain.class_order[loses] -= 1
    grow(lines, receiver, enter, leave, factor)
    shrink(lines, donor, enter_slot, leave_slot)
    timeline.operators[first], timeline.operators[after] = new, new ^ 1
    timeline.blocks[first] = inside
