"""Before the first job: choose the solver, and say what will be done."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from dmft.api import choose_solver, response_solver
from dmft.solvers import SOLVERS, embedded_solver
from dmft.solvers.cthyb.installation import Installation
from gutz.model.hamiltonian import Model
from gutz.model.units import EV_PER_TESLA, percent
from gutzbench.axes import CASES, Case, Label, cases_on, placed
from gutzbench.bundle import RESULTS
from gutzbench.config.schema import Config
from gutzbench.planning.cost import Work, seconds
from gutzbench.planning.plan import Plan
from gutzbench.planning.run import Run
from gutzbench.store.tasks import CurveTask, PointTask, ResponseTask
from gutzbench.symbols import Scales, counted, double_counting_lines, lattice_warnings, model_words

_LONGEST_LIST = 16
_NOTABLE = 30  # CPU seconds


def make_run(config: Config, conda_python: Path | None = None, results: Path = RESULTS) -> Run:
    """`conda_python` is the one that will have TRIQS, once it is installed. Raises ValueError."""
    plans: list[Plan] = []
    for case, own in zip(cases_on(config.axes), config.cases, strict=True):
        plan = make_plan(own, conda_python, results, case)
        plan.twins = sum((x.lattice, x.atom) == (plan.lattice, plan.atom) for x in plans)
        plans.append(plan)
    is_one_solver = len({plan.config.dmft.solver for plan in plans}) == 1
    dmft = plans[0].config.dmft if is_one_solver else config.dmft
    return Run(config.model_copy(update={"dmft": dmft}), plans)


def make_plan(
    config: Config,
    conda_python: Path | None = None,
    results: Path = RESULTS,
    case: Case | None = None,
) -> Plan:
    """The plan of a config without axes, with its solver chosen."""
    config = config.model_copy(deep=True)
    dmft, triqs = config.dmft, Installation(**config.dmft.triqs.model_dump())
    conda_python = None if triqs.python else conda_python
    model = config.hamiltonian(config.grid.U[-1], config.grid.delta[0])
    if dmft.solver == "auto":
        dmft.solver = "triqs" if conda_python else choose_solver("auto", model, triqs)
    if dmft.solver in dmft.cross_check:
        raise ValueError(f"dmft.cross_check: {dmft.solver} is already the solver of this run")
    if conda_python:
        dmft.triqs.python = str(conda_python)
    plan = Plan(config, results, case)
    if config.susceptibility:
        for series in plan.series.values():
            response_solver(series.solver, plan.paramagnet.model)
    return plan


def make_link(run: Run) -> None:
    """Snakemake reaches the folder of an oddly named run through a link."""
    if (link := run.workflow_folder) != run.folder:
        run.folder.mkdir(parents=True, exist_ok=True)
        link.parent.mkdir(exist_ok=True)
        if not link.is_symlink():
            link.symlink_to(Path("..", run.folder.name))


def announcement(run: Run, asked_solver: str, pending: Work) -> Iterator[str]:
    """The run as it was understood."""
    config, plans, scales = run.config, run.plans.values(), Scales(run.model_attrs)
    yield f"Run {config.name!r}"
    for place, lines in run.grouped(_model_lines(run)).items():
        if place and len(lines) > 1:
            yield from (f"  For {place}:", *(f"    {line}" for line in lines))
        else:
            yield from (f"  {line}" for line in placed({place: lines}))
    for axis in ("U", "delta", "T"):
        values = _listed(scales.shown(axis, getattr(config.grid, axis)).tolist())
        yield f"  {scales.name(axis):<5} = {values}{scales.unit(axis)}"
    yield from _axis_lines(run) if run.axes else _path_lines(run.first)
    yield f"  Methods: {', '.join([*config.methods, *run.first.series])}"
    for method in run.first.series:
        for solver in dict.fromkeys(plan.series[method].solver for plan in plans):
            own = [plan for plan in plans if plan.series[method].solver == solver]
            yield f"  Solver {solver}: {_work(own, method, pending)}"
        if method == "dmft" and asked_solver == "auto":
            switch = "for TRIQS, set dmft.triqs.python or use --sdm conda"
            if solver == "triqs":
                embedded = embedded_solver(own[-1].model)
                switch = (
                    f"set dmft.solver: {embedded} for the embedded solver, which is far cheaper"
                )
            yield f"    (chosen by auto; {switch})"
    yield from _further_work(config, pending)
    if run.first.threads > 1:
        yield f"  Each costly point gets {run.first.threads} threads, as cores would idle"
        yield "    (for the same samples with any --cores, set dmft.threads: 1)"
    for overlay in config.overlays:
        yield f"  Overlay {overlay.description}"
        yield from (f"    {note}" for note in overlay.notes)
        if run.axes:
            yield "    It is drawn alike in the figures of every case"
    warnings = (
        [*plan.config.warnings, *lattice_warnings(plan.model), *_lacks(plan)] for plan in plans
    )
    yield from (f"warning: {text}" for text in placed(run.grouped(warnings)))
    if config.structures and not config.dmft.entropy and SOLVERS[solver].monte_carlo:
        yield "warning: without dmft.entropy, DMFT has no free energy to compare structures by"


def _lacks(plan: Plan) -> list[str]:
    refusals = plan.susceptibilities.refusals if plan.config.susceptibility else {}
    return [f"{why}, so it is left out of chi" for why in refusals.values()]


def _further_work(config: Config, left: Work) -> Iterator[str]:
    """DMFT's χ, and the Gutzwiller methods if they take long."""
    if config.susceptibility:
        responses = [(plan, task) for plan, task in left if isinstance(task, ResponseTask)]
        work = f"{len(responses)} to compute, {_cost(responses)}"
        work = work if responses else "nothing to compute"
        asked = percent(config.dmft.susceptibility_tolerance)
        yield f"  Susceptibility of DMFT's paramagnet, to {asked}: {work}"
    curves = [(plan, task) for plan, task in left if isinstance(task, CurveTask)]
    if sum(seconds(*each) for each in curves) > _NOTABLE:
        yield f"  The Gutzwiller methods take {_cost(curves)}"


