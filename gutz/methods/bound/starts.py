"""Where the search for the bound's global minimum starts.

F has a local minimum for many ways of making orbitals empty, localised, full or metallic.
Equivalent orbitals may even do best by breaking their symmetry, and taking different roles. Where
the two spins are different classes, the starts are polarised, some a little and some almost fully.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, combinations_with_replacement, islice, product

import numpy as np

from gutz.methods.projector import Projector
from gutz.model.arrays import Array
from gutz.model.cell import SPINS, numbered, of_orbitals
from gutz.model.hamiltonian import Model

# Temperatures in band widths. Above `_HOT`, hopping is a small correction to the atom's single
# minimum. Below `COLD`, few minima appear or vanish.
_HOT, COLD = 0.5, 3e-3
_METALLIC = -1  # in a pattern, this stands for orbitals whose number of electrons fluctuates
# On a costly lattice or a large site, only so many starts are tried: those of the lowest energy.
_MOST_COSTLY_STARTS = 8
_MOST_PATTERNS = 20_000
# A start's amplitudes have one of these factors to the power N↑ − N↓. The second grows with U.
_WEAKLY, _STRONGLY = 2.0, 6.0
# The weight of a charge fluctuation in a strongly polarised start. Its minority spin is rarer
# still, which makes R ≈ 1 even in an insulator, as in the Hartree approximation.
_HARTREE = 0.3
_LARGE_MOMENT = 0.9  # as a share of the largest among the starts


def partitions(model: Model) -> list[tuple[int, ...]]:
    """The model's own classes, and each way to split the orbitals of one site further."""
    lattice, labels = model.lattice, model.lattice.orbital_classes
    found = [labels]
    for orbitals, _ in model.sites:
        sets = [
            [m for m in orbitals if labels[m] == c]
            for c in dict.fromkeys(labels[m] for m in orbitals)
        ]
        for sizes in product(*(_splits(len(members)) for members in sets)):
            groups = np.zeros(len(labels), dtype=int)
            for members, split in zip(sets, sizes, strict=True):
                groups[members] = np.repeat(range(len(split)), split)
            found.append(numbered(zip(labels, groups, strict=True)))
    each = (numbered(zip(lattice.classes, np.repeat(x, SPINS), strict=True)) for x in found)
    return list(dict.fromkeys(each))


def _splits(count: int) -> list[tuple[int, ...]]:
    """Each way to split `count` orbitals into groups. There are only four roles for them."""
    ways = (combinations_with_replacement(range(1, count + 1), groups) for groups in range(1, 5))
    return [sizes for sizes in chain(*ways) if sum(sizes) == count]


class _Groups:
    """A projector's classes, with the two spins of an orbital together. The ligands are last."""

    def __init__(self, p: Projector) -> None:
        self.of_orbital = of_orbitals(tuple(p.classes.flat))
        self.is_split = self.of_orbital != p.model.lattice.orbital_classes
        of_class = np.full(len(p.spin_orbitals), max(self.of_orbital) + 1)
        of_class[p.classes.T] = self.of_orbital
        member = np.eye(of_class.max() + 1, dtype=int)[of_class]  # (class, group)
        # As in `Projector`, these are (sector, group).
        self.electrons, self.counted = p.electrons @ member, p.counted @ member > 0
        self.room, self.weights = self.electrons.max(axis=0), p.lattice.weights @ member
        # (sector,): N↑ − N↓ of a site, or 0 if the spins share their classes
        up, down = (p.electrons[:, np.unique(each)].sum(axis=1) for each in p.classes.T)
        self.moment = (down - up) if p.model.field < 0 else (up - down)


