"""A whole run: the plan of each of its cases, and the folder that holds them."""

import pickle
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from gutzbench.axes import grouped
from gutzbench.config.schema import Config
from gutzbench.planning.plan import Plan, literal_folder, saved

# Where cases differ in these, a run has those of its largest cell, whose orbitals it lists.
_OF_THE_CELL = ("sites", "ligands", "site_of_orbital")


class Run:
    file: Path  # from which the workers and the compute nodes read it

    def __init__(self, config: Config, plans: Sequence[Plan]) -> None:
        self.config, self.axes = config, config.axes
        self.plans = {plan.case.name: plan for plan in plans}
        self.cases = [plan.case for plan in plans]
        # For what all cases share: the grid, the methods and the settings of DMFT.
        self.first = plans[0]
        self.results = self.first.results
        self.folder = self.results / config.name
        self.workflow_folder = literal_folder(self.results, config.name)
        self.lattice = " | ".join(dict.fromkeys(plan.lattice for plan in plans))

    def save(self, processes: int, threads: int) -> None:
        for plan in self.plans.values():
            plan.processes, plan.threads = processes, threads
            plan.save()
        self.file = saved((self.config, [plan.file for plan in self.plans.values()]))

    @staticmethod
    def read(file: Path) -> "Run":
        config, files = pickle.loads(file.read_bytes())
        run = Run(config, [Plan.read(each) for each in files])
        run.file = file
        return run

    @cached_property
    def point_files(self) -> dict[Path, str]:
        """All that DMFT computes, each with the name of its case."""
        return {path: name for name, plan in self.plans.items() for path in plan.point_files}

    @cached_property
    def model_attrs(self) -> dict[str, Any]:
        """What holds for the models of all cases."""
        each = [plan.model_attrs for plan in self.plans.values()]
        largest = max(self.plans.values(), key=lambda plan: plan.model.cell.orbitals)
        attrs = {
            key: value
            for key, value in largest.model_attrs.items()
            if key in _OF_THE_CELL or all(other.get(key) == value for other in each)
            if key not in self.axes
        }
        listed = {
            key: separator.join(dict.fromkeys(own[key] for own in each))
            for key, separator in (("lattice", ", "), ("energy_unit", " or "))
        }
        return listed | attrs

    def grouped(self, lines: Iterable[Iterable[str]]) -> Mapping[str, list[str]]:
        """`lines` has those of each case."""
        return grouped(lines, self.cases, self.model_attrs)
