"""What is measured once in a sweep: G, and the second derivatives of ln Z."""

from typing import NamedTuple

from dmft.solvers.expansion import trace
from dmft.solvers.expansion.blocks import ENTER, LEAVE, Blocks, Levels
from dmft.solvers.expansion.chain import Chain
from dmft.solvers.expansion.determinants import Lines, locate, on_mesh, slot_of
from dmft.solvers.expansion.machine import LANES, deposit, index, lane, load, store, zeros
from gutz.model.arrays import Array
from gutz.model.compiled.jit import inner


class Snapshot(NamedTuple):
    energies: Array  # (event,): ⟨H_loc − μN⟩ in its interval
    gains: Array  # (flavour, ENTER or LEAVE, slot): half of what that operator adds to it
    integrals: Array  # (local operator,): ∫ dτ of its remainder
    # For `trace.look_inside`.
    density: Array
    vectors: Array


class Probe(NamedTuple):
    """Second moments of (1, ∫ each local operator dτ, ∂ ln w/∂h_l for each group and function).

    The h of all spin-orbitals in a group change together, each with its own sign.
    """

    functions: int  # none, to measure nothing
    every: int  # sweeps from one measurement to the next
    table: Array  # (class, mesh, function): ∂h/∂h_l, padded to whole lanes
    groups: Array  # (flavour,)
    signs: Array  # (flavour,)
    averages: Array  # (block, local operator)
    remainders: int  # so many of these operators have one in the `Snapshot`
    moments: Array  # (replica, a, b)
    values: Array
    slopes: Array  # (slot, lane)
    product: Array  # (slot, slot, function)


@inner
def take_snapshot(blocks: Blocks, levels: Levels | None, chain: Chain, snapshot: Snapshot) -> None:
    timeline = chain.timeline
    for event in range(timeline.events[0]):
        snapshot.energies[event] = blocks.energy[timeline.blocks[event]]
    if levels is not None:
        density = snapshot.density
        for entry in range(len(density)):
            density[entry] = 0.0
        trace.look_inside(blocks, levels, timeline, snapshot.vectors, snapshot.energies, density)
        for p in range(len(snapshot.integrals)):
            integral = 0.0
            for entry in range(len(density)):
                integral += density[entry] * levels.remainders[p, entry]
            snapshot.integrals[p] = integral


@inner
def record_green(chain: Chain, snapshot: Snapshot, weight: float, histogram: Array) -> None:
    """Bin the inverse matrices for G, and for F = (iω − Δ)G − 1, as (class, mesh and G or F).

    F is G with [c, H_loc − μN] in place of c. That multiplies the weight by the energy which the
    site gains with the electron. The two ends of a line give two estimates, and F is their mean.
    """
    timeline, lines, times, gains = chain.timeline, chain.lines, chain.lines.times, snapshot.gains
    for event in range(1, timeline.events[0]):
        operator, time = timeline.operators[event], timeline.times[event]
        slot = slot_of(lines, index(operator >> 1), index(operator & 1), time)
        gain = snapshot.energies[event] - snapshot.energies[event - 1]
        gains[operator >> 1, operator & 1, slot] = gain / 2
    for flavour in range(len(gains)):
        k, kind = lines.order[flavour], lines.classes[flavour]
        for first in range(0, k, LANES):
            enters, gained = load(times[flavour, ENTER], first), load(gains[flavour, ENTER], first)
            for j in range(k):
                positions, sign = on_mesh(lines, enters - times[flavour, LEAVE, j])
                green = weight * sign * load(lines.inverse[flavour, j], first)
                scattered = green * (gained - gains[flavour, LEAVE, j])
                deposit(histogram[kind], positions, green, scattered)


@inner
def _multiply_slopes(lines: Lines, flavour: int, probe: Probe) -> None:
    """Fill `probe.product` with A_l = M·∂h/∂h_l, four rows at a time, as no sum then waits."""
    k, table, slopes = lines.order[flavour], probe.table[lines.classes[flavour]], probe.slopes
    inverse, product = lines.inverse[flavour], probe.product
    for chunk in range(0, probe.functions, LANES):
        for b in range(k):
            for i in range(k):
                lag = lines.times[flavour, ENTER, i] - lines.times[flavour, LEAVE, b]
                node, left, right = locate(lines, lag)
                slope = left * load(table[node], chunk) + right * load(table[node + 1], chunk)
                store(slopes[i], 0, slope)
            for a in range(0, k, 4):
                one = two = three = four = zeros()
                for i in range(k):
                    slope = load(slopes[i], 0)
                    one += inverse[a, i] * slope
                    two += inverse[a + 1, i] * slope
                    three += inverse[a + 2, i] * slope
                    four += inverse[a + 3, i] * slope
                store(product[a, b], chunk, one)
                store(product[a + 1, b], chunk, two)
                store(product[a + 2, b], chunk, three)
                store(product[a + 3, b], chunk, four)


@inner
def _record_exchange(
    k: int, sign: float, weight: float, probe: Probe, moments: Array, first: int
) -> None:
    """Add ±Tr A_l to the values and take Tr A_l A_m off the moments, for k lines."""
    product, count = probe.product, probe.functions
    for m in range(count):
        for a in range(k):
            probe.values[first + m] += sign * product[a, a, m]
    for top in range(0, count, 4):
        for chunk in range(0, top + 1, LANES):
            one = two = three = four = zeros()
            for a in range(k):
                for b in range(k):
                    own, other = product[a, b], load(product[b, a], chunk)
                    one += own[top] * other
                    two += own[top + 1] * other
                    three += own[top + 2] * other
                    four += own[top + 3] * other
            # The caller symmetrises the moments, so one triangle of them counts twice.
            factor = weight * (1 + (chunk < top))
            for row, traces in enumerate((one, two, three, four)):
                if top + row < count:
                    for n in range(chunk, min(chunk + LANES, count)):
                        moments[first + top + row, first + n] -= factor * lane(traces, n - chunk)


@inner
def record_moments(chain: Chain, snapshot: Snapshot, probe: Probe, moments: Array) -> None:
    timeline, lines, values, weight = chain.timeline, chain.lines, probe.values, chain.weight[0]
    local = probe.averages.shape[1]
    for m in range(len(values)):
        values[m] = snapshot.integrals[m - 1] if 0 < m <= probe.remainders else 1.0 * (m == 0)
    for event in range(timeline.events[0]):
        duration = timeline.times[event + 1] - timeline.times[event]
        for p in range(local):
            values[1 + p] += duration * probe.averages[timeline.blocks[event], p]
    for flavour in range(len(lines.order) >> 1):
        first = index(1 + local + probe.groups[flavour] * probe.functions)
        if lines.order[flavour]:
            _multiply_slopes(lines, flavour, probe)
            _record_exchange(
                lines.order[flavour], probe.signs[flavour], weight, probe, moments, first
            )
    for m in range(len(values)):
        for n in range(len(values)):
            moments[m, n] += weight * values[m] * values[n]
