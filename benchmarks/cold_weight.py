"""Are Z and Σ unbiased in the cold, and their errors honest? Many seeds, against far longer runs.

Sr2RuO4 needs --sr2ruo4: the file Sr2RuO4_wann3o_hr.dat of henhans/SRO_benchmark.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import dmft
from benchmarks.timing import show
from tests.support.reference import model_options, table

# The columns of the table. Im Σ is that at the first three frequencies.
QUANTITIES = {"quasiparticle_weight": "Z"}
QUANTITIES |= {f"self_energy_imag_{n}": f"Im Σ(iω{'₀₁₂'[n]})" for n in range(3)}


def solved(row: Any, file: str, seed: int) -> xr.Dataset:
    options = model_options(row) | {"lattice": "bethe" if row.lattice == "bethe" else file}
    return dmft.solve(row.U, row.filling / row.orbitals - 1, row["T"], seed=seed, **options)


def columns(result: xr.Dataset, orbital: int, end: str = "") -> list[float]:
    """The quantities, or with `end` their errors."""
    if "orbital" not in result.dims:
        return [result[f"quasiparticle_weight{end}"].item(), *result[f"self_energy_imag{end}"][:3]]
    own = result.sel(orbital=orbital)
    return [own[f"orbital_quasiparticle_weight{end}"].item(), *own[f"self_energy_imag{end}"][:3]]


def judged(row: Any, results: list[xr.Dataset]) -> tuple[dict[str, str], bool]:
    values, errors = (np.array([columns(x, row.orbital, e) for x in results]) for e in ("", "_err"))
    wanted, own_error = (np.array([row[x + e] for x in QUANTITIES]) for e in ("", "_err"))
    pulls = (values - wanted) / np.hypot(errors, own_error)
    rms, mean = np.mean(pulls**2, axis=0) ** 0.5, pulls.mean(axis=0)
    line = {
        "point": row.point,
        "Z": f"{wanted[0]:.4f}",
        "a run's error": f"{errors[:, 0].mean():.4f}",
    }
    line |= {
        f"pull of {symbol}": f"{r:.2f} ({m:+.2f})"
        for symbol, r, m in zip(QUANTITIES.values(), rms, mean, strict=True)
    }
    return line, bool(np.all((rms > 0.8) & (rms < 1.25) & (np.abs(mean) < 0.3)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sr2ruo4")
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--cores", type=int)
    given, lines = parser.parse_args(), []
    seeds, rows = range(given.first_seed, given.first_seed + given.seeds), table("cold-weight")
    rows = rows if given.sr2ruo4 else rows[rows.lattice == "bethe"]
    with ProcessPoolExecutor(given.cores) as pool:
        for _, orbitals in rows.groupby(["lattice", "orbitals", "U"], sort=False):
            results = list(pool.map(partial(solved, orbitals.iloc[0], given.sr2ruo4), seeds))
            lines += [judged(row, results) for _, row in orbitals.iterrows()]
    title = f"rms (and mean) of (value − reference)/error, over {len(seeds)} seeds"
    show(title, [line for line, _ in lines])
    if len(seeds) >= 100 and not all(passed for _, passed in lines):
        raise SystemExit("an rms lies outside 0.8 to 1.25, or a mean is beyond 0.3")


if __name__ == "__main__":
    main()
