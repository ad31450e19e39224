"""The impurities' vertices of `dmft.spin.vertex`, by finite differences."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from dmft.functions.basis import Basis
from dmft.point.site import Site
from dmft.solvers.ed.anderson import gibbs_state, with_large_baths
from dmft.solvers.ed.cycle import Iterate
from dmft.spin.vertex import Paramagnet, function_count, symmetrised
from gutz.model.arrays import Array, block_diagonal
from gutz.model.site.bath import Bath, BathFitter

# The relative size of a change of Δ. It may move the bath a thousand times as much.
_DIFFERENCE = 1e-7
_FIELD = 1e-5  # in units of T


def with_vertex(solution: Iterate) -> Paramagnet:
    problem, baths, blocks = solution.problem, solution.baths, []
    atoms, mu = problem.atoms, float(solution.unknowns[-1])
    each = zip(atoms.sites, atoms.class_spans, problem.model.couplings, strict=True)
    for site, span, couplings in each:
        of_site = partial(_of_site, site, problem.basis, mu)
        blocks.append(symmetrised(site, couplings, with_large_baths(of_site, site, span, baths)))
    green, unknowns = np.split(solution.values[atoms.scalars :], [len(problem.symmetrise)])
    return Paramagnet(unknowns, green, block_diagonal(blocks))


def _of_site(site: Site, basis: Basis, mu: float, by_orbital: Sequence[Sequence[Bath]]) -> Array:
    """Λ, if orbital m has the baths `by_orbital[m][class]`."""
    baths = [by_orbital[m][kind] for m, kind in enumerate(site.classes[::2])]
    columns = [_column(site, basis, mu, _FIELD / basis.beta, [baths, baths]) * basis.beta / _FIELD]
    for m, bath in enumerate(baths):
        # The fit is linearised too. A new fit could break the symmetry by itself, as a field would.
        fitter = BathFitter(basis.frequencies, len(bath.levels), False, basis.cutoff)
        size = _DIFFERENCE * np.linalg.norm(basis.fit(bath.hybridization(basis.frequencies)))
        for change in size * basis.to_frequencies.T[: function_count(basis)]:
            by_spin = [
                [*baths[:m], fitter.nudged(bath, x), *baths[m + 1 :]] for x in (change, -change)
            ]
            columns.append(_column(site, basis, mu, 0, by_spin) / size)
    return np.transpose(columns)


def _column(
    site: Site, basis: Basis, mu: float, field: float, by_spin: Sequence[Sequence[Bath]]
) -> Array:
    """Λ (h, x), for a small field and for baths that differ a little between the spins."""
    state = gibbs_state(site, basis.beta, [mu + field, mu - field], by_spin)
    (moment,), overlaps = state.site_averages(np.diag(1.0 * site.moments)[None]), []
    for m, pair in enumerate(zip(*by_spin, strict=True)):
        up, down = (basis.project(partial(state.green_of, m, spin)) for spin in range(2))
        square = (basis.to_frequencies @ (up + down) / 2) ** 2
        change = np.subtract(*(bath.hybridization(basis.frequencies) for bath in pair)) / 2
        moment -= 2 * basis.sum_weights @ (square * change).real
        scattered = (up - down) / 2 - basis.fit(square * (change - field))  # W
        overlaps.append((2 * basis.parity * scattered)[: function_count(basis)])
    return np.append(moment, overlaps)
