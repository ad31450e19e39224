"""One Markov chain: sets up the kernel's arrays, and turns its sums into physical quantities.

To use several cores, the chain is tuned once and then copied. Each copy gets its own random
numbers, its own warm-up, its own thread, and a fixed share of the bins. So the result does not
depend on how the threads are scheduled.
"""

import copy
import math
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from threading import Event
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.random import SeedSequence

from dmft.point.impurity import Impurity
from dmft.solvers.expansion import probes
from dmft.solvers.expansion.blocks import LARGEST_BLOCK, tabulate
from dmft.solvers.expansion.chain import MAGNITUDE, ORDER, REVERSALS, WEIGHT, Chain
from dmft.solvers.expansion.determinants import no_lines
from dmft.solvers.expansion.estimators import Probe, Snapshot
from dmft.solvers.expansion.generator import first_state
from dmft.solvers.expansion.kernel import Sums, sample
from dmft.solvers.expansion.machine import LANES
from dmft.solvers.expansion.memory import own_copy, own_zeros
from dmft.solvers.expansion.pairs import SCALARS
from dmft.solvers.expansion.proposals import choose, mirrors, swaps
from dmft.solvers.expansion.reflections import room_for_mirrors
from dmft.solvers.expansion.timeline import empty_timeline, room_for_pieces
from dmft.solvers.expansion.tuning import Pilot, first_pace, tune
from gutz.model.arrays import Array

SWEEPS_PER_WARM_UP = 50  # a run is so many times as long as the warm-up of each of its chains
# A class with few lines is reweighted (`Chain.boost`) until it has one in about this share of the
# sweeps, split over the classes.
_BUSY = 0.4
_PILOT_SWEEPS, _PILOT_ROUNDS = 200, 10
_ROTATIONS_FOR_CHI = 1.0  # in a sweep
_HISTOGRAM_ENTRIES = 2**17  # at a time, so that they stay in the processor's cache
_NO_PROBE, _ONE_BIN = probes.of_nothing(), np.zeros(1, int)

Result = TypeVar("Result")


class Bins(NamedTuple):
    """Weighted sums over the moves of each bin, which is the first axis."""

    weight: Array
    magnitude: Array  # the weight without its sign
    local: Array  # (bin, local operator)
    kinetic: Array
    green: Array  # (bin, class, l)
    scattered: Array  # (bin, class, l): F = (iω − Δ)G − 1
    controls: Array  # (bin, control): each averages to zero
    dwell: Array  # (bin, block): the time spent in it
    reversals: Array  # how many flips of all spins the bin should have seen


