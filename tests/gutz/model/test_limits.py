import numpy as np
import pytest

import gutz
from gutz.methods import METHODS
from gutz.model.limits import unphysical


def test_an_impossible_value_is_kept_and_flagged():
    too_high, negative = gutz.solve(2.37, 0, 1), gutz.solve(2, 0, 0.001, method="bound")
    assert too_high.entropy.item() == pytest.approx(5.78, abs=0.01)
    assert negative.entropy.item() < 0
    assert too_high.unphysical.item() and negative.unphysical.item()
    assert not gutz.solve(2, 0, 0.1).unphysical.item()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("delta", [0, -0.9, 0.4])
def test_free_electrons_are_never_flagged(method, delta):
    assert not gutz.solve(0, delta, [0.01, 1, 1e4, 1e8], method=method).unphysical.any()


def test_the_entropy_is_bounded_by_that_of_its_filling_and_errors_give_room():
    values = {
        "entropy": np.array([1.37, 1.37, 1.3, np.nan]),
        "entropy_err": np.array([0, 0.01, 0, 0]),
    }
    assert unphysical(values, -0.2).tolist() == [True, False, False, False]
    assert not unphysical(values, 0).any()
