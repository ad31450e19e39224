"""The table of impurity solvers. Each is imported only when it is used."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

from dmft.point.settings import Settings
from gutz.model.hamiltonian import (
    DENSITY_INTERACTIONS,
    MAX_FLIPPING_ORBITALS,
    MAX_ORBITALS,
    Model,
)
from gutz.model.scope import Scope

_NOISE_OF_ORDER = 5  # an order needs about so many times more samples, and far more next to T_N
_USUAL_ERROR_OF_Z = 0.006  # in a metal, at the default tolerance
_EVERY_MODEL = Scope(MAX_ORBITALS, crystals=True)


class Entry(NamedTuple):
    """`module` has `solve(problem, run, triqs)`, which returns the record of that very problem.

    If it `has_response`, it has three functions for `phases`: `eigenvalues(problem, settings)`,
    `keeps_order(problem, settings)` and `transition(model, run)`. It also has
    `measure_susceptibility(problem, run, goal, start)`. A Monte Carlo solver has
    `warm_up(model, settings)`, which compiles what it needs. Each of them gets `options` as
    keywords.
    """

    module: str
    monte_carlo: bool  # if so, it takes a seed and resumes from checkpoints
    # Rough CPU seconds for a point, from β·(band width), the samples relative to the default
    # tolerance, and the number of orbitals.
    cost: Callable[[float, float, int], float]
    scope: Scope = Scope()
    options: Mapping[str, Any] = {}
    has_response: bool = True
    # If so, it uses `Settings.threads`, and is cheap enough to sample a run's cold points longer.
    is_embedded: bool = False

    def function(self, name: str) -> Callable[..., Any]:
        return partial(getattr(import_module(self.module), name), **self.options)

    def seconds(
        self, model: Model, T: float, tolerance: float, weight_tolerance: float | None = None
    ) -> float:
        noise = _NOISE_OF_ORDER if model.may_order else 1
        # The noise of E grows with the band's width, and the tolerance does not.
        samples = noise * (max(round(model.width, 6), 1) * Settings.tolerance / tolerance) ** 2
        if weight_tolerance and self.monte_carlo:
            samples = max(samples, (_USUAL_ERROR_OF_Z / weight_tolerance) ** 2)
        return sum(self.cost(model.width / T, samples, len(site.orbitals)) for site in model.sites)


def _embedded_cost(beta: float, samples: float, orbitals: int) -> float:
    sampling = 0.15 * min(beta, 1) ** 2 + 0.016 * beta * max(beta / 50, 1) ** 0.6
    return (0.06 + samples * sampling) * orbitals


SOLVERS = {
    "segment": Entry(
        "dmft.solvers.embedded",
        monte_carlo=True,
        cost=_embedded_cost,
        scope=replace(_EVERY_MODEL, interactions=DENSITY_INTERACTIONS),
        options={"with_levels": False},
        is_embedded=True,
    ),
    "matrix": Entry(
        "dmft.solvers.embedded",
        monte_carlo=True,
        cost=lambda *size: 2 * _embedded_cost(*size),
        scope=replace(_EVERY_MODEL, orbitals=MAX_FLIPPING_ORBITALS),
        options={"with_levels": True},
        is_embedded=True,
    ),
    "triqs": Entry(
        "dmft.solvers.cthyb.adapter",
        monte_carlo=True,
        cost=lambda beta, samples, orbitals: (
            (20 + samples * (10 + 0.6 * beta**2)) * (15 * orbitals if orbitals > 1 else 1)
        ),
        scope=_EVERY_MODEL,
        has_response=False,
    ),
    "ed": Entry(
        "dmft.solvers.ed",
        monte_carlo=False,
        cost=lambda beta, samples, orbitals: (
            (0.7 if beta <= 10 and samples <= 1 else 6) * 12 ** (orbitals - 1)
        ),
        scope=replace(_EVERY_MODEL, orbitals=2),
    ),
}


def stability_solver(name: str, model: Model) -> str:
    """The solver that measures the response for this one, and so decides its phase."""
    return name if SOLVERS[name].has_response else embedded_solver(model)


def embedded_solver(model: Model) -> str:
    """The faster of our two Monte Carlo solvers that can do the model."""
    return "matrix" if SOLVERS["segment"].scope.refusal("", model) else "segment"
