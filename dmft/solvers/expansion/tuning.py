"""How often a chain tries each kind of move, judged from a short pilot run.

This decides the speed, and never the result.
"""

import math
from typing import NamedTuple

import numpy as np

from dmft.point.impurity import Impurity
from dmft.point.site import Site
from dmft.solvers.expansion.chain import CONTROLS, REVERSED_MOMENT
from dmft.solvers.expansion.kernel import Pace
from dmft.solvers.expansion.pairs import SCALARS, SIGNED_LENGTH
from gutz.model.arrays import Array
from gutz.model.hamiltonian import MAX_FLIPPING_ORBITALS

_EXCHANGES_PER_MOVE = 0.1
_WARM_UP_SWAPS, _FEWEST_SWAPS = 0.25, 0.02  # per sweep
_FEW_SWAPS = 18  # the kinds of swap that three orbitals have
_SHORT_SWEEP = 8  # moves for each orbital
# Over the lines of a spin-orbital: so many flips of all spins cost a small share of a sweep.
_CHEAP_FLIPS, _ROTATIONS_PER_FLIP = 3.0, 2
_ORDER_FOR_SHIFTS = 3.5  # lines of a spin-orbital. With fewer, shifts gain less than they cost
_ORDER_FOR_WALLS = 2.0  # the same, for long exchanges and reflections
# Without Hund's coupling, long exchanges pay for E too, if the moment is this frozen and this cold.
# G then changes so slowly that half as many measurements of it do.
_FROZEN_FOR_WALLS, _ORDER_OF_COLD, _SHARE_FOR_COLD = 0.3, 2.5, 0.25
# With spin flips and this many lines, the moment freezes rarely, but then for long. Local moves are
# so slow to get there that a short run misses it, and its Z is too high. Hence this share of moves.
_ORDER_FOR_FREEZING, _SHARE_FOR_FREEZING = 10.0, 0.3
_LONG_EXCHANGES_PER_LINE = 3
_REFLECTIONS = {2: 0.5, 3: 3.5}  # by orbitals: tries in a sweep whose two cuts fit


class Pilot(NamedTuple):
    order: float  # the mean number of lines of one spin-orbital
    mirrored: float | None  # the chance that a reflection's two cuts fit, if the site has any


class Tuning(NamedTuple):
    pace: Pace
    swaps: Array  # (swap, spin-orbital), with each as often as it is to be drawn
    controls: slice  # those of `Tally.scalars` that serve as control variates
    stretch: float = 1.0  # a factor on the length of the pairs that are proposed
    sweep_cost: int = 1  # in sweeps of the first pace
    freezes_rarely: bool = False


def first_pace(impurity: Impurity) -> Pace:
    moves = int(np.sum(2.5 + impurity.scaled_beta[impurity.site.classes] / 6))
    return Pace(moves, math.ceil(_EXCHANGES_PER_MOVE * moves), _WARM_UP_SWAPS)


def tune(impurity: Impurity, swaps: Array, pilot: Pilot, for_self_energy: bool) -> Tuning:
    site, order, scaled_beta = impurity.site, pilot.order, impurity.scaled_beta
    # A moment that freezes lowers the order below a free band's.
    free_order = np.mean((scaled_beta**2 / np.hypot(16, 4.7 * scaled_beta))[site.classes])
    frozen = 1 - min(order / free_order, 1)
    pace, swaps = _with_swaps(first_pace(impurity), site, swaps, order, frozen)
    first_control = REVERSED_MOMENT if site.model.lists_spins else CONTROLS
    if site.orbitals > MAX_FLIPPING_ORBITALS:
        # In a metal the other electrons soon make room for an excursion, so it may be long.
        stretch = float(0.5 / np.clip(frozen**2, 0.1, 0.75))
        pace = pace._replace(shifts=bool(order > _ORDER_FOR_SHIFTS))
        return Tuning(pace, swaps, slice(first_control, SCALARS), stretch)

    has_hund = site.orbitals > 1 and bool(site.model.J)
    freezes_rarely = pilot.mirrored is not None and order > _ORDER_FOR_FREEZING
    is_cold = order > _ORDER_OF_COLD and frozen > _FROZEN_FOR_WALLS
    share, cost = 0.0, 1
    if for_self_energy and order > _ORDER_FOR_WALLS:
        share, cost = 1, 2 + has_hund
        pace = pace._replace(moves_per_sweep=pace.moves_per_sweep * (1 + has_hund))
    elif freezes_rarely:
        share = _SHARE_FOR_FREEZING
    elif is_cold and site.has_equal_spins and not has_hund:
        share, cost = _SHARE_FOR_COLD, 2
        pace = pace._replace(moves_per_sweep=pace.moves_per_sweep * cost)
    pace, controls = _with_walls(pace, site, pilot, share), slice(first_control, SIGNED_LENGTH)
    return Tuning(pace, swaps, controls, sweep_cost=cost, freezes_rarely=freezes_rarely)


def _with_walls(pace: Pace, site: Site, pilot: Pilot, share: float) -> Pace:
    """Add the moves that shift the moment's domain walls in τ, which local moves do slowly.

    The walls make most of the noise of Σ, but at a fixed filling E hardly feels them. `share` is 1
    for a chain that is tuned for Σ.
    """
    long_exchanges = share * _LONG_EXCHANGES_PER_LINE * pilot.order * len(site.classes)
    reflections = 0.0
    if pilot.mirrored is not None:
        reflections = share * _REFLECTIONS[site.orbitals] / max(pilot.mirrored, 0.02)
    return pace._replace(long_exchanges=int(long_exchanges), reflections=round(reflections))


def _with_swaps(
    pace: Pace, site: Site, swaps: Array, order: float, frozen: float
) -> tuple[Pace, Array]:
    """Swaps are needed where a moment freezes.

    They cost the cube of the order, and at a high one they are never accepted.
    """
    usual, count = frozen**3 / (1 + (order / 2) ** 2), len(swaps)
    # Each of a large site's many swaps gets as many turns as those of three orbitals.
    rate = max(usual * np.clip(count / _FEW_SWAPS, 1, 8), _FEWEST_SWAPS)
    if count and not site.has_equal_spins:
        # In the cold, the error of m comes from rare reversals. Many must be seen to know it.
        flips = usual * max(pace.moves_per_sweep / site.orbitals / _SHORT_SWEEP, 1) ** 2
        cheap = _CHEAP_FLIPS / max(order, _CHEAP_FLIPS) if site.model.lists_spins else 0
        flips, rate = max(flips, cheap, _FEWEST_SWAPS), rate if count > 1 else 0
        turns = math.ceil((count - 1) * flips / rate) if rate else 1
        swaps, rate = swaps.repeat([1] * (count - 1) + [turns], 0), rate + flips
        pace = pace._replace(rotations=float(_ROTATIONS_PER_FLIP * cheap))
    return pace._replace(swaps_per_sweep=float(rate)), swaps
