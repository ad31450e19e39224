"""The points of a k mesh that a symmetry makes equal, found without knowing the symmetry.

Every average over a class is a derivative of det(z − K), where K_ab = B_ab T_ab(k) − ν_a δ_ab, and
B and ν depend only on the classes of a and b. So two points count alike if K has the same
eigenvalues at both for any B and ν. That is tested with a few arbitrary ones. It holds whatever the
ligands' basis is, and where an operation permutes the orbitals of a class. It fails, as it must,
where an order or a splitting has given those orbitals different classes.
"""

import numpy as np

from gutz.model.arrays import Array

_PROBES = 3


def stars(hopping: Array, class_of: Array, width: float, tolerance: float) -> Array:
    """For each point, the first whose levels are within `tolerance` of its own.

    `hopping` is (k, orbital, orbital), `class_of` is (block, orbital), and ν is about `width`.
    """
    from scipy.spatial import KDTree  # planning a run needs no SciPy

    rng, classes, levels = np.random.default_rng(0), class_of.max() + 1, []
    for own in np.tile(class_of, (_PROBES, 1)):
        half, nu = rng.uniform(0.25, 0.75, (classes, classes)), width * rng.random(classes)
        B = (half + half.T)[np.ix_(own, own)]
        levels.append(np.linalg.eigvalsh(B * hopping - np.diag(nu[own])))
    tree, first = KDTree(np.hstack(levels)), np.full(len(hopping), -1)
    for point, own in enumerate(tree.data):
        if first[point] < 0:
            near = np.array(tree.query_ball_point(own, tolerance, p=np.inf))
            first[near[first[near] < 0]] = point
    return first
