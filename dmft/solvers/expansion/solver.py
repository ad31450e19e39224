"""Means and errors from the chains, with their control variates regressed out."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.random import SeedSequence

from dmft.functions.basis import DISCRETISATION_ERROR
from dmft.point.impurity import Impurity, Measurement, Probing
from dmft.point.problem import Problem
from dmft.solvers.expansion import probes
from dmft.solvers.expansion.sampler import SWEEPS_PER_WARM_UP, Bins, Sampler
from dmft.solvers.expansion.spin_states import with_unseen_directions, with_unseen_spin_states
from dmft.solvers.statistics import chain_average, reweighted
from gutz.model.arrays import Array
from gutz.model.hamiltonian import MAX_FLIPPING_ORBITALS, Model
from gutz.options import build_model

_SWEEPS_PER_EFFORT = 8192
# Each control variate adds the variance of one bin, and a site with more orbitals has more of them.
_BINS_PER_ORBITAL, _MOST_BINS, _BINS_TOGETHER = 256, 1024, 16
# One measurement of the response costs the cube of the number of lines in a spin-orbital. Beyond so
# many it gets fewer, or it would take half of a cold metal's time, for 1 % of the variance.
_LINES_FOR_FULL_RESPONSE, _LEAST_RESPONSE = 12, 0.25
_SHORTEST_CHAIN = 4096  # sweeps. A short run leaves threads idle, as more chains would gain nothing
# Times the squared number of lines: the sweeps that a change needs to go round the circle.
_SWEEPS_TO_DIFFUSE = 2
# Times the number of lines: the sweeps that a moment stays frozen. Sr2RuO4 at 58 K has 1.3 to 3.
_SWEEPS_FROZEN = 2.5
# In β·(bath width). The configurations that G can miss are of third order in Δ.
_TOO_HOT_TO_MATTER = 1.5


@dataclass
class ExpansionSolver:
    with_levels: bool  # `matrix` has them, and `segment` has not
    max_effort: float = 400.0
    for_self_energy: bool = False  # if so, the chain is tuned for Σ, and not for E
    threads: int = 1

    def measure(
        self, impurity: Impurity, effort: float, seed: SeedSequence, probing: Probing | None = None
    ) -> Measurement:
        most = _BINS_PER_ORBITAL * max(impurity.site.orbitals * effort**0.5, 1)
        sweeps, most = int(_SWEEPS_PER_EFFORT * effort), int(min(most, _MOST_BINS))
        chains = int(np.clip(sweeps // _SHORTEST_CHAIN, 1, min(self.threads, most // 2)))
        warm_up = sweeps // SWEEPS_PER_WARM_UP
        sampler = Sampler(impurity, self.with_levels, seed, warm_up, self.for_self_energy, chains)
        own_sweeps = sweeps / sampler.tuning.sweep_cost
        length = math.ceil(own_sweeps / most)
        count, probe = _BINS_TOGETHER * round(own_sweeps / length / _BINS_TOGETHER), None
        if probing:
            # Far apart, they are less correlated than in a run of their own, so half as many do.
            wanted = probing.replicas * _measurements(probing, sampler) / 2
            every = math.ceil(own_sweeps / wanted)
            probe = probes.of_response(impurity, sampler.blocks, probing, every)
        bins, moments = sampler.bins(count, length, probe or probes.of_nothing())
        observables = impurity.observables(bins.local, bins.kinetic, bins.green)
        residuals = _dyson_residuals(impurity, bins) if _lines_give_all_of_green(impurity) else []
        controls = np.hstack([bins.controls, *residuals])
        memory = _SWEEPS_TO_DIFFUSE * sampler.order**2 / sweeps
        measured = chain_average(
            reweighted(observables, bins.weight), controls, impurity.site.scalars, memory
        )
        sign = bins.weight.sum() / bins.magnitude.sum()
        measured = replace(measured, sign=sign, moments=moments if probing else None)
        if sampler.tuning.freezes_rarely:
            share = _SWEEPS_FROZEN * sampler.order / sweeps
            measured = _with_unseen_freezing(measured, impurity, share)
        if impurity.site.model.lists_spins:
            measured = with_unseen_directions(measured, impurity, sampler, bins, sweeps)
        # Up to three orbitals, an insulator has two spin states at most, one swap apart.
        if impurity.site.orbitals > MAX_FLIPPING_ORBITALS and impurity.site.model.J:
            return with_unseen_spin_states(measured, impurity, sampler, bins, sweeps)
        return measured

    def moments(self, impurity: Impurity, probing: Probing, seed: SeedSequence) -> Array:
        chains = min(self.threads, probing.replicas)
        sampler = Sampler(impurity, self.with_levels, seed, chains=chains)
        probe = probes.of_response(impurity, sampler.blocks, probing)
        return sampler.moments(_measurements(probing, sampler), probe)

    def spin_moments(
        self, impurity: Impurity, table: Array, sweeps: int, replicas: int, seed: SeedSequence
    ) -> Array:
        """The moment's domain walls make the noise, as for Σ, so the chain is tuned alike."""
        chains = min(self.threads, replicas)
        sampler = Sampler(impurity, self.with_levels, seed, for_self_energy=True, chains=chains)
        sampler.turn_moment()
        # A chain starts from the isolated site, whose moment is frozen.
        to_diffuse = int(_SWEEPS_TO_DIFFUSE * sampler.order**2)
        sampler.warm_up(to_diffuse + replicas * sweeps // SWEEPS_PER_WARM_UP + 1)
        probe = probes.of_spin(impurity, sampler.blocks, table, replicas)
        return sampler.moments(math.ceil(sweeps / sampler.tuning.sweep_cost), probe)

    def compile_for(self, model: Model) -> None:
        """A site with one class has no swaps, so the paramagnet may need another kernel."""
        for lattice in (model.paramagnet.lattice, model.lattice):
            for orbitals, _ in model.sites:
                several, (up, down) = len(orbitals) > 1, lattice.classes[2 * orbitals[0] :][:2]
                _compile(self.with_levels, several or up != down, model.flips_spins and several)


def _measurements(probing: Probing, sampler: Sampler) -> int:
    """Of the response, in each replica."""
    share = (_LINES_FOR_FULL_RESPONSE / max(sampler.order, _LINES_FOR_FULL_RESPONSE)) ** 2
    return math.ceil(probing.measurements * max(share, _LEAST_RESPONSE))


@cache
def _compile(with_levels: bool, with_swaps: bool, flips_spins: bool) -> None:
    """Load or compile that form of the kernel, by a moment's sampling of a small model."""
    kind = "kanamori" if flips_spins else "density"
    model = build_model(1, 0, orbitals=1 + with_swaps, J=0.1 * with_swaps, interaction=kind)
    problem = Problem(model, 1.0)
    (impurity,) = problem.impurities(problem.first_guess("metal"))
    Sampler(impurity, with_levels, SeedSequence(0))


def _with_unseen_freezing(measured: Measurement, impurity: Impurity, share: float) -> Measurement:
    """Widen the errors as if each class had once lost its G(iω₀), for this share of the run.

    That happens while a moment is frozen. Such events make up half of the variance of Σ, and a
    short run has only a few. One that has none would give too high a Z with too small an error.
    """
    site, lowest = impurity.site, impurity.basis.to_frequencies[0].imag
    weights = np.pad(np.kron(np.eye(len(site.multiplicities)), lowest), [(0, 0), (site.scalars, 0)])
    shares = share / np.where(site.multiplicities > 4, 2, 1)  # three orbitals seldom freeze at once
    # The other observables follow G(iω₀) as they do in the chain.
    along = weights @ measured.covariance
    jumps = along * (shares * (weights @ measured.mean) / np.vecdot(along, weights))[:, None]
    return replace(measured, covariance=measured.covariance + jumps.T @ jumps)


def _lines_give_all_of_green(impurity: Impurity) -> bool:
    """Spin flips let two electrons of one spin-orbital enter in a row, or three.

    A bath of one or two levels cannot supply them. Such configurations then have no weight, yet G
    would need them. A lattice's bath is continuous.
    """
    if impurity.site.is_diagonal or impurity.scaled_beta.max() < _TOO_HOT_TO_MATTER:
        return True
    # The matrix −Δ(τ_i + τ_j) has one positive eigenvalue for each level.
    times = impurity.basis.beta / 4 * (1 - np.cos(np.linspace(0, np.pi, 12)))
    values = -impurity.hybridization @ impurity.basis.at_times(np.add.outer(times, times).ravel()).T
    eigenvalues = np.linalg.eigvalsh(values.reshape(-1, len(times), len(times)))
    return bool(np.all(eigenvalues[:, -3] > 10 * DISCRETISATION_ERROR * eigenvalues[:, -1]))


def _dyson_residuals(impurity: Impurity, bins: Bins) -> list[Array]:
    """G₀·[(iω − Δ)G − 1 − F] for each class and bin. It averages to zero, and has G's noise.

    Any G₀ would do. That of the site without interaction keeps the residual local in τ.
    """
    basis, residuals = impurity.basis, []
    for kind, hybridization in enumerate(impurity.hybridization):
        level = impurity.site.levels[kind] - impurity.chemical_potential
        bare = 1 / (1j * basis.frequencies - level - basis.to_frequencies @ hybridization)
        green = bins.green[:, kind]
        interacting = bins.scattered[:, kind] - level * green
        residual = green - np.outer(bins.weight, basis.fit(bare))
        residual -= interacting @ basis.multiplication(bare).T
        residuals.append(residual @ _well_sampled_functions(impurity, kind))
    return residuals


def _well_sampled_functions(impurity: Impurity, kind: int) -> Array:
    """The combinations of basis functions that vanish wherever Δ(τ) all but does.

    There, in the middle of an insulator's β, G is measured by rare events of size 1/Δ. As control
    variates they would lend their heavy tails to d and E.
    """
    basis = impurity.basis
    faint = -basis.table @ impurity.hybridization[kind] < 0.15 * impurity.metallic_level[kind]
    values = basis.table[::-1][faint]  # G(τ) is measured by lines that carry Δ(β − τ)
    share, functions = np.linalg.eigh(values.T @ values * basis.beta / len(faint))
    return functions[:, share < 3e-4]
