import numba
import numpy as np

from dmft.solvers.expansion.machine import LANES, decay, interpolate, load, store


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
