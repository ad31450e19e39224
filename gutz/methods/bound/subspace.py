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
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpotrf, dpotrs

from gutz.methods.projector import Projector
from gutz.model.arrays import Array

_TINY = 1e-100  # added to each amplitude, so that it can divide
_ROUNDING = 1e-13  # of a curvature, relative to its terms


class Subspace:
    def __init__(self, projector: Projector) -> None:
        self._projector, links = projector, projector.links.tocoo()
        self._even, self._odd = (np.flatnonzero(projector.charge % 2 == x) for x in (0, 1))
        of_class, target = np.divmod(links.row, len(projector.charge))
        kept = projector.charge[target] % 2 == 0
        self._classes, self._forms = of_class[kept], links.data[kept]
        self._places = (
            self._even.searchsorted(target[kept]),
            self._odd.searchsorted(links.col[kept]),
        )

    def __call__(
        self, v: Array, couplings: Array, own: Array, normals: Array, rows: Array, least: float
    ) -> tuple[Array, Array]:
        """An orthonormal basis along the constraints, as (amplitude, direction), and S within it.

        S has the diagonal `own`, and `couplings` times each class's hopping form. `least` is added
        to its curvatures. `rows` has the gradient, any other vector for H⁻¹ to act on, and U.
        """
        p, even, odd = self._projector, self._even, self._odd
        hops = np.zeros((len(even), len(odd)))
        hops[self._places] = couplings[self._classes] * self._forms
        # S is nearly singular along each part's v. So the largest amplitude of each is made stiff,
        # which the subspace makes up for with one more direction.
        v, scale = np.abs(v) + _TINY, p.largest_scale + np.abs(own).min()
        pinned = 1.0 * (np.argmax(p.members.T * v, axis=1)[:, None] == np.arange(len(v)))
        diagonal = own + least + _ROUNDING * np.abs(own) + scale * pinned.sum(axis=0)
        right = np.vstack([normals, rows, pinned]).T
        if (solved := self._solved(hops, diagonal, right)) is None:
            # Away from a minimum S may be indefinite. Its curvature in the probabilities v² is not,
            # and is taken where it is larger.
            feeding = self._hopped(np.abs(hops), v) / v
            diagonal += np.maximum(feeding * (1 + _ROUNDING) - own, 0) + _ROUNDING * scale
            solved = self._solved(hops, diagonal, right)
        across, solved = np.split(right if solved is None else solved, [len(normals)], axis=1)
        solved -= across @ np.linalg.solve(normals @ across, normals @ solved)
        # The last direction lets an amplitude that is far too small grow back in one step.
        recovery = rows[0] / (np.abs(own) + least)
        basis = np.linalg.qr(np.column_stack([normals.T, solved, recovery]))[0][:, len(normals) :]
        return basis, basis.T @ (own[:, None] * basis + self._hopped(hops, basis))

    def _hopped(self, hops: Array, vectors: Array) -> Array:
        result = np.empty_like(vectors)
        result[self._even] = hops @ vectors[self._odd]
        result[self._odd] = hops.T @ vectors[self._even]
        return result

    def _solved(self, hops: Array, diagonal: Array, right: Array) -> Array | None:
        """S⁻¹ times the columns of `right`, or None unless S is positive."""
        even, odd = self._even, self._odd
        if not (diagonal > 0).all():
            return None
        roots = np.sqrt(diagonal[even, None])
        hops, first = hops / roots, right[even] / roots
        schur = dsyrk(-1, hops.T)
        np.einsum("ii->i", schur)[:] += diagonal[odd]
        factor, failure = dpotrf(schur, clean=False, overwrite_a=True)
        if failure:
            return None
        solved = np.empty_like(right)
        solved[odd] = dpotrs(factor, right[odd] - hops.T @ first)[0]
        solved[even] = (first - hops @ solved[odd]) / roots
        return solved
