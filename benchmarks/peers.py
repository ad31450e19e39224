"""Other people's solvers on one of our impurities. Each runs in the Python that has it.

A worker is given a folder. It reads request.npz there, and writes reply.npz. For each seed that
has the CPU `seconds` of sampling, the `energy`, and `green`, which is G(τ) in equal bins.
"""

import json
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
# The best of a scan. Longer and shorter pairs, and sampling of states, gained nothing.
_WITH_SPIN_FLIPS = {"TaudiffMax": 8.0}
_MODULES = {"ctseg": "triqs_ctseg", "w2dynamics": "w2dyn.dmft.cthyb_solver"}


class Options(NamedTuple):
    cycle: int  # moves for each spin-orbital, from one measurement to the next
    settings: str  # the peer's own, as JSON


def options_of(cycle: int, **settings: float) -> Options:
    return Options(cycle, json.dumps(settings))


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
            if impurity.site.is_diagonal:
                return [options_of(cycle) for cycle in cycles]
            rare = {"PercentageGlobalMove": 5e-4, "PercentageTauShiftMove": 1e-3}
            return [options_of(x, **_WITH_SPIN_FLIPS, **own) for x in cycles for own in ({}, rare)]
        moves = (False, True) if impurity.site.is_diagonal else ()
        return [options_of(cycle, move_move_segment=on) for cycle in cycles for on in moves]

    def runs(self, impurity: Impurity, options: Options, moves: int, seeds: range) -> Array:
        """The seconds, E and the first class's Im Σ at the lowest frequencies, by seed."""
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
                settings=options.settings,
                warm_up=_WARM_UP * len(bits),
                moves=moves,
                seeds=seeds,
            )
            command = [self.python, Path(__file__).with_name(f"{self.name}_worker.py"), folder]
            ended = subprocess.run(command, capture_output=True, text=True, check=False)
            if not Path(folder, "reply.npz").exists():
                raise RuntimeError(f"{self.name} failed:\n{ended.stderr[-2000:]}")
            reply = dict(np.load(Path(folder, "reply.npz")))
        in_bins = reply["green"][:, site.classes == 0].mean(axis=1)  # (seed, bin)
        edges = np.linspace(0, basis.beta, in_bins.shape[1] + 1)
        frequencies = lowest_frequencies(impurity)[:, None]
        green = in_bins @ (np.diff(np.exp(1j * frequencies * edges)) / (1j * frequencies)).T
        return np.column_stack([reply["seconds"], reply["energy"], scattering(impurity, green)])


def lowest_frequencies(impurity: Impurity) -> Array:
    return np.array([1, 3]) * np.pi / impurity.basis.beta


def scattering(impurity: Impurity, green: Array) -> Array:
    """Im Σ by Dyson's equation, linearised about the mean over the first axis of G(iω)."""
    frequencies, mean = lowest_frequencies(impurity), green.mean(axis=0)
    hybridization = impurity.basis.at_frequencies(frequencies) @ impurity.hybridization[0]
    return (1j * frequencies - hybridization - 2 / mean + green / mean**2).imag
