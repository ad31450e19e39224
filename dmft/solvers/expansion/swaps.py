"""The global moves, which change the site's state all round the circle.

Each maps the Fock states onto themselves, and is its own reverse. It draws a Fock state of the
block at time 0, and goes to the block of its image. So the odds gain the ratio of their sizes.
"""

from dmft.solvers.expansion import determinants, trace
from dmft.solvers.expansion.blocks import Blocks, Levels
from dmft.solvers.expansion.chain import (
    REVERSALS,
    REVERSED_MOMENT,
    Chain,
    Tally,
    boost_without,
    decide,
)
from dmft.solvers.expansion.generator import uniform
from dmft.solvers.expansion.machine import index
from dmft.solvers.expansion.timeline import Timeline, boltzmann_factor, walk
from gutz.model.arrays import Array
from gutz.model.compiled.jit import inner


@inner
def drawn_state(blocks: Blocks, chain: Chain) -> int:
    block = chain.timeline.blocks[0]
    return index(blocks.fock_states[block, index(uniform(chain.random) * blocks.size[block])])


@inner
def _walk_round(blocks: Blocks, chain: Chain, state: int) -> tuple[int, float]:
    beta, start, new = chain.lines.beta, index(0), index(blocks.of_fock_state[state])
    passed, _, action = walk(blocks, chain.timeline, chain.pieces, start, 0.0, beta, new)
    return passed, action


@inner
def _new_trace(blocks: Blocks, levels: Levels, chain: Chain) -> float:
    """A walk round the circle has one piece for each event, and so gives a timeline its blocks."""
    events, times, operators, _ = chain.timeline
    return trace.of_timeline(blocks, levels, Timeline(events, times, operators, chain.pieces.new))


@inner
def _trace_ratio(blocks: Blocks, levels: Levels, chain: Chain, new: float) -> float:
    """With the ratio of the first blocks' sizes."""
    old, pieces = trace.of_timeline(blocks, levels, chain.timeline), chain.pieces
    if min(abs(old), abs(new)) < trace.SMALLEST:
        return 0.0
    return new / old * blocks.size[pieces.old[0]] / blocks.size[pieces.new[0]]


@inner
def flip(blocks: Blocks, levels: Levels | None, chain: Chain, tally: Tally, flavour: int) -> None:
    """Fill or empty a spin-orbital that has no operator."""
    pieces = chain.pieces
    passed, action = _walk_round(blocks, chain, drawn_state(blocks, chain) ^ (1 << flavour))
    ratio = boltzmann_factor(action)
    if levels is not None:
        if not blocks.size[pieces.new[passed]]:
            return
        ratio *= _trace_ratio(blocks, levels, chain, _new_trace(blocks, levels, chain))
    if decide(chain, tally, index(0), passed, min(abs(ratio), 1.0), ratio, 1.0):
        chain.timeline.blocks[0] = pieces.new[0]


@inner
def _relabel(timeline: Timeline, partners: Array) -> None:
    for event in range(1, timeline.events[0]):
        operator = timeline.operators[event]
        timeline.operators[event] = 2 * partners[operator >> 1] + (operator & 1)


@inner
def _flips_all_spins(partners: Array) -> bool:
    mismatch = 0
    for a in range(len(partners)):
        mismatch |= partners[a] ^ a ^ 1
    return mismatch == 0


@inner
def swap(blocks: Blocks, levels: Levels | None, choices: Array, chain: Chain, tally: Tally) -> None:
    """Let spin-orbitals trade their operators and their occupations."""
    timeline, lines, pieces = chain.timeline, chain.lines, chain.pieces
    partners = choices[index(uniform(chain.random) * len(choices))]
    state, image, flavours = drawn_state(blocks, chain), index(0), len(partners)
    for a in range(flavours):
        image |= (state >> a & 1) << partners[a]
    _relabel(timeline, partners)
    passed, action = _walk_round(blocks, chain, image)
    ratio = 1.0 if blocks.size[pieces.new[passed]] else 0.0
    new = 0.0
    if levels is not None and ratio:
        new = _new_trace(blocks, levels, chain)
    _relabel(timeline, partners)
    if levels is not None and ratio:
        ratio = _trace_ratio(blocks, levels, chain, new)
    if not ratio:
        return

    boost = 1.0
    for a in range(flavours):
        if lines.order[partners[a]]:
            boost = max(boost, chain.boost[lines.classes[a]])
    boost /= boost_without(chain, len(chain.boost))
    for a in range(flavours):
        # The spare place of a takes first its own lines, and then those of its partner.
        if lines.classes[partners[a]] != lines.classes[a]:
            for source, power in ((a, -1), (index(partners[a]), 1)):
                times, order = lines.times[source], lines.order[source]
                logarithm, sign = determinants.rebuild(lines, flavours + a, times, order)
                action, ratio = action - power * logarithm, ratio * sign
    chance = min(abs(ratio) * boost * boltzmann_factor(action), 1.0)
    if _flips_all_spins(partners):
        tally.scalars[REVERSALS] += chance
        for piece in range(passed + 1):
            moment = blocks.moment[pieces.old[piece]]
            tally.scalars[REVERSED_MOMENT] += chance * pieces.durations[piece] * moment
    if not decide(chain, tally, index(0), passed, chance, ratio, 1 / boost):
        return

    _relabel(timeline, partners)
    timeline.blocks[0] = pieces.new[0]
    for a in range(flavours):
        if partners[a] != a and lines.classes[partners[a]] == lines.classes[a]:
            determinants.copy(lines, index(partners[a]), flavours + a)
    for a in range(flavours):
        if partners[a] != a:
            chain.class_order[lines.classes[a]] += lines.order[flavours + a]
            chain.class_order[lines.classes[a]] -= lines.order[a]
            determinants.copy(lines, flavours + a, a)
