"""A subspace of a dozen directions that contains Newton's step for hundreds of amplitudes.

The Hessian is H = S + UᵀCU. S is that of the site in the lattice's mean field. The few rows of U
are the slopes of the site's t and q, and C is the lattice's response to those. By Woodbury's
identity, the step H⁻¹g for the gradient g is a combination of S⁻¹g, S⁻¹Uᵀ, and S⁻¹ times the
constraints' normals. At a minimum S is positive, since the site's own problem is convex in the
probabilities. So any negative curvature shows within that subspace too.

A hop joins an even number of electrons to an odd one, so S is diagonal within either set. The even
amplitudes are eliminated, and only a matrix of half the size is factorised.
"""

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dpotrs

from gutz.methods.projector import Projector
from gutz.model.arrays import Array

_TINY = 1e-100  # added to each amplitude, so that it can divide
_ROUNDING = 1e-13  # of a curvature, relative to its terms


class Subspace:
    def __init__(self, projector: Projector) -> None:
        self._projector, links, size = projector, projector.links.tocoo(), len(projector.charge)
        of_class, target = np.divmod(links.row.astype(np.intp), size)
        order = np.lexsort((links.col, target))
        target, source = target[order], links.col[order]
        self._classes, self._forms = of_class[order], links.data[order]
        # The part of S that is off the diagonal. Its values are set for each step.
        self._hops = sparse.csr_array((self._forms, (target, source)), (size, size))
        self._is_even = projector.charge % 2 == 0
        self._odd = np.flatnonzero(~self._is_even)
        # Each two hops into one even amplitude join two odd ones, once it is eliminated.
        into = np.flatnonzero(self._is_even[target])
        meets = sparse.csr_array((np.ones(len(into)), (into, target[into])), (len(target), size))
        self._two_hops = np.array(sparse.tril(meets @ meets.T).coords, np.intp)
        self._target = target
        row, column = self._odd.searchsorted(source[self._two_hops])
        self._places = row * len(self._odd) + column

    def __call__(
        self, v: Array, couplings: Array, own: Array, normals: Array, rows: Array, least: float
    ) -> tuple[Array, Array]:
        """An orthonormal basis along the constraints, as (amplitude, direction), and S within it.

        S has the diagonal `own`, and `couplings` times each class's hopping form. `least` is added
        to its curvatures. `rows` has the gradient, any other vector for H⁻¹ to act on, and U.
        """
        p, hops = self._projector, self._hops
        hops.data = couplings[self._classes] * self._forms
        # S is nearly singular along each part's v. So the largest amplitude of each is made stiff,
        # which the subspace makes up for with one more direction.
        v, scale = np.abs(v) + _TINY, p.largest_scale + np.abs(own).min()
        pinned = 1.0 * (np.argmax(p.members.T * v, axis=1)[:, None] == np.arange(len(v)))
        diagonal = own + least + _ROUNDING * np.abs(own) + scale * pinned.sum(axis=0)
        right = np.vstack([normals, rows, pinned]).T
        if (solved := self._solved(diagonal, right)) is None:
            # Away from a minimum S may be indefinite. Its curvature in the probabilities v² is not,
            # and is taken where it is larger.
            feeding = abs(hops) @ v / v
            diagonal += np.maximum(feeding * (1 + _ROUNDING) - own, 0) + _ROUNDING * scale
            solved = self._solved(diagonal, right)
        across, solved = np.split(right if solved is None else solved, [len(normals)], axis=1)
        solved -= across @ np.linalg.solve(normals @ across, normals @ solved)
        # The last direction lets an amplitude that is far too small grow back in one step.
        recovery = rows[0] / (np.abs(own) + least)
        basis = np.linalg.qr(np.column_stack([normals.T, solved, recovery]))[0][:, len(normals) :]
        return basis, basis.T @ (own[:, None] * basis + hops @ basis)

    def _solved(self, diagonal: Array, right: Array) -> Array | None:
        """S⁻¹ times the columns of `right`, or None unless S is positive."""
        hops, odd, (one, other) = self._hops, self._odd, self._two_hops
        if not (diagonal > 0).all():
            return None
        terms = (-hops.data / diagonal[self._target])[one] * hops.data[other]
        schur = np.bincount(self._places, terms, len(odd) ** 2).reshape(len(odd), -1)
        np.einsum("ii->i", schur)[:] += diagonal[odd]
        factor, failure = dpotrf(schur.T, clean=False, overwrite_a=True)
        if failure:
            return None
        of_even = (self._is_even / diagonal)[:, None]
        solved = of_even * right
        solved[odd] = dpotrs(factor, (right - hops @ solved)[odd])[0]
        return solved - of_even * (hops @ solved)