class Sampler:
    def __init__(
        self,
        impurity: Impurity,
        with_levels: bool,
        seed: SeedSequence,
        warm_up: int = 0,
        for_self_energy: bool = False,
        chains: int = 1,
    ) -> None:
        self.chains, self._abandoned = chains, Event()
        self._impurity, basis, classes = impurity, impurity.basis, impurity.site.classes
        self.blocks, self._levels = blocks, levels = tabulate(impurity, with_levels)
        self._proposals = choose(impurity, blocks, levels)
        self._swaps, self.pace = swaps(impurity), first_pace(impurity)
        # The mean order of one spin-orbital is at most scaled_beta/4.
        largest = impurity.scaled_beta.max()
        capacity = int(largest / 4 + 5 * largest**0.5) + 30
        events = 2 * len(classes) * capacity + 2
        self._table = np.vstack([basis.table, basis.table[-1]])
        lowest = int(np.argmin(blocks.energy[:-1]))
        self.chain = Chain(
            empty_timeline(events, basis.beta, 2 * len(classes), lowest),
            no_lines(basis.beta, -impurity.hybridization @ self._table.T, classes, capacity),
            room_for_pieces(events),
            class_order=np.zeros(len(impurity.hybridization), dtype=np.int64),
            boost=np.ones(len(impurity.hybridization)),
            weight=np.ones(1),
            random=first_state(seed),
        )
        self._snapshot = Snapshot(
            np.zeros(events),
            np.zeros(self.chain.lines.times[: len(classes)].shape),
            np.zeros(len(impurity.site.operators)),
            np.zeros(len(blocks.size) * LARGEST_BLOCK * LANES),
            np.zeros((LARGEST_BLOCK, events, 2, LANES)),
        )
        self._mirrors = None
        if impurity.site.orbitals > 1 and not impurity.site.is_diagonal:
            self._mirrors = room_for_mirrors(*mirrors(impurity, blocks), self.chain)
        self._settling = int(2 * largest) + 10  # sweeps, until the lines have formed
        self._take_own_arrays()
        self._run(self._settling)
        self._find_boosts()
        pilot = self._pilot()
        self.order, self.tuning = pilot.order, tune(impurity, self._swaps, pilot, for_self_energy)
        self.pace, self._swaps = self.tuning.pace, self.tuning.swaps
        if self.tuning.stretch != 1:
            self._proposals = choose(impurity, blocks, levels, self.tuning.stretch)
        self._warm_up_of_copies = self._settling
        self.warm_up(warm_up // self.tuning.sweep_cost)

    def _take_own_arrays(self) -> None:
        self.chain, self._snapshot = own_copy(self.chain), own_copy(self._snapshot)
        self._mirrors = own_copy(self._mirrors)

    def _pilot(self) -> Pilot:
        sums, flavours = self._run(_PILOT_SWEEPS), len(self._impurity.site.classes)
        order = sums.scalars[0, ORDER] / sums.scalars[0, WEIGHT] / flavours
        if self._mirrors is None:
            return Pilot(order, None)
        visits = np.maximum(sums.dwell[0] / sums.dwell.sum(), 0)
        return Pilot(order, float(np.mean(visits[self._mirrors.images] @ visits)))

    def _find_boosts(self) -> None:
        """At high T, or in an almost empty orbital, lines are too rare to measure G."""
        chain, wanted = self.chain, _BUSY / len(self.chain.boost)
        for _ in range(_PILOT_ROUNDS):
            busy = (self._run(_PILOT_SWEEPS).busy[0] + 2) / (_PILOT_SWEEPS + 4)
            raised = np.maximum(chain.boost * wanted / (1 - wanted) * (1 - busy) / busy, 1)
            factor, has_lines = raised / chain.boost, chain.class_order > 0
            chain.weight[0] = math.copysign(1 / raised[has_lines].max(initial=1), chain.weight[0])
            chain.boost[:] = raised
            if np.all((factor > 0.5) & (factor < 2)):
                return

    def warm_up(self, sweeps: int) -> None:
        """Copies do this each by itself, so that they forget their common start."""
        if self.chains == 1:
            self._run(sweeps)
        self._warm_up_of_copies += sweeps

    def turn_moment(self) -> None:
        """Let a frozen moment rotate. A paramagnet needs that only for its χ.

        Its other estimators are scalars under spin rotation, and χ goes as S_z².
        """
        self.pace = self.pace._replace(rotations=_ROTATIONS_FOR_CHI)
        if self._impurity.site.orbitals == 1:
            self._proposals = choose(self._impurity, self.blocks, self._levels, by_cost=True)

    def bins(self, count: int, sweeps: int, probe: Probe = _NO_PROBE) -> tuple[Bins, Array]:
        """`count` bins of `sweeps` sweeps each, chain after chain, and the probe's moments."""
        chunk = max(_HISTOGRAM_ENTRIES // (2 * self.chain.lines.table.size), 1)

        def in_chunks(chain: Sampler, replicas: Array, own: Probe) -> list[Bins]:
            chunks = np.split(replicas, range(chunk, len(replicas), chunk))
            return [chain._bins(sweeps, each, own) for each in chunks]

        shares, moments = self._shared(count, probe, in_chunks)
        parts = [part for share in shares for part in share]
        return Bins(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True))), moments

    def moments(self, sweeps: int, probe: Probe) -> Array:
        """The probe's moments alone, as (replica, a, b), from so many sweeps in each replica."""

        def measure(chain: Sampler, replicas: Array, own: Probe) -> None:
            chain._run(sweeps, replicas, own)

        return self._shared(len(probe.moments), probe, measure)[1]

    def _shared(
        self, count: int, probe: Probe, work: Callable[["Sampler", Array, Probe], Result]
    ) -> tuple[list[Result], Array]:
        """What `work` gives for each chain's share of `count` bins, and the probe's moments.

        It is given the replica that each of these bins belongs to, and a probe of its own.
        """
        shares = np.array_split(np.arange(count) * len(probe.moments) // count, self.chains)
        slots, functions = self.chain.lines.times.shape[2], probe.table.shape[2]
        slopes, product = np.zeros((slots, LANES)), np.zeros((slots, slots, functions))
        own = [own_copy(probe._replace(slopes=slopes, product=product)) for _ in shares]

        def in_copy(replicas: Array, its_probe: Probe, seed: SeedSequence) -> Result:
            chain = copy.copy(self)
            chain._take_own_arrays()
            chain.chain.random[:] = first_state(seed)
            chain._run(self._warm_up_of_copies)
            return work(chain, replicas, its_probe)

        if self.chains == 1:
            results = [work(self, shares[0], own[0])]
        else:
            seeds = SeedSequence(self.chain.random.tolist()).spawn(self.chains)
            self.chain.random[:] = first_state(seeds[0].spawn(1)[0])
            with ThreadPoolExecutor(self.chains) as pool:
                try:
                    results = list(pool.map(in_copy, shares, own, seeds))
                except BaseException:
                    # Ctrl-C reaches only this thread, which must not wait for the others to finish.
                    self._abandoned.set()
                    raise
        moments = np.sum([each.moments for each in own], axis=0)
        return results, (moments + moments.mT) / 2

    def _bins(self, sweeps: int, replicas: Array, probe: Probe) -> Bins:
        basis, site = self._impurity.basis, self._impurity.site
        sums = self._run(sweeps, replicas, probe, mesh=len(self._table))
        to_green = -basis.parity / (site.multiplicities[:, None] * basis.beta)
        histograms = np.array([sums.histogram[..., ::2], sums.histogram[..., 1::2]])
        # As one matrix, the product is several times faster than as a stack.
        coefficients = histograms.reshape(-1, len(self._table)) @ self._table
        green, scattered = coefficients.reshape(2, -1, *to_green.shape) * to_green
        averages = self.blocks.averages
        # Without any operator the site is isolated, and its averages are known.
        from_atom = averages - self.blocks.probability @ averages
        return Bins(
            sums.scalars[:, WEIGHT],
            sums.scalars[:, MAGNITUDE],
            (sums.dwell @ averages + sums.remainders) / basis.beta - sums.idle @ from_atom,
            -sums.scalars[:, ORDER] / basis.beta,
            green,
            scattered,
            np.hstack([sums.scalars[:, self.tuning.controls], sums.drift @ averages]),
            sums.dwell[:, :-1],
            sums.scalars[:, REVERSALS],
        )

    def short_run(self, sweeps: int) -> tuple[Array, float]:
        """The time in each block over some more sweeps, and their βE, from the site's lowest level.

        E is ⟨H_loc − μN + H_hybridization⟩, and the last is −2T times the number of lines.
        """
        sums, energies = self._run(sweeps), self.blocks.energy[:-1]
        dwell, scalars = sums.dwell[0, :-1], sums.scalars[0]
        return dwell, (dwell @ (energies - energies.min()) - 2 * scalars[ORDER]) / scalars[WEIGHT]

    def restart(self, block: int) -> None:
        """From the isolated site in this block. Its lines form before any swap is tried."""
        chain, pace = self.chain, self.pace
        chain.timeline.events[0], chain.timeline.blocks[0] = 1, block
        chain.timeline.times[1], chain.weight[0] = chain.lines.beta, 1
        chain.lines.order[:] = chain.lines.inverse[:] = chain.class_order[:] = 0
        self.pace = pace._replace(swaps_per_sweep=0.0, rotations=0.0)
        self._run(self._settling)
        self.pace = pace

    def _run(
        self, sweeps: int, replicas: Array = _ONE_BIN, probe: Probe = _NO_PROBE, mesh: int = 0
    ) -> Sums:
        """One bin for each entry of `replicas`. G is measured if it has a `mesh`."""
        if self._abandoned.is_set():
            raise CancelledError
        classes, blocks = len(self.chain.boost), len(self.blocks.size)
        shapes = [[SCALARS], [blocks], [blocks], [blocks], [classes]]
        shapes += [[len(self._snapshot.integrals)], [classes, 2 * mesh]]
        sums = Sums(replicas, *(own_zeros((len(replicas), *shape)) for shape in shapes))
        choices = self._swaps if len(self._swaps) else None
        tables = self.blocks, self._levels, self._proposals, choices, self._mirrors
        measured = sums, self._snapshot, probe
        if not sample(*tables, self.pace, self.chain, sweeps, *measured):
            raise RuntimeError("the expansion order outgrew what a causal hybridization allows")
        return sums
