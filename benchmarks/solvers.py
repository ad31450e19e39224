"""CPU seconds to a given standard error in E, or in Im Σ, for each solver.

The cost is CPU time × variance. TRIQS takes part if it is in this Python or in --triqs-python, and
w2dynamics if it is in --w2dynamics-python.
"""

import argparse
import sys
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
from numpy.random import SeedSequence

from benchmarks.impurities import MODELS, Case, cases
from benchmarks.peers import Peer, lowest_frequencies, scattering
from benchmarks.timing import show, timed
from dmft.point.impurity import Impurity, MeasuringSolver
from dmft.solvers.cthyb.adapter import CthybSolver
from dmft.solvers.cthyb.installation import Installation
from dmft.solvers.expansion.solver import ExpansionSolver
from gutz.model.arrays import Array
from tests.support.reference import impurity_values

# Each quantity's error. The last two are at the lowest frequencies.
TARGETS = {"E": 1e-4, "Im Σ(iω₀)": 1e-3, "Im Σ(iω₁)": 1e-3}
# The solvers take turns so many times, since a shared machine changes its speed.
ROUNDS = 4
_PEER_SEEDS_TO_OURS = 6
FARTHEST = 5  # in standard errors. A wrong answer has no cost


def sampled(
    impurity: Impurity, solver: MeasuringSolver, effort: float, seed: int
) -> tuple[Array, Array]:
    """The seconds and each quantity, and then the quantities' variances."""
    seconds, measured = timed(partial(solver.measure, impurity, effort, SeedSequence(seed)))
    energy, error = impurity_values(impurity, measured)["energy"]
    own = slice(first := impurity.site.scalars, first + impurity.basis.size)
    transform = impurity.basis.at_frequencies(lowest_frequencies(impurity))
    green = transform @ measured.mean[own]
    slopes = (transform / green[:, None] ** 2).imag
    variances = np.vecdot(slopes @ measured.covariance[own, own], slopes)
    return np.r_[seconds, energy, scattering(impurity, green[None])[0]], np.r_[error**2, variances]


def embedded_cost(case: Case, runs: list[tuple[Array, Array]]) -> tuple[Array, Array, Array]:
    """From the solver's own errors, which the seeds must bear out. Then the means and variances."""
    found, variances = map(np.array, zip(*runs, strict=True))
    seconds, values = found[:, 0], found[:, 1:]
    best, variance = values.mean(axis=0), variances.mean(axis=0) / len(runs)
    if case.energy is not None:
        best[0], variance[0] = case.energy, 0
    if np.mean((values - best) ** 2 / variances, axis=0).max() > 1 + 5 * (2 / len(runs)) ** 0.5:
        raise RuntimeError(f"{values} ± {variances**0.5} should be {best}")
    return seconds.mean() * variances.mean(axis=0), best, variance


def side_by_side(case: Case, peers: list[Peer], given: argparse.Namespace) -> dict[str, Array]:
    """Time × variance. A peer's is from the scatter of its seeds, with its best options."""
    impurity, ours, theirs = case.impurity, [], defaultdict(list)
    solver = ExpansionSolver(not impurity.site.is_diagonal, for_self_energy=case.for_self_energy)
    for turn in range(ROUNDS):
        seeds = range(turn, given.seeds, ROUNDS)
        ours += [sampled(impurity, solver, given.effort, s) for s in seeds[::_PEER_SEEDS_TO_OURS]]
        for peer in peers:
            for options in peer.choices(impurity, given.cycles):
                theirs[peer.name, options].append(peer.runs(impurity, options, given.moves, seeds))
    cost, best, own_variance = embedded_cost(case, ours)
    costs = {"ours": cost, "whole point": case.whole_point}
    for (name, options), runs in theirs.items():
        seconds, values = np.hsplit(np.vstack(runs), [1])
        variance = values.var(axis=0, ddof=1)
        pulls = (values.mean(axis=0) - best) / (variance / len(values) + own_variance) ** 0.5
        cost = np.where(np.abs(pulls) < FARTHEST, seconds.mean() * variance, np.inf)
        costs[name] = np.minimum(cost, costs.get(name, np.inf))
        print(f"{name}, {options}: {cost}, {pulls.round(1)} errors off", file=sys.stderr)
    return costs


def cthyb_cost(case: Case, effort: float, triqs: Installation) -> Array:
    """The adapter's error is the scatter of 24 runs. Their start and warm-up are not counted."""
    solver = CthybSolver(triqs)
    # In cthyb's favour: they are slow, and what they add on these impurities is tiny.
    solver.double_moves = solver.frequent_swaps = False
    idle = sampled(case.impurity, solver, 0, 0)[0][0]
    (seconds, energy, *_), variances = sampled(case.impurity, solver, effort, 1)
    is_right = abs(energy - case.energy) < FARTHEST * variances[0] ** 0.5
    return (seconds - idle) * variances if is_right else np.full(len(TARGETS), np.inf)


def cells(costs: dict[str, Array], quantity: int, target: float) -> dict[str, Any]:
    seconds = {name: cost[quantity] / target**2 for name, cost in costs.items()}
    ours = seconds.pop("ours")
    return {"ours": ours} | {
        name: f"{each:.3g} ({each / ours:.3g}×)" if each < np.inf else "wrong"
        for name, each in seconds.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--triqs-python")
    parser.add_argument("--w2dynamics-python")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--seeds", type=int, default=48, help="of each peer")
    parser.add_argument("--moves", type=int, default=150_000, help="of each of their seeds")
    parser.add_argument("--cycles", type=int, nargs="+", default=[5, 25], help="see peers.Options")
    parser.add_argument("--effort", type=float, default=40, help="of each of our seeds")
    parser.add_argument("--cthyb-effort", type=float, default=1)
    parser.add_argument("--point-seconds", type=float, default=4, help="for each model's points")
    arguments = parser.parse_args()
    triqs = Installation(arguments.triqs_python)
    peers = [Peer("ctseg", triqs.interpreter)]
    if not peers[0].is_installed():
        print(f"without ctseg, which {peers.pop().python} cannot import")
    if arguments.w2dynamics_python:
        peers.append(Peer("w2dynamics", arguments.w2dynamics_python))
        if not peers[-1].is_installed():
            parser.error(f"{arguments.w2dynamics_python} cannot import w2dynamics")
    for models in arguments.models:
        costs = {}
        for case in cases(models, arguments.point_seconds):
            costs[case.label] = own = side_by_side(case, peers, arguments)
            if triqs.version() and models in ("one-band", "kanamori"):
                own["cthyb"] = cthyb_cost(case, arguments.cthyb_effort, triqs)
            print(case.label, own, file=sys.stderr, flush=True)
        for quantity, (name, target) in enumerate(TARGETS.items()):
            rows = [
                {"orbitals, U, T": x} | cells(own, quantity, target) for x, own in costs.items()
            ]
            show(f"{models}: CPU seconds to {target:g} in {name}, and in multiples of ours", rows)


if __name__ == "__main__":
    main()
