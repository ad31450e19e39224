"""From a finished point to real frequencies. Nothing is sampled.

`data` gathers each class's Σ and G with their noise, `prior` says which self-energies may be, and
`continuation` picks one. The lattice then makes the spectrum, so band edges stay sharp.
"""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from dmft.loop import checkpoint as checkpoints
from dmft.loop.stopping import estimate
from dmft.point.functions import add_function, listed_spins
from dmft.point.problem import Problem
from dmft.point.result import oriented_classes
from dmft.point.solution import Solution
from dmft.spectra.continuation import continued
from dmft.spectra.data import from_record, from_solution
from dmft.spectra.gaps import is_undecided
from dmft.spectra.prior import Scales
from gutz.model.arrays import Array
from gutz.model.cell import SPINS
from gutz.model.hamiltonian import Model
from gutz.model.magnetic import with_minority_spin
from gutz.model.observables import Record
from gutz.model.spectrum import Dressed, local_spectra

ERROR_BAND = (
    "The error band covers the noise of the data. It cannot cover the prior of the analytic "
    "continuation, which smooths whatever the data do not resolve."
)
_GAP_OR_DIP = "The data are too noisy to tell a gap at the Fermi level from a dip"
_NO_FIT = "No smooth self-energy fits the data within their errors"
_POOR_FIT = 4.0  # χ² for each datum


@threadpool_limits.wrap(1)
def continue_point(model: Model, T: float, point: Record, checkpoint: Record | None) -> Dressed:
    """Only a Monte Carlo point's `checkpoint` has the whole covariance of its noise."""
    problem = Problem(model, T).phase_of(point)
    solution = _solution(problem, point, checkpoint)
    atoms, firsts = problem.atoms, model.cell.firsts.tolist()
    kinds = atoms.classes.reshape(-1, SPINS).T if solution is None else oriented_classes(solution)
    kinds = kinds[: listed_spins(model)]  # (spin, distinct orbital)
    # The first spin and distinct orbital that each class has.
    places = {kind: tuple(np.argwhere(kinds == kind)[0]) for kind in kinds.ravel().tolist()}
    mu = float(point["chemical_potential"]) - atoms.origin
    fillings = np.atleast_1d(point.get("orbital_filling", model.filling))[firsts]
    atomic = problem.start.atomic_spectra([fillings[own,].sum() for own, _ in model.sites])

    self_energies, greens = {}, {}
    for kind, place in places.items():
        if solution is None:
            data, green = from_record(problem, point, *place)
        else:
            data, green = from_solution(solution, kind)
        poles, residues = atomic[kind]
        scales = Scales(T, model.width, poles - mu, residues, green.may_be_gapped(model.width))
        self_energies[kind], greens[kind] = continued(data, scales), green

    def zeta(omega: Array, drawn: bool = False) -> Array:
        """ω + μ − ε − Σ, as (1 or draw, row, ω). Each spin ends with the ligands' row."""
        own = {k: atoms.levels[k] + x(omega, drawn=drawn) for k, x in self_energies.items()}
        levels = []
        for spin, of_orbitals in enumerate(kinds.tolist()):
            levels += [own[kind] for kind in of_orbitals]
            if atoms.ligand_states:
                level = np.take(atoms.ligand_levels, spin, mode="clip")
                levels.append(np.full_like(levels[0], level))
        return omega + mu - np.stack(levels, axis=1)

    knots = next(iter(self_energies.values())).prior.knots
    blur = 1j * np.gradient(knots)  # so that no peak falls between two knots
    best = with_minority_spin(model, lambda omega: zeta(omega)[0])
    rough = local_spectra(model, lambda x: best(x) + blur, knots, rough=True).values
    doubts: dict[str, set[int]] = {_GAP_OR_DIP: set(), _NO_FIT: set()}  # the orbitals, from 1
    for kind, (spin, m) in places.items():
        own = rough.reshape(*kinds.shape, -1)[spin, m]
        # Without scattering nothing is fitted, and the spectrum is exact.
        if self_energies[kind].fits and is_undecided(greens[kind], T, knots, own):
            doubts[_GAP_OR_DIP].add(firsts[m] + 1)
        if self_energies[kind].misfit > _POOR_FIT:
            doubts[_NO_FIT].add(firsts[m] + 1)

    attrs = {"method": "dmft"} | model.attrs | {"error_band": ERROR_BAND}
    attrs["chemical_potential"] = float(point["chemical_potential"])
    attrs |= {x: point.attrs[x] for x in ("solver", "tolerance", "seed") if x in point.attrs}
    if warning := "\n".join(_warnings(model, point, solution is not None, doubts)):
        attrs["warning"] = warning
    draws = with_minority_spin(model, partial(zeta, drawn=True))
    return Dressed(model, T, best, bool(point["converged"]), attrs, draws)


def spectrum_record(dressed: Dressed, omega: Array) -> Record:
    """A(ω) of a continued point, with the Σ(ω + i0) = ω + μ − ε − ζ and the μ that make it.

    Σ holds the Hartree term, and ε holds −V_dc and the field, as at the Matsubara frequencies.
    """
    assert dressed.draws
    model, record = dressed.model, dressed.record(omega)
    record.add(chemical_potential=record.attrs.pop("chemical_potential"))
    spins, orbitals = listed_spins(model), len(model.levels)
    free = omega + record["chemical_potential"] - model.spin_levels.T[:spins, :, None]
    rows = np.arange(spins)[:, None] * (orbitals + bool(model.cell.ligands)) + np.arange(orbitals)
    best, drawn = (free - x(omega)[..., rows, :] for x in (dressed.zeta, dressed.draws))
    for name, part in {"self_energy_real": np.real, "self_energy_imag": np.imag}.items():
        error = np.mean(part(drawn - best) ** 2, axis=0) ** 0.5
        for end, values in {"": part(best), "_err": error}.items():
            add_function(record, model, name + end, values, "omega")
    return record


def _solution(problem: Problem, point: Record, checkpoint: Record | None) -> Solution | None:
    """What the point's loop ended with, if the checkpoint is that of this point."""
    if checkpoint is None or not checkpoints.fits(checkpoint, problem):
        return None
    solution = estimate(problem, checkpoints.from_record(checkpoint).pool).solution
    found = problem.reported["double_occupancy"] @ solution.values[: problem.atoms.scalars]
    # The checkpoint may be that of a longer run.
    is_other = abs(found - point["double_occupancy"]) > 3 * point["double_occupancy_err"]
    return None if is_other else solution


def _warnings(
    model: Model, point: Record, has_covariance: bool, doubts: dict[str, set[int]]
) -> list[str]:
    lines = point.attrs.get("warning", "").splitlines()
    if not point["converged"]:
        lines.append(f"The point has not converged: {point.attrs['reason']}.")
    if "gap_top" in point.attrs:
        lines.append(
            "The filling leaves the chemical potential, and so ω = 0, open within the gap."
        )
    if not has_covariance and point.attrs.get("solver") != "ed":
        lines.append("Without the point's checkpoint, its errors are taken as independent.")
    for text, orbitals in doubts.items():
        if numbers := sorted(orbitals):
            noun = "orbitals" if numbers[1:] else "orbital"
            where = f", in {noun} {', '.join(map(str, numbers))}" if model.lists_orbitals else ""
            lines.append(f"{text}{where}.")
    return lines
