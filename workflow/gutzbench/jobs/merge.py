"""Write benchmark.nc and curves.nc."""

from gutzbench.analysis.merge import merge
from gutzbench.config.schema import Config
from gutzbench.planning.plan import Plan
from gutzbench.store.datasets import write_dataset
from gutzbench.store.tasks import require_unchanged


def run(config: str, fingerprint: str) -> None:
    plan = Plan(Config.model_validate_json(config))
    require_unchanged(plan.band, fingerprint)
    benchmark, curves = merge(plan)
    write_dataset(plan.folder / "benchmark.nc", benchmark)
    write_dataset(plan.folder / "curves.nc", curves)
    for method in benchmark.method.values:
        part = benchmark.sel({"method": method})
        computed, converged = int(part.computed.sum()), int(part.converged.sum())
        print(f"{method}: {computed} of {part.computed.size} computed, {converged} converged")
