"""DMFT points, transitions and responses, each resumed from its checkpoint if there is one."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from dmft.api import (
    checked_dmft_temperature,
    measure_susceptibility,
    solve_phase_boundary,
    solve_point,
    warm_up,
)
from dmft.point.run import FAILED_AUDIT, Run, is_current
from dmft.solvers.cthyb.installation import Installation
from dmft.solvers.revision import review_checkpoint, revise_point
from gutz.files.records import (
    read_if_whole,
    read_record,
    set_aside_if_damaged,
    write_atomically,
    write_record,
)
from gutz.lattices import LatticeLike
from gutz.model.hamiltonian import Model
from gutz.model.observables import Record
from gutz.options import build_model
from gutzbench.analysis.provenance import commit, makers, makers_of
from gutzbench.reporting.progress import Stopwatch, iteration_line
from gutzbench.store.series import checkpoint_path
from gutzbench.store.tasks import (
    DmftTask,
    PointTask,
    ResponseTask,
    SearchTask,
    is_finished,
    require_unchanged,
)
from gutzbench.symbols import critical_temperature

# Less work than so many CPU seconds is not worth waiting for the disk. Should the machine crash, a
# file's checksum tells that it must be made again.
_WORTH_FLUSHING = 1


def run(task: DmftTask, lattice: LatticeLike, triqs: Installation, threads: int = 1) -> None:
    settings = replace(task.series.settings, threads=threads)
    task = replace(task, series=replace(task.series, settings=settings))
    place = task if isinstance(task, SearchTask) else task.point
    model = build_model(place.U, place.delta, lattice, **task.model)
    require_unchanged(model, task.series.lattice)
    path, scratch = task.path, task.path.with_suffix(".scratch")
    # What a killed job left behind.
    shutil.rmtree(scratch, ignore_errors=True)
    for unfinished in path.parent.glob(f".{path.stem}.[cn]*.tmp"):  # on whichever host
        unfinished.unlink(missing_ok=True)
    scratch.mkdir()
    try:
        if isinstance(task, SearchTask):
            _find_transition(task, model)
        elif isinstance(task, ResponseTask):
            _measure_response(task, model)
        else:
            _compute(task, model, replace(triqs, scratch=scratch))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


class _Writer:
    """Writes a task's files, with the CPU time and the makers of all work since its first start."""

    def __init__(self, path: Path, checkpoint: Record | None) -> None:
        self._path, self._makers = path, makers_of(checkpoint) if checkpoint else makers()
        spent = checkpoint.attrs.get("cpu_time", checkpoint.get("cpu_time", 0)) if checkpoint else 0
        self._stopwatch = Stopwatch(float(spent))

    def save(self, state: Record) -> None:
        """As the checkpoint. Only who has sampled becomes one of the makers."""
        self._makers, seconds = makers(self._makers), self._stopwatch.seconds()
        stamped = replace(state, attrs=state.attrs | self._makers | {"cpu_time": seconds})
        write_record(checkpoint_path(self._path), stamped, durable=seconds > _WORTH_FLUSHING)

    def finish(self, record: Record, labelled: bool = True, **attrs: int | str) -> None:
        record.attrs |= self._makers | attrs
        record.add(cpu_time=(seconds := self._stopwatch.seconds()))
        write_record(self._path, record, labelled=labelled, durable=seconds > _WORTH_FLUSHING)
        print(_outcome(record))


def _find_transition(task: SearchTask, model: Model) -> None:
    series, name = task.series, critical_temperature(model.attrs)
    warm_up(series.solver, model, series.settings)
    checkpoint = read_if_whole(saved := checkpoint_path(task.path))
    writer = _Writer(task.path, checkpoint)
    run = Run(series.sampling, checkpoint, writer.save)
    record = solve_phase_boundary(model, series.solver, run)
    print(f"{task}: {record[name]:.6g} +- {record[f'{name}_err']:.1e}")
    writer.finish(record)
    saved.unlink(missing_ok=True)


def _measure_response(task: ResponseTask, model: Model) -> None:
    """The result holds all that its checkpoint does, and so replaces it."""
    series, point, saved = task.series, task.point, checkpoint_path(task.path)
    checkpoint, start = read_if_whole(saved), None
    stored = read_if_whole(series.path(point))
    if stored and is_current(stored) and stored["converged"]:
        start = read_if_whole(checkpoint_path(series.path(point)))
    warm_up(task.solver, model, series.settings)
    writer = _Writer(task.path, checkpoint)
    print(f"{task}: {'resumed' if checkpoint else 'started'}, with the solver {task.solver}")
    run = Run(series.settings_at(point), checkpoint, writer.save)
    record = measure_susceptibility(model, point.T, task.solver, run, task.tolerance, start)
    writer.finish(record, labelled=False, max_iterations=series.settings.max_iterations)
    if record["converged"]:
        saved.unlink(missing_ok=True)


def _outcome(record: Record) -> str:
    return ("" if record["converged"] else "UNCONVERGED: ") + record.attrs["reason"]


def _compute(task: PointTask, model: Model, triqs: Installation) -> None:
    path, series, point = task.path, task.series, task.point
    checked_dmft_temperature(model, point.T)
    settings = series.settings_at(point)
    threads = f", {settings.threads} threads" if settings.threads > 1 else ""
    print(f"{point}: solver {series.solver}, tolerance {settings.tolerance:g}{threads}")

    saved = checkpoint_path(path)
    if warning := set_aside_if_damaged(saved):
        print(warning)
    checkpoint = read_record(saved) if saved.exists() else None
    stored = read_if_whole(path)
    if stored and not is_current(stored):
        _revise(task, model, stored, checkpoint)
        if is_finished(task):
            return
    if checkpoint:
        checkpoint = review_checkpoint(model, point.T, series.solver, settings, checkpoint)
        if not checkpoint:
            print(f"starting afresh; the old samples stay in {saved.replace(_rejected(saved))}")
    inherited = len(checkpoint["history_energy"]) if checkpoint else 0
    warm_up(series.solver, model, series.settings)
    writer = _Writer(path, checkpoint)

    def report(history: Sequence[dict[str, float]], shortfall: str) -> None:
        if len(history) > inherited:
            print(iteration_line(len(history), history[-1], shortfall or "converged"))
            return
        # The log is new, so it first lists the iterations of the checkpoint.
        for number, entry in enumerate(history, start=1):
            print(iteration_line(number, entry, "from the checkpoint"))
        print(f"resumed after iteration {inherited}")

    run = Run(settings, checkpoint, writer.save, report)
    writer.finish(solve_point(model, point.T, series.solver, run, triqs), analysis_commit=commit())


def _revise(task: PointTask, model: Model, stored: Record, checkpoint: Record | None) -> None:
    """The checkpoint stays as it is, so a kill at any moment loses nothing."""
    budget = task.series.settings.max_iterations
    record = revise_point(model, task.point.T, stored, checkpoint, budget)
    done = record.attrs.get("revised")
    record.attrs |= (makers_of(stored) if done else makers()) | {"analysis_commit": commit()}
    if record.attrs["reason"].startswith(FAILED_AUDIT):
        write_atomically(_rejected(task.path), task.path.read_bytes())
    write_record(task.path, record.add(cpu_time=stored["cpu_time"]), labelled=True)
    print(f"{done or 'solved again'}: {_outcome(record)}")


def _rejected(file: Path) -> Path:
    return file.with_name(f"{file.name}.rejected")
