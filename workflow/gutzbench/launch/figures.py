"""Which figures a run draws unasked."""

from pathlib import Path

from gutzbench.figures import figure_names, joint_figures, parse_figure_name
from gutzbench.planning.run import Run

# A run may have many cases, so each gets only these kinds. Any other figure can be a target.
_OF_A_CASE = (
    "methods",
    "thermodynamics",
    "orbitals",
    "neel",
    "curie",
    "hysteresis",
    "susceptibility",
    "chiq",
)


def data_of_figures(run: Run, case: str) -> dict[str, Path]:
    """Each figure's name and the file of its data, for a case or else for the whole run."""
    plans, first = run.plans.values(), run.first
    if run.axes and not case:
        files = joint_figures(first.grid.delta, run.axes, run.config.of_structures)
        return {name: run.folder / file for name, file in files.items()}
    names = figure_names(
        first.grid.delta,
        first.series,
        # One rule draws them for all cases.
        orbitals=any(x.shows_orbitals for x in plans)
        and all(x.model.lists_orbitals for x in plans),
        transition=first.transitions.name if all(x.transitions.name for x in plans) else "",
        bands=all(plan.shows_bands for plan in plans),
        spectra=True,
        path=all(plan.k_path for plan in plans),
        susceptibility=run.config.susceptibility,
    )
    if case:
        names = [name for name in names if parse_figure_name(name)[0] in _OF_A_CASE]
    data = dict.fromkeys(names, run.plans[case].folder / "benchmark.nc")
    if not case and first.diagnosed_point:
        data[f"diagnostics_{first.diagnosed_point.stem}"] = first.diagnosed_point
    return data
