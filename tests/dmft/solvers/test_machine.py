import numba
import numpy as np

from dmft.solvers.expansion.machine import (
    BYTES,
    LANES,
    decay,
    halves_equal,
    interpolate,
    load,
    store,
)


def test_the_vector_functions_are_those_of_numpy():
    @numba.njit
    def apply(x, table, decays, values):
        for first in range(0, len(x), LANES):
            store(decays, first, decay(load(x, first)))
            store(values, first, interpolate(table, load(x, first)))

    x = np.append([0, 1e-20, 800, 900], np.random.default_rng(0).uniform(0, 690, 1000 * LANES))
    table, (decays, values) = np.sin(np.arange(1000.0)), np.zeros((2, len(x)))
    apply(x, table, decays, values)
    np.testing.assert_allclose(decays, np.exp(-x), rtol=1e-12, atol=1e-303)
    np.testing.assert_allclose(values, np.interp(x, np.arange(1000), table), atol=1e-12)


def test_bytes_are_compared_as_by_numpy():
    compare = numba.njit(lambda array, first, number: halves_equal(array, first, number))
    entries = np.random.default_rng(0).integers(0, 22, 3 * BYTES, dtype=np.uint8)
    for first, number in enumerate(entries[: 2 * BYTES] >> 1):
        equal = entries[first : first + BYTES] >> 1 == number
        assert compare(entries, first, number) == equal @ 2 ** np.arange(BYTES)
