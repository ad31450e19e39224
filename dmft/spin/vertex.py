"""What an impurity adds to the spin response, beyond two electrons that move independently.

The site gets a field h, and the baths of orbital m get δΔ_m↑ = −δΔ_m↓ = Σ_l x_ml u_l. Then

    δG_m↑ = G_m² (δΔ_m↑ − h) + W_m,    with W_m = G_m² δΣ_m↑.

A site's *vertex* Λ is the symmetric matrix that takes (h, x) to

    δ(N↑ − N↓) − 2T Σ_ω Σ_m G_m² δΔ_m↑    and    2 ∫dτ u_l(β − τ) W_m(τ).

Its first entry is the local susceptibility. Unlike δG, W is as compact as G, so a few l suffice.
"""

from functools import cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from dmft.functions.basis import Basis
from dmft.point.site import Site
from gutz.model.arrays import Array
from gutz.model.cell import Cell
from gutz.model.site.couplings import Couplings

# Λ has the basis functions down to this relative singular value. What is left out is of second
# order in it.
_SMALLEST = 1e-3


class Paramagnet(NamedTuple):
    """One estimate of a fixed point, and of its vertices. All may have further axes in front."""

    unknowns: Array  # (Δ, then μ)
    green: Array  # G[class, l], flattened
    vertex: Array  # the Λ of each distinct site, as blocks on the diagonal


def function_count(basis: Basis) -> int:
    return int(np.sum(basis.singular_values > _SMALLEST * basis.singular_values[0]))


def places(cell: Cell, count: int) -> Array:
    """Where `Paramagnet.vertex` has each orbital's h and its `count` x, as (orbital, 1 + l)."""
    sites = [(n, x.orbitals[0]) for n, x in enumerate(cell.distinct_sites) for _ in x.orbitals]
    number, first = np.array(sites)[cell.copy_of].T
    functions = (number + count * cell.copy_of)[:, None] + np.arange(1, count + 1)
    return np.c_[number + count * first, functions]


def symmetrised(site: Site, couplings: Couplings, vertex: Array) -> Array:
    """The mean over all exchanges of orbitals that leave the impurity as it is."""
    blocks = np.arange(1, vertex.shape[-1]).reshape(site.orbitals, -1)
    orders = [np.append(0, blocks[x,]) for x in _symmetries(tuple(site.classes[::2]), couplings)]
    return np.mean([vertex[..., order[:, None], order] for order in orders], axis=0)


@cache
def _symmetries(classes: tuple[int, ...], couplings: Couplings) -> list[tuple[int, ...]]:
    tables = np.array([np.diag(classes), *couplings])
    every = permutations(range(len(classes)))
    return [x for x in every if np.array_equal(tables[:, x][:, :, x], tables)]
