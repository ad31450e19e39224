"""NumPy's SFC64 generator, inlined: a call into NumPy would cost as much as a move."""

import numpy as np
from numpy.random import SFC64, SeedSequence

from gutz.model.arrays import Array
from gutz.model.compiled.jit import inner


def first_state(seed: SeedSequence) -> Array:
    return SFC64(seed).state["state"]["state"].copy()


@inner
def uniform(state: Array) -> float:
    a, b, c, counter = state[0], state[1], state[2], state[3]
    bits = a + b + counter
    state[0] = b ^ (b >> np.uint64(11))
    state[1] = c + (c << np.uint64(3))
    state[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + bits
    state[3] = counter + np.uint64(1)
    return np.int64(bits >> np.uint64(11)) * 2.0**-53
