from itertools import product

import numba
import numpy as np
import pytest

from dmft.solvers.expansion.determinants import no_lines, slot_of
from dmft.solvers.expansion.machine import (
    BYTES,
    LANES,
    decay,
    deposit,
    halves_equal,
    interpolate,
    load,
    move_items,
    store,
)
from dmft.solvers.expansion.timeline import boltzmann_factor


def test_the_vector_functions_are_those_of_numpy():
    @numba.njit
    def apply(x, table, decays, values, sums):
        for first in range(0, len(x), LANES):
            store(decays, first, decay(load(x, first)))
            store(values, first, interpolate(table, load(x, first)))
            deposit(sums, load(x, first), load(values, first), load(x, first))

    x = np.append([0, 1e-20, 800, 900], np.random.default_rng(0).uniform(0, 690, 1000 * LANES))
    table, (decays, values) = np.sin(np.arange(1000.0)), np.zeros((2, len(x)))
    apply(x, table, decays, values, sums := np.zeros(2 * len(table)))
    np.testing.assert_allclose(table @ sums.reshape(-1, 2), [values @ values, values @ x])
    np.testing.assert_allclose(decays, np.exp(-x), rtol=1e-12, atol=1e-303)
    np.testing.assert_allclose(values, np.interp(x, np.arange(1000), table), atol=1e-12)


def test_the_boltzmann_factor_is_the_exponential_and_never_overflows():
    factor = numba.njit(lambda action: boltzmann_factor(action))
    actions = np.append([0, -1e-20, 1e-20], np.random.default_rng(0).uniform(-300, 690, 2000))
    np.testing.assert_allclose([*map(factor, actions)], np.exp(-actions), rtol=1e-12)
    assert factor(-1e6) == factor(-300.0)
    assert 0 <= factor(1e6) < 1e-300


@pytest.mark.parametrize("kind", [np.uint8, np.uint16, float])
def test_items_are_moved_as_by_numpy_and_within_their_room(kind):
    move = numba.njit(lambda array, source, to, count: move_items(array, source, to, count))
    for (source, to), count in product([(3, 4), (4, 3)], [1, BYTES - 1, BYTES, BYTES + 1]):
        old = np.arange(3 * BYTES, dtype=kind)
        move(new := old.copy(), source, to, count)
        old[to : to + count] = old[source : source + count]
        np.testing.assert_array_equal(new[: to + count], old[: to + count])
        np.testing.assert_array_equal(new[to + BYTES :], old[to + BYTES :])


def test_a_time_is_found_in_its_first_slot():
    find = numba.njit(lambda lines, end, time: slot_of(lines, 1, end, time))
    lines = no_lines(1.0, np.zeros((1, 9)), np.zeros(2, int), 12)
    lines.order[1], lines.times[1] = 9, np.random.default_rng(0).random((2, 12))
    lines.times[1, :, 9:] = lines.times[1, :, :3]  # what removals leave behind
    for end, slot in product(range(2), range(9)):
        assert find(lines, end, lines.times[1, end, slot]) == slot


def test_bytes_are_compared_as_by_numpy():
    compare = numba.njit(lambda array, first, number: halves_equal(array, first, number))
    entries = np.random.default_rng(0).integers(0, 22, 3 * BYTES, dtype=np.uint8)
    for first, number in enumerate(entries[: 2 * BYTES] >> 1):
        equal = entries[first : first + BYTES] >> 1 == number
        assert compare(entries, first, number) == equal @ 2 ** np.arange(BYTES)
