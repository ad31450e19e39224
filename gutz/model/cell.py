"""The atoms of a lattice's cell, and which of them are equivalent."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gutz.model.arrays import Array

SPINS = 2
SPIN_SIGNS = np.array([1, -1])  # σ of spin 0 and spin 1


def numbered(labels: Iterable[Hashable]) -> tuple[int, ...]:
    """A number for each label, from 0 in the order in which they first appear."""
    numbers: dict[Hashable, int] = {}
    return tuple(numbers.setdefault(label, len(numbers)) for label in labels)


def of_orbitals(classes: tuple[int, ...]) -> tuple[int, ...]:
    """The classes of orbitals that these classes of spin-orbitals imply."""
    return numbered(zip(classes[::SPINS], classes[1::SPINS], strict=True))


def by_distinct_spin(classes: tuple[int, ...]) -> Array:
    """The classes as (spin, orbital), with a single row if the two spins are alike."""
    rows = np.reshape(classes, (-1, SPINS)).T
    return rows[:1] if (rows == rows[0]).all() else rows


class DistinctSite(NamedTuple):
    """One correlated atom, which stands for all that are equivalent to it."""

    orbitals: tuple[int, ...]  # its places among the distinct orbitals
    share: float  # of the cell's sites


@dataclass(frozen=True)
class Cell:
    """The *distinct orbitals* are those of the first site of each kind, one site after another.

    `sites` names the distinct orbital that each orbital of each site is a copy of. Distinct orbital
    m with spin σ is the distinct spin-orbital 2m + σ.
    """

    sites: tuple[tuple[int, ...], ...]
    ligands: int = 0  # orbitals without interaction

    @classmethod
    def of_one_site(cls, orbitals: int) -> "Cell":
        return cls((tuple(range(orbitals)),))

    @cached_property
    def distinct_sites(self) -> tuple[DistinctSite, ...]:
        kinds = [tuple(sorted(site)) for site in self.sites]
        return tuple(
            DistinctSite(kind, kinds.count(kind) / len(kinds)) for kind in dict.fromkeys(kinds)
        )

    @cached_property
    def copy_of(self) -> Array:
        """The distinct orbital behind each orbital of a result."""
        return np.concatenate(self.sites)

    @cached_property
    def firsts(self) -> Array:
        """The first orbital of a result that each distinct orbital stands for."""
        return np.unique(self.copy_of, return_index=True)[1]

    @cached_property
    def site_of(self) -> Array:
        """The site of each orbital of a result, counted from 1."""
        return np.repeat(np.arange(len(self.sites)) + 1, [len(site) for site in self.sites])

    @cached_property
    def shares(self) -> Array:
        """How many of each distinct orbital there are per site."""
        return np.bincount(self.copy_of) / len(self.sites)

    @cached_property
    def mean_weights(self) -> Array:
        """Each distinct orbital's weight in a mean over a site's orbitals, and then over sites."""
        sites = self.distinct_sites
        return np.array([s.share / len(s.orbitals) for s in sites for _ in s.orbitals])

    @cached_property
    def rows(self) -> Array:
        """For each orbital of the cell: its distinct orbital, or one more for a ligand."""
        return np.append(self.copy_of, [len(self.firsts)] * self.ligands).astype(int)

    @property
    def orbitals(self) -> int:
        """The number of orbitals in the cell, with the ligands."""
        return len(self.copy_of) + self.ligands

    @property
    def capacity(self) -> float:
        """The orbitals per site, so that the filling is `capacity` × (1 + δ)."""
        return self.orbitals / len(self.sites)

    @property
    def is_one_atom(self) -> bool:
        return len(self.sites) == 1 and not self.ligands

    @property
    def exchanges_charge(self) -> bool:
        """Whether a site's filling may differ from the model's."""
        return len(self.distinct_sites) > 1 or self.ligands > 0
