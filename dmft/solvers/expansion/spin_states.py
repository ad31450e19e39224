"""Whether the chain moves between high and low spin, and between the directions of a moment.

A chain that stays in one spin state has errors that know nothing of the others. So each other state
that could matter is tried as a start. If the chain takes a time τ to come back from it, a run of
length t may have missed a share τ/t of it, and that is added to the errors.

The share is also bounded by the state's energy E, with its hybridization. The bath's own free
energy can only rise, so F ≥ E − T ln(the number of Fock states).
"""

from dataclasses import replace

import numpy as np

from dmft.point.impurity import Impurity, Measurement
from dmft.point.site import KINETIC_ENERGY
from dmft.solvers.expansion.sampler import SWEEPS_PER_WARM_UP, Bins, Sampler
from gutz.model.arrays import Array

_CHECK_EVERY = 16  # sweeps
_PROMPT = 64  # sweeps. What returns within so many is not frozen
_PATIENCE = 0.1  # of the run's length
_RETURNED = 0.3  # in |N↑ − N↓|
_DOMINANT = 0.8  # a share of the time
_NEGLIGIBLE, _MATTERS = 1e-7, 1e-5  # of a spin state's share


def with_unseen_spin_states(
    measured: Measurement, impurity: Impurity, sampler: Sampler, bins: Bins, sweeps: int
) -> Measurement:
    """`sampler` has just given `measured`, from these `bins` of so many `sweeps`."""
    site, beta, covariance = impurity.site, impurity.basis.beta, measured.covariance.copy()
    spins, energies = site.spins, site.hamiltonian.diagonal()
    own = bins.dwell.sum(axis=0) / bins.dwell.sum()
    states = np.flatnonzero(site.electrons == round(own @ site.electrons))
    # The bath lowers a state by no more than about the kinetic energy, or Σ V²/(U/2).
    gain = (
        site.multiplicities @ impurity.coupling * 2 / site.model.U - measured.mean[KINETIC_ENERGY]
    )
    is_stuck, lowest = measured.is_stuck, energies[states].min()
    for group in (states[spins[states] == spin] for spin in np.unique(spins[states])):
        rival = group[energies[group].argmin()]
        most = np.exp(-beta * np.maximum(energies[group] - lowest - gain, 0)).sum()
        if most < _NEGLIGIBLE:
            continue
        excess = spins - own @ spins
        weights = np.sign(excess[rival]) * excess - _RETURNED
        stay, exponent = _stay(sampler, bins, rival, weights, sweeps)
        most = min(most, len(spins) * np.exp(-max(exponent, 0)))
        share = min(stay * (stay * sweeps > _PROMPT), most, 0.5)
        is_stuck |= bool(np.isinf(stay) and share > _MATTERS)
        change = site.operators[:, rival] - measured.mean[site.places]
        covariance[np.ix_(site.places, site.places)] += share**2 * np.outer(change, change)
    return replace(measured, covariance=covariance, is_stuck=is_stuck)


def with_unseen_directions(
    measured: Measurement, impurity: Impurity, sampler: Sampler, bins: Bins, sweeps: int
) -> Measurement:
    """Where the spins differ, no symmetry averages over the directions of a frozen moment.

    The run's scatter shows what reversals do only if it has seen some. So the errors gain the
    variance of one more, or of that fraction of one which the flips' chances add up to. With spin
    flips, the moment may also be tilted.
    """
    site, blocks = impurity.site, sampler.blocks
    own, moments = bins.dwell.sum(axis=0) / bins.dwell.sum(), blocks.moment[:-1]
    occupation = site.occupation[:, blocks.fock_states[:-1, 0]].astype(int)  # (spin-orbital, block)
    partners = np.arange(len(site.classes)) ^ 1
    images, charges = (
        blocks.of_fock_state[2**partners @ occupation],
        occupation + occupation[partners],
    )
    if not moments[upright := np.argmax(own * np.abs(moments))]:
        return measured
    rivals = [images[upright]]
    if not site.is_diagonal:
        is_alike = (charges[:, upright] == charges.T).all(axis=1)
        rivals = np.flatnonzero(is_alike & (moments != moments[upright])).tolist()

    # What a reversal does to the observables, if the run had only the upright moment.
    change, ahead = np.zeros(len(measured.mean)), np.sign(moments * moments[upright])
    change[site.places] = own * ahead @ (blocks.averages[images] - blocks.averages[:-1])
    green = measured.mean[site.scalars :].reshape(len(site.multiplicities), -1)
    firsts = np.unique(site.classes, return_index=True)[1]
    change[site.scalars :] = (green[site.classes[partners[firsts]]] - green).ravel()

    variance, is_stuck = 0.0, False
    is_as_full = charges.sum(axis=0) == charges[:, upright].sum()
    for rival in rivals:
        # The chain has left once the rival's moment no longer dominates at its number of electrons.
        weights = is_as_full * ((moments == moments[rival]) - _DOMINANT)
        stay, _ = _stay(sampler, bins, rival, weights, sweeps)
        events = (
            min(bins.reversals.sum(), 1) if rival == images[upright] else stay * sweeps > _PROMPT
        )
        # A stay is exponentially distributed, so its square has the mean 2τ².
        variance += 1 if np.isinf(stay) else 2 * stay**2 * events
        is_stuck |= bool(np.isinf(stay))
    covariance = measured.covariance + min(variance, 1) * np.outer(change, change)
    return replace(measured, covariance=covariance, is_stuck=is_stuck)


def _stay(
    sampler: Sampler, bins: Bins, start: int, weights: Array, sweeps: int
) -> tuple[float, float]:
    """τ/t, weighted, from the block `start` until the blocks' `weights` have a negative mean.

    With it comes βE until then. The run had so many `sweeps`, and τ may be infinite. If it
    had several chains, each further one may have begun in such a stay, and counts with the chance
    that this outlasted its warm-up.
    """
    sampler.restart(start)
    stay = 0.0
    exponents: list[float] = []
    for _ in range(0, int(_PATIENCE * sweeps), _CHECK_EVERY):
        dwell, exponent = sampler.short_run(_CHECK_EVERY)
        if dwell @ weights / dwell.sum() < 0:
            share = stay / bins.dwell.sum()
            outlasts = np.exp(-1 / (SWEEPS_PER_WARM_UP * share)) if share > 0 else 0
            return share * (1 + (sampler.chains - 1) * outlasts), float(np.mean(exponents or 0))
        stay += dwell.sum()
        exponents.append(exponent)
    return np.inf, float(np.mean(exponents))
