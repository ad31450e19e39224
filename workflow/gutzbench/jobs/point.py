"""One DMFT point, resumed from its checkpoint if there is one."""

import json
import shutil
from collections.abc import Sequence
from pathlib import Path

from dmft.api import checked_point, solve_point, warm_up
from dmft.run import Run
from dmft.triqs_installation import Installation
from gutz.model.lattices import find_band
from gutz.model.observables import Record
from gutzbench.reporting.progress import Stopwatch, iteration_line
from gutzbench.store.activity import running
from gutzbench.store.records import read_record, set_aside_if_damaged, write_record
from gutzbench.store.series import Series, checkpoint_path, parse_point_name


def run(output: str, series: str, lattice: str, triqs: str = "{}", cores: str = "1") -> None:
    """Unless `triqs` names the ranks, there is one for each core that Snakemake granted."""
    installation = Installation(**{"ranks": int(cores)} | json.loads(triqs))
    path = Path(output)
    scratch = path.with_suffix(".scratch")
    with running(path):
        # What a killed job left behind.
        shutil.rmtree(scratch, ignore_errors=True)
        for unfinished in path.parent.glob(f".{path.stem}.[cn]*.tmp"):
            unfinished.unlink()
        scratch.mkdir()
        try:
            _compute(path, Series.from_json(series), lattice, installation, scratch)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _compute(path: Path, series: Series, lattice: str, triqs: Installation, scratch: Path) -> None:
    band, named = find_band(lattice), parse_point_name(path.stem)
    if band.fingerprint != series.lattice:
        raise ValueError(f"{lattice} has changed since the run began; start the run again")
    point = checked_point(named.U, named.delta, named.T, band)
    settings = series.settings_at(point)
    print(f"{point}: solver {series.solver}, tolerance {settings.tolerance:g}", flush=True)

    saved = checkpoint_path(path)
    if warning := set_aside_if_damaged(saved):
        print(warning)
    checkpoint = read_record(saved) if saved.exists() else None
    inherited = len(checkpoint["history_energy"]) if checkpoint else 0
    warm_up(series.solver)
    stopwatch = Stopwatch(checkpoint.attrs["cpu_time"] if checkpoint else 0.0)

    def save(state: Record) -> None:
        state.attrs["cpu_time"] = stopwatch.seconds()
        write_record(saved, state)

    def report(history: Sequence[dict[str, float]], objection: str) -> None:
        if len(history) > inherited:
            print(iteration_line(len(history), history[-1], objection or "converged"), flush=True)
            return
        # Snakemake has emptied the log.
        for number, entry in enumerate(history, start=1):
            print(iteration_line(number, entry, "from the checkpoint"))
        print(f"resumed after iteration {inherited}", flush=True)

    record = solve_point(
        point, band, series.solver, Run(settings, triqs, scratch, checkpoint, save, report)
    )
    seconds = read_record(saved).attrs["cpu_time"] if saved.exists() else stopwatch.seconds()
    write_record(path, record.add(cpu_time=seconds), labelled=True)
    print(
        record.attrs["reason"] if record["converged"] else f"UNCONVERGED: {record.attrs['reason']}"
    )
