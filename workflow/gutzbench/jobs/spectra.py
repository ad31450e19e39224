"""Write the spectra of a run at its lowest T, or of the one point that the file is named for."""

from pathlib import Path

from gutzbench.analysis.spectra import spectra
from gutzbench.planning.plan import Plan
from gutzbench.store.datasets import write_dataset
from gutzbench.store.series import parse_point_name


def run(plan_file: Path, output: str) -> None:
    plan, path = Plan.read(plan_file), Path(output)
    if path.stem == "spectra":
        data = spectra(plan, plan.spectral_interactions, plan.grid.delta, plan.grid.T[0])
    else:
        point = parse_point_name(path.stem)
        data = spectra(plan, [point.U], [point.delta], point.T)
    write_dataset(path, data)
    print(f"wrote {path}")
