"""The table of impurity solvers. Each is imported only when it is used."""

from collections.abc import Callable
from typing import NamedTuple

from gutz.model.hamiltonian import Scope


class Entry(NamedTuple):
    """`module` has `solve(problem, run, triqs)`, which returns the record of a point."""

    module: str
    monte_carlo: bool  # if so, it takes a seed and resumes from checkpoints
    # Rough CPU seconds for a point, from β·(band width) and the samples relative to 3e-4.
    seconds: Callable[[float, float], float]
    scope: Scope = Scope()


SOLVERS = {
    "segment": Entry(
        "dmft.solvers.segment",
        monte_carlo=True,
        seconds=lambda beta, samples: (
            0.06 + samples * (0.15 * min(beta, 1) ** 2 + 0.016 * beta * max(beta / 50, 1) ** 0.6)
        ),
    ),
    "triqs": Entry(
        "dmft.solvers.cthyb.adapter",
        monte_carlo=True,
        seconds=lambda beta, samples: 20 + samples * (10 + 0.6 * beta**2),
    ),
    "ed": Entry(
        "dmft.solvers.ed",
        monte_carlo=False,
        seconds=lambda beta, samples: 0.7 if beta <= 10 and samples <= 1 else 6,
    ),
}