def starts(projector: Projector, T: float) -> Array:
    """Amplitudes as (start, amplitude), for minima that no coarser classes can describe."""
    p, width = projector, projector.lattice.widths.max()
    groups = _Groups(p)
    electrons, counted = groups.electrons[p.sector], groups.counted[p.sector]
    kind = (p.charge * len(p.parts) + p.part)[p.sector]
    # Each multiplet's energy above the lowest one of its site with the same N.
    above = p.energies - np.where(kind[:, None] == kind, p.energies, np.inf).min(axis=1)
    found, polarised, moment = [], [], groups.moment[p.sector]
    strongly = max(_STRONGLY, p.model.U / width)
    correlated = p.identity / (1 + above / (2 * (T + width / 20)))
    for pattern in _patterns(p) if _HOT * width > T else []:
        metallic = pattern == _METALLIC
        distance = (np.abs(electrons - pattern) * counted) @ ~metallic
        # A localised orbital stays so only if it starts with Z well below T.
        weights = [np.clip(0.03 * T / width, 1e-6, 1e-3)]
        # Beside a metal it may have a second minimum, with Z just above T.
        localised = ~metallic & (pattern % groups.room > 0)
        if COLD * width < T and metallic.any() and localised.any():
            weights.append(T / width)
        found += [correlated * weight ** (distance / 2) for weight in weights]
        if moment.any():
            polarised.append(correlated * _HARTREE ** (distance / 2) * strongly**moment)
    # A field needs no push, and may have a minimum with little moment.
    push = _WEAKLY ** (moment * p.model.may_order)
    found = _most_promising(p, [each * push for each in found]) + _most_promising(p, polarised)
    if not groups.is_split:
        found.insert(0, p.identity / (1 + above / (2 * (T + width))) * push)
    return np.reshape(found, (-1, len(kind)))


def two_starts(projector: Projector, T: float) -> Array:
    """The first of the `starts`, and the most promising one with a large moment."""
    if len(every := starts(projector, T)) <= 2:
        return every
    moments = projector.quasiparticles(projector.at_filling(every))[0] @ projector.polarisations
    strong = every[moments >= _LARGE_MOMENT * moments.max()]
    return np.array([every[0], strong[_rough_energy(projector, strong).argmin()]])


def _most_promising(projector: Projector, candidates: list[Array]) -> list[Array]:
    most = _MOST_COSTLY_STARTS // (1 + projector.model.is_polarised)
    # Independent bands alone are cheap, as they take all the starts at once.
    if (projector.lattice.saturates and not projector.is_large) or len(candidates) <= most:
        return candidates
    ranked = np.argsort(_rough_energy(projector, np.array(candidates)))
    return [candidates[i] for i in ranked[:most]]


def _rough_energy(projector: Projector, amplitudes: Array) -> Array:
    """The energy that the amplitudes would have if each class had a semicircular band."""
    p, amplitudes = projector, projector.at_filling(amplitudes)
    q, h, R = p.quasiparticles(amplitudes)
    hopping = 8 / (3 * np.pi) * (R**2 * q * h) @ (p.lattice.weights * p.lattice.widths)
    return amplitudes**2 @ (p.share * p.energies) - hopping


@lru_cache(maxsize=1)
def _patterns(projector: Projector) -> list[Array]:
    """Each way to reach the filling, with every group either metallic or at a fixed N."""
    groups = _Groups(projector)
    n, lattice, room = projector.model.filling, projector.model.lattice, groups.room
    share = groups.weights / room
    # Groups with the same label are equivalent. The ligands have a label of their own.
    labels = np.full(len(room), -1)
    labels[groups.of_orbital,] = lattice.exchangeable if groups.is_split else groups.of_orbital
    choices = [range(_METALLIC, size + 1) for size in room]
    patterns = {}
    are_few = np.prod(room + 2.0) <= _MOST_PATTERNS
    for choice in product(*choices) if are_few else _plain(projector, groups):
        pattern = np.array(choice)
        metallic = pattern == _METALLIC
        lacking, free = round(n - (share * pattern) @ ~metallic, 13), (share * room) @ metallic
        # This is each group's role. Patterns that only exchange equivalent groups count as one.
        parts = np.where(metallic, _METALLIC, pattern / room)
        key = tuple(sorted(zip(labels.tolist(), parts.tolist(), room.tolist(), strict=True)))
        is_needed = len({each[:2] for each in key}) == len(room)
        if is_needed and (0 < lacking < free or not (lacking or free)):
            patterns[key] = pattern
    return list(patterns.values())


def _plain(projector: Projector, groups: _Groups) -> Iterator[Array]:
    """Fewer patterns, where all would be too many: each site is a metal, or a lowest multiplet."""
    p, choices = projector, []
    lowest = np.where(p.in_sector.T, p.energies, np.inf).min(axis=1)
    # The ligands are one group, even if each spin is a part.
    for inside in p.in_part.T[: len(p.model.sites) + 1] > 0:
        own, ranked = groups.counted[inside][0], np.argsort(lowest[inside], kind="stable")
        best = ranked[np.unique(p.charge[inside][ranked], return_index=True)[1]]
        choices.append([np.full(own.sum(), _METALLIC), *groups.electrons[inside][best][:, own]])
    return (np.concatenate(choice) for choice in islice(product(*choices), _MOST_PATTERNS))
