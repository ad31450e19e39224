"""Self-energies that are known on the real axis, to be hidden under a real point's noise."""

from functools import cache

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import expit

from dmft.api import solve_point
from dmft.loop import checkpoint
from dmft.loop.stopping import estimate
from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.point.settings import Settings
from dmft.spectra.continuation import continued
from dmft.spectra.data import from_solution
from dmft.spectra.prior import Scales
from gutz.model.bands.linear_density import Curve
from gutz.options import build_model

OMEGA = np.linspace(-6, 6, 1201)


def bethe_green(zeta):
    return 2 * (zeta - np.sqrt(zeta - 1) * np.sqrt(zeta + 1))


def bethe_spectrum(zeta):
    return -bethe_green(zeta + 1e-9j).imag / np.pi


def distance(one, other):
    return np.trapezoid(np.abs(one - other), OMEGA)


@cache
def perturbative_self_energy(U, T):
    """Σ(z) − U/2 of the half-filled Bethe lattice in iterated perturbation theory."""
    omega, step = np.linspace(-12, 12, 4801, retstep=True)
    z, lags = omega + 0.004j, np.arange(-4800, 4801)
    kramers_kronig = np.divide(2, lags, where=lags % 2 == 1, out=np.zeros(len(lags)))
    self_energy = U**2 / 4 / z * (U > 2.9)
    for _ in range(150):
        bare = -np.imag(1 / (z - bethe_green(z - self_energy) / 4))
        holes = bare / bare.sum() * expit(-omega / T)
        density = U**2 * fftconvolve(fftconvolve(holes, holes, "same"), holes, "same") / step
        density = np.maximum(density + density[::-1], 0)
        new = fftconvolve(density, kramers_kronig, "same") - 1j * np.pi * density
        self_energy = (self_energy + new) / 2
    return lambda z: U**2 / 4 * Curve(omega, density).green(z + 1e-9j)


@cache
def sampled(U, delta, T, seed=0, tolerance=3e-4):
    """One band's problem, result, checkpoint and solution."""
    model, saved = build_model(U, delta), []
    point = solve_point(model, T, "segment", Run(Settings(tolerance, seed), save=saved.append))
    best = estimate(problem := Problem(model, T), checkpoint.from_record(saved[-1]).pool)
    return problem, point, saved[-1], best.solution


def recovered(U, T, seed):
    """The spectrum that comes back from `perturbative_self_energy` with that point's noise."""
    data, green = from_solution(sampled(U, 0, T, seed)[-1], 0)
    count, random = len(data.frequencies), np.random.default_rng(seed)
    noise = np.linalg.solve(data.whitening, random.normal(size=len(data.whitening)))
    values = U / 2 + perturbative_self_energy(U, T)(1j * data.frequencies)
    values += noise[:count] + 1j * noise[count : 2 * count]
    scales = Scales(T, 1, np.array([-U / 2, U / 2]), np.full(2, 0.5), green.may_be_gapped(1))
    found = continued(data._replace(values=values, green=0 * values), scales)
    return bethe_spectrum(OMEGA + U / 2 - found(OMEGA)[0])
