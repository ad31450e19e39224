"""The move that changes a frozen moment's N↑ − N↓ by 2, at all times. Only spin flips need it.

In a gapped bath, no local move takes the moment from one projection to the next. Nor does a swap:
each short excursion of a tilted moment may have either spin, and those of an upright one may not.
So this move draws the spin of every excursion anew, in the shares that the block then offers.
"""

from dmft.solvers.expansion.blocks import Blocks
from dmft.solvers.expansion.chain import Chain
from dmft.solvers.expansion.generator import uniform
from dmft.solvers.expansion.machine import index
from dmft.solvers.expansion.proposals import Proposals
from dmft.solvers.expansion.swaps import drawn_state
from dmft.solvers.expansion.timeline import Timeline
from gutz.model.compiled.jit import inner

_OTHER_SPIN = 2  # the bit of an operator's number. Its orbital is in the higher ones


@inner
def rotate(blocks: Blocks, proposals: Proposals, chain: Chain, trial: Timeline) -> float:
    """Change `trial`, a copy of the timeline. Returns P(proposing the reverse)/P(proposing this).

    An orbital's operators are paired in order of time. A pair is an excursion if it is the c† and
    the c of one spin. The others keep their spins. A result of 0 refuses the move.
    """
    timeline, shares, orbitals = chain.timeline, proposals.share, len(chain.lines.order) >> 2
    state, spins = drawn_state(blocks, chain), 3 << 2 * index(uniform(chain.random) * orbitals)
    if state & spins in (0, spins):
        return 0.0
    trial.blocks[0] = block = index(blocks.of_fock_state[state ^ spins])
    odds = blocks.size[timeline.blocks[0]] / blocks.size[block]
    is_open = is_turned = 0  # a bit for each orbital, on its present pair
    for event in range(1, timeline.events[0]):
        operator, old = index(timeline.operators[event]), timeline.blocks[event - 1]
        bit, other = 1 << (operator >> 2), index(operator ^ _OTHER_SPIN)
        is_open ^= bit
        if is_open & bit:
            is_turned &= ~bit
            if _next_of_orbital(timeline, event) == operator ^ 1:
                both = shares[block, operator] + shares[block, other]
                if not both:
                    return 0.0
                if uniform(chain.random) * both < shares[block, other]:
                    is_turned |= bit
                odds *= both / shares[block, other if is_turned & bit else operator]
                odds *= shares[old, operator] / (shares[old, operator] + shares[old, other])
        trial.operators[event] = other if is_turned & bit else operator
        trial.blocks[event] = block = index(blocks.target[trial.operators[event], block])
    return odds if blocks.size[block] else 0.0


@inner
def _next_of_orbital(timeline: Timeline, event: int) -> int:
    """The next operator of either spin. There is one, as an orbital has an even number."""
    later = index(event + 1)
    while timeline.operators[later] >> 2 != timeline.operators[event] >> 2:
        later = index(later + 1)
    return index(timeline.operators[later])
