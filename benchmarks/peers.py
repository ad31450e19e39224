"""Other people's solvers on one of our impurities. Each runs in the Python that has it.

A worker is given a folder. It reads request.npz there, and writes reply.npz, whose `runs` hold
E and the CPU seconds of sampling for each seed.
"""

import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from dmft.point.impurity import Impurity
from gutz.model.arrays import Array

# Moves for each spin-orbital. With a quarter of them, an insulator often has the wrong spin still.
_WARM_UP = 10_000
_MODULES = {"ctseg": "triqs_ctseg", "w2dynamics": "w2dyn.dmft.cthyb_solver"}


class Options(NamedTuple):
    cycle: int  # moves for each spin-orbital, from one measurement to the next
    global_moves: float  # their share in w2dynamics; for ctseg, whether it moves segments


class Peer(NamedTuple):
    name: str
    python: str

    def is_installed(self) -> bool:
        command = [self.python, "-c", f"import {_MODULES[self.name]}"]
        found = shutil.which(self.python)
        return (
            bool(found) and not subprocess.run(command, capture_output=True, check=False).returncode
        )

    def choices(self, impurity: Impurity, cycles: list[int]) -> list[Options]:
        """Those that are worth a try. There are none if it cannot do the site."""
        if self.name == "w2dynamics":
            return [Options(cycle, 0.005) for cycle in cycles]
        return [
            Options(cycle, on) for cycle in cycles for on in (0, 1) if impurity.site.is_diagonal
        ]

    def runs(self, impurity: Impurity, options: Options, moves: int, seeds: range) -> Array:
        """As (E or seconds, seed)."""
        site, basis = impurity.site, impurity.basis
        times, bits = np.linspace(0, basis.beta, 5001), 2 ** np.arange(len(site.classes))
        with TemporaryDirectory() as folder:
            np.savez(
                Path(folder, "request.npz"),
                beta=basis.beta,
                repulsion=site.interaction.diagonal()[bits[:, None] | bits],
                flips=0 if site.is_diagonal else site.model.J,
                levels=site.levels[site.classes] + site.origin,
                mu=impurity.chemical_potential + site.origin,
                hybridization=impurity.hybridization[site.classes] @ basis.at_times(times).T,
                cycle_length=options.cycle * len(bits),
                global_moves=options.global_moves,
                warm_up=_WARM_UP * len(bits),
                moves=moves,
                seeds=seeds,
            )
            command = [self.python, Path(__file__).with_name(f"{self.name}_worker.py"), folder]
            ended = subprocess.run(command, capture_output=True, text=True, check=False)
            if not Path(folder, "reply.npz").exists():
                raise RuntimeError(f"{self.name} failed:\n{ended.stderr[-2000:]}")
            return np.load(Path(folder, "reply.npz"))["runs"].T