def _cost(work: Work) -> str:
    return f"roughly {duration(sum(seconds(*each) for each in work))} of CPU"


def _model_lines(run: Run) -> Iterator[list[str]]:
    """The lines on each case's model. V_dc is a range over U, δ and J, unless an axis lists it."""
    models: dict[tuple[Label | None, ...], list[Model]] = defaultdict(list)
    for plan in run.plans.values():
        structure, formula = map(plan.case.place.get, ("structure", "double_counting"))
        if formula is None or isinstance(plan.model.double_counting, str):
            models[structure, formula] += plan.outer_models
    shifts: dict[Label | None, list[str]] = defaultdict(list)
    for (structure, _), alike in models.items():
        shifts[structure] += double_counting_lines(alike)
    for plan in run.plans.values():
        words = model_words({key: x for key, x in plan.model_attrs.items() if key not in run.axes})
        model = [f"Model: {', '.join(words)}"] if words else []
        yield [*plan.lattice_lines, *shifts[plan.case.place.get("structure")], *model]


def _axis_lines(run: Run) -> Iterator[str]:
    energy = Scales(run.model_attrs).unit("U")
    for axis, labels in run.axes.items():
        unit = "" if isinstance(labels[0], str) else energy
        if axis == "field" and unit:
            unit += f", or {_listed([float(f'{float(h) / EV_PER_TESLA:.6g}') for h in labels])} T"
        yield f"  {axis:<5} = {_listed(labels)}{unit}"
    for key, numbers in run.config.of_structures.items():
        yield f"  {key} = {_listed(numbers)}{energy if key == 'dft_energy' else ''}, per site"
    yield f"  {counted(len(run.cases), 'case')}, each with a folder in {run.folder / CASES}"


def _path_lines(plan: Plan) -> Iterator[str]:
    if plan.k_path:
        yield f"  Path for A(k, omega): {' '.join(x for _, x in plan.k_path.sampled(2)[2])}"
    elif plan.model.lattice.has_dispersion:
        yield "  No A(k, omega) is drawn: set k_path, or put a .win file beside the Hamiltonian"


def _work(plans: Sequence[Plan], method: str, pending: Work) -> str:
    """What a DMFT method has to do in these cases, which share a solver, and what that costs."""
    paths: set[Path] = set()
    searches = 0
    for plan in plans:
        series, tasks = plan.series[method], plan.transitions.tasks
        transitions = [task.path for (name, *_), task in tasks.items() if name == method]
        paths.update(map(series.path, plan.points(series)), transitions)
        searches += len(transitions)
    points, left = len(paths) - searches, [(plan, x) for plan, x in pending if x.path in paths]
    added = points - sum(plan.grid.size for plan in plans)
    asked = f"{counted(points, 'point')} at tolerance {series.settings.tolerance:g}"
    if weight_tolerance := series.settings.weight_tolerance:
        asked += f" and {weight_tolerance:g} in Z"
    asked += f", {added} of them for the entropy" if added else ""
    asked += f", and {counted(searches, 'transition temperature')}" if searches else ""
    if left:
        refits = sum(isinstance(task, PointTask) and task.is_refit for _, task in left)
        counts = {"to compute": len(left) - refits, "of an earlier release to refit": refits}
        work = " and ".join(f"{count} {what}" for what, count in counts.items() if count)
        return f"{asked}; {work}, {_cost(left)}"
    missing = sum(not path.exists() for path in paths)
    return f"{asked}; {missing} missing" if missing else f"{asked}; all finished"


def duration(time: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if time >= 2 * length:
            return f"{time / length:.0f} {unit}"
    return f"{max(time, 1):.0f} s"


def _listed(axis: Sequence[Label]) -> str:
    shown = [x if isinstance(x, str) else f"{x:.12g}" for x in axis]
    if len(shown) <= _LONGEST_LIST:
        return f"[{', '.join(shown)}]"
    return f"[{', '.join([*shown[:3], '...', *shown[-2:]])}] ({len(shown)} values)"
