"""CPU seconds to a standard error of 1e-4 in E on the reference impurities, for each solver.

The cost is CPU time × variance. TRIQS takes part if it is in this Python or in --triqs-python, and
w2dynamics if it is in --w2dynamics-python.
"""

import argparse
import sys
from collections import defaultdict
from functools import partial

import numpy as np
from numpy.random import SeedSequence

from benchmarks.impurities import MODELS, Case, cases
from benchmarks.peers import Peer
from benchmarks.timing import show, timed
from dmft.point.impurity import Impurity, Solver
from dmft.solvers.cthyb.adapter import CthybSolver
from dmft.solvers.cthyb.installation import Installation
from dmft.solvers.expansion.solver import ExpansionSolver
from gutz.model.arrays import Array
from tests.support.reference import impurity_values

TARGET = 1e-4
# The solvers take turns so many times, since a shared machine changes its speed.
ROUNDS = 4
_PEER_SEEDS_TO_OURS = 6
FARTHEST = 5  # in standard errors. A wrong answer has no cost


def sampled(impurity: Impurity, solver: Solver, effort: float, seed: int) -> tuple[float, ...]:
    """The seconds, E and its error."""
    seconds, measured = timed(partial(solver.measure, impurity, effort, SeedSequence(seed)))
    return seconds, *impurity_values(impurity, measured)["energy"]


def embedded_cost(case: Case, runs: Array) -> tuple[float, float, float]:
    """From the solver's own errors, which the seeds have to bear out. Then the best E ± error."""
    seconds, energies, errors = runs.T
    best = (case.energy, 0.0)
    if case.energy is None:
        best = energies.mean(), np.sum(errors**2) ** 0.5 / len(runs)
    if np.mean(((energies - best[0]) / errors) ** 2) > 1 + 5 * (2 / len(runs)) ** 0.5:
        raise RuntimeError(f"E = {energies} ± {errors}, and should be {best[0]}")
    return seconds.mean() * np.mean(errors**2), *best


def side_by_side(case: Case, peers: list[Peer], given: argparse.Namespace) -> dict[str, float]:
    """Time × variance. A peer's is from the scatter of its seeds, with its best options."""
    impurity, ours, theirs = case.impurity, [], defaultdict(list)
    solver = ExpansionSolver(with_levels=not impurity.site.is_diagonal)
    for turn in range(ROUNDS):
        seeds = range(turn, given.seeds, ROUNDS)
        ours += [sampled(impurity, solver, given.effort, s) for s in seeds[::_PEER_SEEDS_TO_OURS]]
        for peer in peers:
            for options in peer.choices(impurity, given.cycles):
                theirs[peer.name, options].append(peer.runs(impurity, options, given.moves, seeds))
    cost, energy, error = embedded_cost(case, np.array(ours))
    costs = {"ours": cost, "whole point": case.whole_point}
    for (name, options), runs in theirs.items():
        energies, seconds = np.hstack(runs)
        variance = energies.var(ddof=1)
        pull = (energies.mean() - energy) / (variance / len(energies) + error**2) ** 0.5
        cost = seconds.mean() * variance if abs(pull) < FARTHEST else np.inf
        costs[name] = min(cost, costs.get(name, np.inf))
        report = f"{cost / TARGET**2:.3g} s, E = {energies.mean():.4f}, {pull:+.1f} errors off"
        print(f"{name}, {options}: {report}", file=sys.stderr)
    return costs


def cthyb_cost(case: Case, effort: float, triqs: Installation) -> float:
    """The adapter's error is the scatter of 24 runs. Their start and warm-up are not counted."""
    solver = CthybSolver(triqs)
    # In cthyb's favour: they are slow, and what they add on these impurities is tiny.
    solver.double_moves = solver.frequent_swaps = False
    idle = sampled(case.impurity, solver, 0, 0)[0]
    seconds, energy, error = sampled(case.impurity, solver, effort, 1)
    return (seconds - idle) * error**2 if abs(energy - case.energy) < FARTHEST * error else np.inf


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
    parser.add_argument("--tolerance", type=float, default=1.5e-4, help="of the whole points")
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
        rows = []
        for case in cases(models, arguments.tolerance):
            costs = side_by_side(case, peers, arguments)
            if triqs.version() and models in ("one-band", "kanamori"):
                costs["cthyb"] = cthyb_cost(case, arguments.cthyb_effort, triqs)
            ours = costs.pop("ours")
            cells = {
                name: f"{cost / TARGET**2:.3g} ({cost / ours:.3g}×)" if cost < np.inf else "wrong E"
                for name, cost in costs.items()
            }
            rows.append({"orbitals, U, T": case.label, "ours": ours / TARGET**2} | cells)
            print(*rows[-1].values(), file=sys.stderr, flush=True)
        show(f"{models}: CPU seconds to an error of 1e-4, and in multiples of ours", rows)


if __name__ == "__main__":
    main()
