"""Other people's solvers on one of our impurities. Each runs in the Python that has it.

A worker is given a folder. It reads request.npz there, and writes reply.npz. For each seed that
has the CPU `seconds` of sampling, the `energy`, and `green`, which is G(τ) in equal bins. An
improved estimator adds F = ΣG: ctseg's as `scattered`, in the same bins, and that of w2dynamics as
`worm`, at the lowest frequencies of the first spin-orbital.
"""

import json
import shutil
import subprocess
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from numpy.random import SeedSequence

from dmft.point.impurity import Impurity
from dmft.solvers.expansion.solver import ExpansionSolver
from gutz.model.arrays import Array

# Moves for each spin-orbital. With a quarter of them, an insulator often has the wrong spin still.
_WARM_UP = 10_000
# The best of a scan. Longer and shorter pairs, and sampling of states, gained nothing.
_WITH_SPIN_FLIPS = {"TaudiffMax": 8.0}
# w2dynamics has its improved estimator only by worm sampling, which its segment solver lacks.
_WORM = {"WormMeasGSigmaiw": 1, "WormSearchEta": 2, "Nwarmups2Plus": 50_000}
_WORM |= {"PercentageWormInsert": 0.2, "PercentageWormReplace": 0.1}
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
            each = product(cycles, ({}, rare, rare | _WORM))
            return [options_of(cycle, **_WITH_SPIN_FLIPS, **own) for cycle, own in each]
        each = product(cycles if impurity.site.is_diagonal else (), (False, True), (False, True))
        return [options_of(cycle, move_move_segment=on, measure_F_tau=F) for cycle, on, F in each]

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
        return np.column_stack([reply["seconds"], reply["energy"], _scattering_of(impurity, reply)])


def _scattering_of(impurity: Impurity, reply: dict[str, Array]) -> Array:
    """Im Σ by the improved estimator if the reply has one, as (seed, frequency)."""
    site, frequencies = impurity.site, lowest_frequencies(impurity)

    def transformed(name: str) -> Array:
        in_bins = reply[name][:, site.classes == 0].mean(axis=1)  # (seed, bin)
        edges, iw = np.linspace(0, impurity.basis.beta, in_bins.shape[1] + 1), 1j * frequencies
        return in_bins @ (np.diff(np.exp(np.outer(iw, edges))) / iw[:, None]).T

    if "worm" in reply:
        bath = impurity.basis.at_frequencies(frequencies) @ impurity.hybridization[0]
        bare = 1 / (1j * frequencies + impurity.chemical_potential - site.levels[0] - bath)
        # G = G₀(1 + F). As we drive it, F comes out about three times too large. So only its
        # relative noise counts, and its mean is taken from a short run of ours.
        ours = ExpansionSolver(True).measure(impurity, 2, SeedSequence(0)).mean[site.scalars :]
        mean = impurity.basis.at_frequencies(frequencies) @ ours[: impurity.basis.size] - bare
        return scattering(impurity, bare + mean * reply["worm"] / reply["worm"].mean(axis=0))
    if "scattered" in reply:
        return (transformed("scattered") / transformed("green")).imag
    return scattering(impurity, transformed("green"))


def lowest_frequencies(impurity: Impurity) -> Array:
    return np.array([1, 3]) * np.pi / impurity.basis.beta


def scattering(impurity: Impurity, green: Array) -> Array:
    """Im Σ by Dyson's equation, linearised about the mean over the first axis of G(iω)."""
    frequencies, mean = lowest_frequencies(impurity), green.mean(axis=0)
    hybridization = impurity.basis.at_frequencies(frequencies) @ impurity.hybridization[0]
    return (1j * frequencies - hybridization - 2 / mean + green / mean**2).imag
