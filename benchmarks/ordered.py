"""What an ordered point well below its transition costs, beside the paramagnet."""

import argparse
from functools import partial
from typing import Any

import numpy as np

from benchmarks.timing import show, timed
from dmft.api import solve_point, warm_up
from dmft.point.run import Run
from dmft.point.settings import Settings
from gutz.options import build_model
from tests.support import ROOT

_TABLES, _CONFIG = ROOT / "tests" / "reference", ROOT / "config"
_NEEL = {"order": "antiferromagnet"}
_SQUARE = {"lattice": _TABLES / "square_hr.dat", "wavevector": [0.5, 0.5, 0], **_NEEL}
_VANHOVE = {"lattice": _TABLES / "vanhove_hr.dat", "order": "ferromagnet"}
_CUPRATE = {
    "lattice": {"file": _CONFIG / "cuprate_hr.dat", "sites": [[1]]},
    "double_counting": 8.1,
    "wavevector": [0.5, 0.5, 0],
}
_SHELL = ["z2", "xz", "yz", "x2-y2", "xy"]
_NIO = {
    "lattice": {"file": _CONFIG / "nio_hr.dat", "sites": [[1, 2, 3, 4, 5]], "d_order": _SHELL},
    "J": 1.286,
    "interaction": "slater-density",
    "double_counting": 58.4,
    "wavevector": [0.5, 0.5, 0.5],
}

# U, δ, T, the tolerance and the model. The materials have the settings of their examples at 580 K.
POINTS: dict[str, tuple[float, float, float, float, dict[str, Any]]] = {
    "square": (2, 0, 0.05, 3e-4, _SQUARE),
    "square, doped": (2, -0.08, 0.03, 3e-4, _SQUARE),
    "Bethe, doped": (2, -0.1, 0.025, 3e-4, _NEEL),
    "Bethe, doped Mott": (4, -0.03, 0.025, 3e-4, _NEEL),
    "vanhove": (4, -0.45, 0.025, 3e-4, _VANHOVE),
    "cuprate": (10.5, 2 / 3, 0.05, 8e-4, _CUPRATE | _NEEL),
    "nio": (7.87, 0.75, 0.05, 8e-4, _NIO | _NEEL),
}


def costs(name: str, seeds: int) -> dict[str, Any]:
    U, delta, T, tolerance, options = POINTS[name]
    model, seconds = build_model(U, delta, **options), []
    warm_up("segment", model, Settings())
    for seed in range(seeds):
        for phase in (model.paramagnet, model):
            run = Run(Settings(tolerance, seed))
            time, point = timed(partial(solve_point, phase, T, "segment", run))
            seconds.append(time)
            if not point["converged"]:
                raise SystemExit(f"{name}, seed {seed}: {point.attrs['reason']}")
    plain, ordered = np.reshape(seconds, (seeds, 2)).mean(axis=0)
    row = {"point": name, "U, δ, T": f"{U:g}, {delta:.2g}, {T:g}"}
    row |= {"m": f"{float(point['magnetization']):.2f}", "paramagnet": f"{plain:.1f}"}
    return row | {"order": f"{ordered:.1f}", "ratio": f"{ordered / plain:.1f}"}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--points", nargs="+", choices=POINTS, default=POINTS)
    arguments = parser.parse_args()
    rows = [costs(name, arguments.seeds) for name in arguments.points]
    show(f"CPU seconds of a whole point, as the mean of {arguments.seeds} seeds", rows)
