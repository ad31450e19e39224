"""Points of a fixed mesh are merged only where the classes have the symmetry that relates them."""

import numpy as np
import pytest
from scipy.stats import unitary_group

from gutz.model.crystal.stars import stars
from tests.support.cells import emery, rock_salt
from tests.support.meshes import on_mesh


def count(matrices, *blocks):
    return len(set(stars(matrices, np.array(blocks), 1, 1e-5)))


def test_a_cubic_mesh_has_its_known_stars_in_any_basis_of_the_ligands():
    crystal = rock_salt([1, 0.5, 0.5, 1, 0.5], (-1.2, 0.6), (0.6, -0.15))
    matrices = on_mesh(crystal.hoppings, (6, 6, 6))[1]
    turns = np.tile(np.eye(8, dtype=complex), (len(matrices), 1, 1))
    turns[:, 5:, 5:] = unitary_group.rvs(3, len(matrices), random_state=0)
    matrices = turns @ matrices @ turns.conj().mT
    # The fcc lattice's mesh of 6³ has 16 irreducible points.
    assert count(matrices, cubic := [0, 1, 1, 0, 1, 2, 2, 2]) == 16
    assert count(matrices, cubic, tetragonal := [0, 1, 1, 3, 4, 2, 2, 2]) > 16
    assert count(matrices, cubic, tetragonal) == count(matrices, tetragonal)


@pytest.mark.parametrize(
    ("classes", "splitting", "expected"),
    [([0, 1, 1], 0, 10), ([0, 1, 1], 1e-6, 10), ([0, 1, 1], 1e-3, 16), ([0, 1, 2], 0, 16)],
)
def test_x_and_y_are_told_apart_by_a_class_or_by_a_small_splitting(classes, splitting, expected):
    matrices = on_mesh(emery().shifted([0, splitting, 0]).hoppings, (6, 6, 1))[1]
    assert count(matrices, classes) == expected
