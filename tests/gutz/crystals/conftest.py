from itertools import count

import pytest


@pytest.fixture
def written(tmp_path):
    """From a `Material` to the option `lattice`."""
    numbers = count()
    return lambda material: material.lattice(tmp_path / f"{next(numbers)}_hr.dat")
