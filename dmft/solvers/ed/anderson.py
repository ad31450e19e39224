"""A site with a finite bath on each spin-orbital, solved exactly.

Two orbitals with four levels each are far beyond full diagonalisation. But what a small bath lacks
is a weak perturbation, and to first order the orbitals' shares of it add. So each orbital in turn
gets its large bath, while the other keeps a small one. For any average X, with 4 and 2 levels,

    X(4, 4) ≈ X(4, 2) + X(2, 4) − X(2, 2).

With one orbital only the first term is left, and nothing is approximated.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dmft.functions.basis import Basis
from dmft.point.problem import Problem
from dmft.point.site import Site
from gutz.model.arrays import Array
from gutz.model.site.bath import Bath
from gutz.model.site.fock import GibbsState

# The levels of a small bath. With a large one of four, the blocks have up to 1200 states.
SMALL_BATH = 2


class Baths(NamedTuple):
    """One for each class. `small` is empty if there is no other orbital, or no larger bath."""

    large: Sequence[Bath]
    small: Sequence[Bath] = ()


def solve_impurities(problem: Problem, mu: float, baths: Baths) -> tuple[Array, float]:
    """The observables (the scalars, G[class, l]), and Ω per site less that of the free baths.

    The places of E_kin and of the ligands are left at zero.
    """
    atoms, potential = problem.atoms, 0.0
    observables = np.zeros(atoms.scalars + len(problem.symmetrise))
    for site, span, (own, _) in zip(atoms.sites, atoms.class_spans, problem.places, strict=True):
        solved = with_large_baths(partial(diagonalise, site, problem.basis, mu), site, span, baths)
        observables[own], potential = solved[:-1], potential + site.share * solved[-1]
    observables[problem.green] = problem.symmetrise @ observables[problem.green]
    return observables, float(potential)


def with_large_baths(
    average: Callable[[list[Sequence[Bath]]], Array], site: Site, span: slice, baths: Baths
) -> Array:
    """X by the formula above, for the site with the classes `span`.

    `average` gives it for one impurity, whose baths are listed as [orbital][class of the site].
    """
    large, small, orbitals = baths.large[span], baths.small[span], range(site.orbitals)
    if not small or site.orbitals == 1:
        return average([large for _ in orbitals])
    total = (1 - site.orbitals) * average([small for _ in orbitals])
    # Equivalent orbitals give the same term, since observables are means over a class.
    _, firsts, counts = np.unique(site.classes[::2], return_index=True, return_counts=True)
    for first, count in zip(firsts, counts, strict=True):
        total += count * average([large if m == first else small for m in orbitals])
    return total


def gibbs_state(
    site: Site, beta: float, mu: Sequence[float], by_spin: Sequence[Sequence[Bath]]
) -> GibbsState:
    """`mu` is listed by spin, and the baths as [spin][orbital]. One spin stands for both."""
    owners = np.repeat(np.arange(site.orbitals), [len(bath.levels) for bath in by_spin[0]])
    places, h = np.arange(site.orbitals + len(owners)), []
    for own_mu, own in zip(mu, by_spin, strict=True):
        levels = np.concatenate([[-own_mu] * site.orbitals, *(bath.levels for bath in own)])
        hopping = np.zeros((len(places), len(places)))
        hopping[owners, places[site.orbitals :]] = np.concatenate([bath.couplings for bath in own])
        h.append(hopping + hopping.T + np.diag(levels))
    stars = (*range(site.orbitals), *owners.tolist())
    return GibbsState(np.array(h) if h[1:] else h[0], site.hamiltonian.toarray(), beta, stars)


def diagonalise(site: Site, basis: Basis, mu: float, by_orbital: Sequence[Sequence[Bath]]) -> Array:
    """The observables and then Ω − Ω_bath, if orbital m has the baths `by_orbital[m][class]`."""
    T, classes = 1 / basis.beta, site.classes.reshape(-1, 2)
    # The total spin is conserved if the spins are equal, unless several orbitals lack spin flips.
    spins = 1 if site.has_equal_spins and (site.orbitals == 1 or not site.is_diagonal) else 2
    by_spin = [[by_orbital[m][kind] for m, kind in enumerate(x)] for x in classes.T[:spins]]
    state = gibbs_state(site, basis.beta, [mu] * spins, by_spin)

    scalars = np.zeros(site.scalars)
    scalars[site.places] = state.site_averages(site.dense_operators)
    green = np.zeros((len(site.multiplicities), basis.size))
    distinct = classes[:, :1] if site.has_equal_spins else classes
    for (orbital, spin), kind in np.ndenumerate(distinct):
        share = 1 / np.count_nonzero(distinct == kind)
        green[kind] += share * basis.project(partial(state.green_of, orbital, spin))
    levels = np.concatenate([bath.levels for own in by_spin for bath in own])
    free = -2 / spins * T * np.logaddexp(0, -levels / T).sum()
    return np.concatenate([scalars, green.ravel(), [state.grand_potential - free]])
