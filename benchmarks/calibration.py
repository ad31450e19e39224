"""Do the error bars mean what they say? Many seeds against the reference table."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import dmft
from benchmarks.timing import show
from tests.support.reference import dmft_row, z_score

POINTS = {
    "hot": (2, 0, 1),
    "cold metal": (1, 0, 0.02),
    "correlated metal": (2, 0, 0.05),
    "Mott insulator": (4, 0, 0.05),
    "doped, cold": (4, -0.2, 0.02),
    "doped, hot": (2, -0.2, 1),
}
FINE_POINTS = ("correlated metal", "doped, hot")


def z_scores(point: tuple[float, float, float], tolerance: float, seed: int) -> list[float]:
    result = dmft.solve(*point, tolerance=tolerance, seed=seed)
    if not result.converged:
        raise RuntimeError(f"{point}, seed {seed}: {result.reason}")
    return [z_score(result, dmft_row(*point), name) for name in ("double_occupancy", "energy")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--points", nargs="+", choices=POINTS, default=POINTS)
    parser.add_argument("--fine-seeds", type=int, default=16, help="at a tolerance of 3e-5")
    arguments = parser.parse_args()
    cases = [(name, 3e-4, arguments.seeds) for name in arguments.points]
    cases += [(name, 3e-5, arguments.fine_seeds) for name in FINE_POINTS]
    rows, passed = [], True
    with ProcessPoolExecutor() as pool:
        for name, tolerance, seeds in (case for case in cases if case[2]):
            chosen = range(arguments.first_seed, arguments.first_seed + seeds)
            z = np.array(list(pool.map(partial(z_scores, POINTS[name], tolerance), chosen)))
            rms, mean = np.sqrt(np.mean(z**2, axis=0)), z.mean(axis=0)
            passed &= bool(np.all(np.abs(mean) < 3 / seeds**0.5))
            passed &= seeds < 40 or bool(np.all((rms > 0.75) & (rms < 1.3)))
            row = {"point": name, "U, δ, T": str(POINTS[name])[1:-1], "tolerance": tolerance}
            row |= {"seeds": seeds, "rms d": f"{rms[0]:.2f}", "rms E": f"{rms[1]:.2f}"}
            row |= {"mean d": f"{mean[0]:+.2f}", "mean E": f"{mean[1]:+.2f}"}
            rows.append(row | {"±": f"{seeds**-0.5:.2f}"})
    show("(value − reference)/error", rows)
    if not passed:
        raise SystemExit("an rms lies outside 0.75 to 1.3, or a mean is beyond three errors")


if __name__ == "__main__":
    main()
