"""Write benchmark.nc, curves.nc and cost.html of a run with axes, from those of its cases."""

from pathlib import Path

from gutz.files.records import write_atomically
from gutzbench.analysis.join import join
from gutzbench.figures import KINDS, remove_figures
from gutzbench.planning.run import Run
from gutzbench.reporting.cost import cost_page
from gutzbench.store.datasets import read_dataset, remove_all_abandoned, write_dataset


def run(run_file: Path) -> None:
    whole = Run.read(run_file)
    plans = list(whole.plans.values())
    # These may be left from another config of this name, and would pass for this one's.
    for name in ("bands.nc", "spectra.nc", "structures.nc"):
        (whole.folder / name).unlink(missing_ok=True)
    remove_figures(whole.folder, KINDS)
    for name in ("benchmark.nc", "curves.nc"):
        parts = [read_dataset(plan.folder / name) for plan in plans]
        write_dataset(whole.folder / name, join(whole, parts))
    write_atomically(whole.folder / "cost.html", cost_page(whole.config.name, plans))
    remove_all_abandoned(whole.results)
    print(f"joined {len(plans)} cases")
