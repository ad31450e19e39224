"""Does the paper's method get better or worse with more orbitals, and with Hund's coupling?"""

from itertools import product

import numpy as np

import dmft
import gutz
from benchmarks.timing import show

U, TEMPERATURES = 2, (0.05, 0.1, 0.3, 1)
MODELS = [(1, 0), *product((2, 3), (0, 0.15, 0.25))]  # orbitals, J/U
# Beyond three orbitals there are no spin flips, so two and three come once more without them.
DENSITY = [*product((4, 5), (0,)), *product((2, 3, 4, 5), (0.15,))]


def main() -> None:
    rows = []
    models = [(*x, "kanamori") for x in MODELS] + [(*x, "density") for x in DENSITY]
    for orbitals, ratio, interaction in models:
        row = {"orbitals": orbitals, "J/U": f"{ratio:g}", "interaction": interaction}
        for delta, label in ((0, "δ = 0"), (-0.2, "δ = −0.2")):
            model = {"orbitals": orbitals, "J": ratio * U, "interaction": interaction}
            flow = gutz.solve(U, delta, TEMPERATURES, **model)
            exact = [dmft.solve(U, delta, T, tolerance=7e-4, **model) for T in TEMPERATURES]
            if not all(point.converged for point in exact):
                raise RuntimeError(f"{model}, {label}: DMFT did not converge")
            for name, symbol, per in (("double_occupancy", "d", 1), ("energy", "E", orbitals)):
                error = np.abs(flow[name].values - [float(point[name]) for point in exact])
                row[f"{label}: {symbol}"] = f"{error.mean() / per:.3f}"
            weights = flow.quasiparticle_weight[0], exact[0].quasiparticle_weight
            row[f"{label}: Z"] = "{:.2f}, {:.2f}".format(*weights)
        rows.append(row)
    show("tdvp's mean error in d and in E per orbital; its Z and DMFT's at the lowest T", rows)


if __name__ == "__main__":
    main()
