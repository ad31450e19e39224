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
from dmft.solvers.expansion.blocks import LARGEST_BLOCK, tabulate
from dmft.solvers.expansion.chain import (
    CONTROLS,
    MAGNITUDE,
    ORDER,
    REVERSALS,
    REVERSED_MOMENT,
    WEIGHT,
    Chain,
)
from dmft.solvers.expansion.determinants import no_lines
from dmft.solvers.expansion.estimators import Probe, Snapshot
from dmft.solvers.expansion.generator import first_state
from dmft.solvers.expansion.kernel import Pace, Sums, sample
from dmft.solvers.expansion.machine import LANES
from dmft.solvers.expansion.memory import own_copy, own_zeros
from dmft.solvers.expansion.pairs import SCALARS, SIGNED_LENGTH
from dmft.solvers.expansion.proposals import choose, mirrors, swaps
from dmft.solvers.expansion.reflections import room_for_mirrors
from dmft.solvers.expansion.timeline import empty_timeline, room_for_pieces
from gutz.model.arrays import Array
from gutz.model.hamiltonian import MAX_FLIPPING_ORBITALS

SWEEPS_PER_WARM_UP = 50  # a run is so many times as long as the warm-up of each of its chains
# A class with few lines is reweighted (`Chain.boost`) until it has one in about this share of the
# sweeps, split over the classes.
_BUSY = 0.4
_PILOT_SWEEPS, _PILOT_ROUNDS = 200, 10
_EXCHANGES_PER_MOVE = 0.1
_WARM_UP_SWAPS, _FEWEST_SWAPS = 0.25, 0.02  # per sweep
_FEW_SWAPS = 18  # the kinds of swap that three orbitals have
_SHORT_SWEEP = 8  # moves for each orbital
# Over the lines of a spin-orbital: so many flips of all spins cost a small share of a sweep.
_CHEAP_FLIPS, _ROTATIONS_PER_FLIP = 3.0, 2
_ROTATIONS_FOR_CHI = 1.0  # in a sweep
_ORDER_FOR_SHIFTS = 3.5  # lines of a spin-orbital. With fewer, shifts gain less than they cost
_ORDER_FOR_WALLS = 2.0  # the same, for long exchanges and reflections
# Without Hund's coupling, long exchanges pay for E too, if the moment is this frozen and this cold.
_FROZEN_FOR_WALLS, _ORDER_OF_COLD = 0.4, 4.0
# With spin flips and this many lines, the moment freezes rarely, but then for long. Local moves are
# so slow to get there that a short run misses it, and its Z is too high. Hence this share of moves.
_ORDER_FOR_FREEZING, _SHARE_FOR_FREEZING = 10.0, 0.3
_LONG_EXCHANGES_PER_LINE = 3
_REFLECTIONS = {2: 0.5, 3: 3.5}  # by orbitals: tries in a sweep whose two cuts fit
_HISTOGRAM_ENTRIES = 2**17  # at a time, so that they stay in the processor's cache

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
        choices = swaps(impurity)
        self._swaps = choices if len(choices) else None
        scaled_beta = impurity.scaled_beta[classes]
        moves = int(np.sum(2.5 + scaled_beta / 6))
        self.pace = Pace(moves, math.ceil(_EXCHANGES_PER_MOVE * moves), _WARM_UP_SWAPS)
        # The mean order of one spin-orbital is at most scaled_beta/4.
        largest = scaled_beta.max()
        self._capacity = int(largest / 4 + 5 * largest**0.5) + 30
        events = 2 * len(classes) * self._capacity + 2
        self._table = np.vstack([basis.table, basis.table[-1]])
        lowest = int(np.argmin(blocks.energy[:-1]))
        self.chain = Chain(
            empty_timeline(events, basis.beta, 2 * len(classes), lowest),
            no_lines(basis.beta, -impurity.hybridization @ self._table.T, classes, self._capacity),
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
        self._no_probe = self._probe(np.zeros((0, 0, 0)), classes, np.ones(0), blocks.averages, 0)
        self._settling = int(2 * largest) + 10  # sweeps, until the lines have formed
        self._take_own_arrays()
        self._run(1, self._settling)
        self._find_boosts()
        sums = self._run(1, _PILOT_SWEEPS)
        pilot, self.sweep_cost = sums.scalars[0], 1
        self.order = order = pilot[ORDER] / pilot[WEIGHT] / len(classes)  # of one spin-orbital
        # A moment that freezes lowers the order below a free band's.
        frozen = 1 - min(order / np.mean(scaled_beta**2 / np.hypot(16, 4.7 * scaled_beta)), 1)
        self._pace_swaps(order, frozen)
        site, dwell = impurity.site, sums.dwell[0]
        first_control = REVERSED_MOMENT if site.model.lists_spins else CONTROLS
        self._controls = slice(first_control, SIGNED_LENGTH)
        has_hund = site.orbitals > 1 and bool(site.model.J)
        self.freezes_rarely = self._mirrors is not None and order > _ORDER_FOR_FREEZING
        if site.orbitals > MAX_FLIPPING_ORBITALS:
            self._tune_for_large_site(order, frozen)
        elif for_self_energy and order > _ORDER_FOR_WALLS:
            self._move_walls(1, dwell)
            self.pace = self.pace._replace(moves_per_sweep=moves * (1 + has_hund))
            self.sweep_cost = 2 + has_hund
        elif self.freezes_rarely:
            self._move_walls(_SHARE_FOR_FREEZING, dwell)
        elif site.has_equal_spins and not has_hund and order > _ORDER_OF_COLD:
            self._move_walls(0.5 * (frozen > _FROZEN_FOR_WALLS), dwell)
        self._warm_up_of_copies = self._settling
        self.warm_up(warm_up // self.sweep_cost)

    def warm_up(self, sweeps: int) -> None:
        """Copies do this each by itself, so that they forget their common start."""
        if self.chains == 1:
            self._run(1, sweeps)
        self._warm_up_of_copies += sweeps

    def turn_moment(self) -> None:
        """Add the rotations of a frozen moment. A paramagnet needs them only for its χ.

        Its other estimators are scalars under spin rotation, and χ goes as S_z².
        """
        self.pace = self.pace._replace(rotations=_ROTATIONS_FOR_CHI)

    def _take_own_arrays(self) -> None:
        self.chain, self._snapshot = own_copy(self.chain), own_copy(self._snapshot)
        self._mirrors = own_copy(self._mirrors)

    def _shared(self, count: int, work: Callable[["Sampler", int], Result]) -> list[Result]:
        """What `work` gives for each chain, and for its share of `count` bins."""
        if self.chains == 1:
            return [work(self, count)]

        def in_copy(place: int, seed: SeedSequence) -> Result:
            own = copy.copy(self)
            own._take_own_arrays()
            own.chain.random[:] = first_state(seed)
            own._run(1, self._warm_up_of_copies)
            return work(own, (count + place) // self.chains)

        seeds = SeedSequence(self.chain.random.tolist()).spawn(self.chains)
        self.chain.random[:] = first_state(seeds[0].spawn(1)[0])
        with ThreadPoolExecutor(self.chains) as pool:
            try:
                return list(pool.map(in_copy, range(self.chains), seeds))
            except BaseException:
                # Ctrl-C reaches only this thread, which must not wait for the others to finish.
                self._abandoned.set()
                raise

    def _move_walls(self, share: float, dwell: Array) -> None:
        """Add the moves that shift the moment's domain walls in τ, which local moves do slowly.

        The walls make most of the noise of Σ, but at a fixed filling E hardly feels them. `share`
        is 1 for a chain that is tuned for Σ.
        """
        site = self._impurity.site
        long_exchanges = share * _LONG_EXCHANGES_PER_LINE * self.order * len(site.classes)
        self.pace = self.pace._replace(long_exchanges=int(long_exchanges))
        if self._mirrors:
            visits = np.maximum(dwell / dwell.sum(), 0)
            fitting = max(np.mean(visits[self._mirrors.images] @ visits), 0.02)
            tries = share * _REFLECTIONS[site.orbitals] / fitting
            self.pace = self.pace._replace(reflections=round(tries))

    def _tune_for_large_site(self, order: float, frozen: float) -> None:
        """In a metal the other electrons soon make room for an excursion, so it may be long."""
        stretch = 0.5 / np.clip(frozen**2, 0.1, 0.75)
        self._proposals = choose(self._impurity, self.blocks, self._levels, stretch)
        self.pace = self.pace._replace(shifts=bool(order > _ORDER_FOR_SHIFTS))
        self._controls = slice(self._controls.start, SCALARS)

    def _pace_swaps(self, order: float, frozen: float) -> None:
        """Swaps are needed where a moment freezes.

        They cost the cube of the order, and at a high one they are never accepted.
        """
        site, usual = self._impurity.site, frozen**3 / (1 + (order / 2) ** 2)
        count = 0 if self._swaps is None else len(self._swaps)
        # Each of a large site's many swaps gets as many turns as those of three orbitals.
        rate = max(usual * np.clip(count / _FEW_SWAPS, 1, 8), _FEWEST_SWAPS)
        if self._swaps is not None and not site.has_equal_spins:
            # In the cold, the error of m comes from rare reversals. Many must be seen to know it.
            flips = usual * max(self.pace.moves_per_sweep / site.orbitals / _SHORT_SWEEP, 1) ** 2
            cheap = _CHEAP_FLIPS / max(order, _CHEAP_FLIPS) if site.model.lists_spins else 0
            flips, rate = max(flips, cheap, _FEWEST_SWAPS), rate if count > 1 else 0
            turns = math.ceil((count - 1) * flips / rate) if rate else 1
            self._swaps, rate = self._swaps.repeat([1] * (count - 1) + [turns], 0), rate + flips
            self.pace = self.pace._replace(rotations=float(_ROTATIONS_PER_FLIP * cheap))
        self.pace = self.pace._replace(swaps_per_sweep=float(rate))

    def _find_boosts(self) -> None:
        """At high T, or in an almost empty orbital, lines are too rare to measure G."""
        chain, wanted = self.chain, _BUSY / len(self.chain.boost)
        for _ in range(_PILOT_ROUNDS):
            busy = (self._run(1, _PILOT_SWEEPS).busy[0] + 2) / (_PILOT_SWEEPS + 4)
            raised = np.maximum(chain.boost * wanted / (1 - wanted) * (1 - busy) / busy, 1)
            factor, has_lines = raised / chain.boost, chain.class_order > 0
            chain.weight[0] = math.copysign(1 / raised[has_lines].max(initial=1), chain.weight[0])
            chain.boost[:] = raised
            if np.all((factor > 0.5) & (factor < 2)):
                return

    def bins(self, count: int, sweeps: int) -> Bins:
        """`count` bins of `sweeps` sweeps each, chain after chain."""
        chunk = max(_HISTOGRAM_ENTRIES // (2 * self.chain.lines.table.size), 1)

        def in_chunks(chain: Sampler, own: int) -> list[Bins]:
            return [chain._bins(min(chunk, own - done), sweeps) for done in range(0, own, chunk)]

        parts = [part for chunks in self._shared(count, in_chunks) for part in chunks]
        return Bins(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def _bins(self, count: int, sweeps: int) -> Bins:
        basis, site = self._impurity.basis, self._impurity.site
        sums = self._run(count, sweeps, mesh=len(self._table))
        to_green = -basis.parity / (site.multiplicities[:, None] * basis.beta)
        histograms = np.array([sums.histogram[..., ::2], sums.histogram[..., 1::2]])
        # As one matrix, the product is several times faster than as a stack.
        coefficients = histograms.reshape(-1, len(self._table)) @ self._table
        green, scattered = coefficients.reshape(2, count, *to_green.shape) * to_green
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
            np.hstack([sums.scalars[:, self._controls], sums.drift @ averages]),
            sums.dwell[:, :-1],
            sums.scalars[:, REVERSALS],
        )

    def short_run(self, sweeps: int) -> tuple[Array, float]:
        """The time in each block over some more sweeps, and their βE, from the site's lowest level.

        E is ⟨H_loc − μN + H_hybridization⟩, and the last is −2T times the number of lines.
        """
        sums, energies = self._run(1, sweeps), self.blocks.energy[:-1]
        dwell, scalars = sums.dwell[0, :-1], sums.scalars[0]
        return dwell, (dwell @ (energies - energies.min()) - 2 * scalars[ORDER]) / scalars[WEIGHT]

    def restart(self, block: int) -> None:
        """From the isolated site in this block. Its lines form before any swap is tried."""
        chain, pace = self.chain, self.pace
        chain.timeline.events[0], chain.timeline.blocks[0] = 1, block
        chain.timeline.times[1], chain.weight[0] = chain.lines.beta, 1
        chain.lines.order[:] = chain.lines.inverse[:] = chain.class_order[:] = 0
        self.pace = pace._replace(swaps_per_sweep=0.0, rotations=0.0)
        self._run(1, self._settling)
        self.pace = pace

    def moments(self, replicas: int, sweeps: int, functions: Array) -> Array:
        """The probe's moments, as (replica, a, b), for `functions` given as (l, function)."""
        fading = np.clip(self.chain.lines.table / self._impurity.faint_level[:, None], 0, 1)
        table = fading[..., None] * (self._table @ functions)
        classes, averages = self._impurity.site.classes, self.blocks.averages
        probe = self._probe(table, classes, np.ones(len(classes)), averages, replicas)
        return self._probed(probe._replace(remainders=averages.shape[1]), sweeps)

    def spin_moments(self, replicas: int, sweeps: int, table: Array) -> Array:
        """The same for the moment N↑ − N↓, and for opposite changes of the two spins' h.

        Each orbital is a group. `table` has the changes as (class, mesh, function).
        """
        site, flavours = self._impurity.site, np.arange(len(self._impurity.site.classes))
        if site.orbitals == 1:
            self._proposals = choose(self._impurity, self.blocks, self._levels, by_cost=True)
        # All states of a block have the same moment.
        moment = 1.0 * site.moments[self.blocks.fock_states[:, :1]]
        table = np.pad(table, [(0, 0), (0, 1), (0, 0)], mode="edge")
        probe = self._probe(table, flavours // 2, (-1.0) ** flavours, moment, replicas)
        return self._probed(probe, sweeps)

    def _probed(self, probe: Probe, sweeps: int) -> Array:
        def measured(chain: Sampler, replicas: int) -> Array:
            own = own_copy(probe._replace(moments=probe.moments[:replicas]))
            chain._run(replicas, sweeps, probe=own)
            return own.moments

        moments = np.concatenate(self._shared(len(probe.moments), measured))
        return (moments + moments.mT) / 2

    def _probe(
        self, table: Array, groups: Array, signs: Array, averages: Array, replicas: int
    ) -> Probe:
        count = table.shape[2]
        size = 1 + averages.shape[1] + count * (groups.max() + 1)
        slots = self.chain.lines.times.shape[2]
        table = np.pad(table, [(0, 0), (0, 0), (0, -count % LANES)])
        return Probe(
            functions=count,
            table=np.ascontiguousarray(table),
            groups=groups.astype(np.uint8),
            signs=signs,
            averages=np.ascontiguousarray(averages),
            remainders=0,
            moments=np.zeros((replicas, size, size)),
            values=np.zeros(size),
            slopes=np.zeros((slots, LANES)),
            product=np.zeros((slots, slots, table.shape[2])),
        )

    def _run(self, count: int, sweeps: int, mesh: int = 0, probe: Probe | None = None) -> Sums:
        if self._abandoned.is_set():
            raise CancelledError
        classes, blocks = len(self.chain.boost), len(self.blocks.size)
        shapes = [[SCALARS], [blocks], [blocks], [blocks], [classes]]
        shapes += [[len(self._snapshot.integrals)], [classes, 2 * mesh]]
        sums = Sums(*(own_zeros((count, *shape)) for shape in shapes))
        tables = self.blocks, self._levels, self._proposals, self._swaps, self._mirrors
        measured = sums, self._snapshot, probe or self._no_probe
        if not sample(*tables, self.pace, self.chain, sweeps, *measured):
            raise RuntimeError("the expansion order outgrew what a causal hybridization allows")
        return sums
