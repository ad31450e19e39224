"""Write the spectra of a run at its lowest T, or of the one point that the file is named for."""

from pathlib import Path

from threadpoolctl import threadpool_limits

from gutzbench.analysis.spectra import spectra
from gutzbench.bundle import share_k_sums
from gutzbench.config.schema import Config
from gutzbench.planning.plan import Plan
from gutzbench.store.datasets import write_dataset
from gutzbench.store.series import parse_point_name
from gutzbench.store.tasks import require_unchanged


def run(config: str, fingerprint: str, results: str, output: str) -> None:
    share_k_sums()
    plan, path = Plan(Config.model_validate_json(config), Path(results)), Path(output)
    require_unchanged(plan.model, fingerprint)
    with threadpool_limits(1):
        if path.stem == "spectra":
            data = spectra(plan, plan.spectral_interactions, plan.grid.delta, plan.grid.T[0])
        else:
            point = parse_point_name(path.stem)
            data = spectra(plan, [point.U], [point.delta], point.T)
    write_dataset(path, data)
    print(f"wrote {path}")
