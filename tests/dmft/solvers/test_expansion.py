from dataclasses import replace

import numpy as np
import pytest
from numpy.random import SeedSequence

from dmft.solvers.expansion.sampler import Sampler
from dmft.solvers.expansion.solver import ExpansionSolver
from gutz.model.site.fock import GibbsState, star
from support.reference import bath_of, impurity_of, impurity_values, table

SEGMENT, MATRIX = ExpansionSolver(with_levels=False), ExpansionSolver(with_levels=True)


@pytest.mark.parametrize(
    ("index", "with_walls"), [(0, False), (1, False), (2, False), (3, False), (2, True), (3, True)]
)
def test_one_band_agrees_with_the_exact_impurity(index, with_walls, monkeypatch):
    monkeypatch.setattr("dmft.solvers.expansion.tuning._ORDER_FOR_WALLS", 0)
    row = table("impurity").iloc[index]
    impurity = impurity_of(row)
    if with_walls:
        assert Sampler(impurity, False, SeedSequence(0), for_self_energy=True).pace.long_exchanges
    measured = replace(SEGMENT, for_self_energy=with_walls).measure(impurity, 60, SeedSequence(0))
    errors = np.diag(measured.covariance) ** 0.5 + 1e-6
    exact = GibbsState(star(-row.chemical_potential, *bath_of(row)), row.U, 1 / row["T"])
    green = impurity.basis.project(lambda times: exact.green_of(0, 0, times))
    expected = [row.double_occupancy, row.kinetic_energy, row.filling, *green]
    assert np.abs((measured.mean - expected) / errors).max() < 4
    assert errors[0] < 2e-4
    assert errors[3:].max() < 0.01


@pytest.mark.parametrize("index", range(16))
def test_several_orbitals_agree_with_the_exact_impurity(index):
    check_against_exact(table("orbitals-impurity").iloc[index], threads=1 + index % 3)


@pytest.mark.parametrize("index", range(6))
@pytest.mark.slow
def test_the_moves_of_a_large_site_agree_with_the_exact_impurity(index, monkeypatch):
    monkeypatch.setattr("dmft.solvers.expansion.tuning.MAX_FLIPPING_ORBITALS", 1)
    monkeypatch.setattr("dmft.solvers.expansion.tuning._ORDER_FOR_SHIFTS", 0)
    row = table("orbitals-impurity").query("interaction == 'density'").iloc[index]
    assert Sampler(impurity_of(row), False, SeedSequence(0)).pace.shifts
    check_against_exact(row)


@pytest.mark.slow
@pytest.mark.parametrize("index", [1, 3, 5, 6, 7, 9, 11, 13, 15])
def test_the_moves_of_a_hunds_metal_agree_with_the_exact_impurity(index, monkeypatch):
    monkeypatch.setattr("dmft.solvers.expansion.tuning._ORDER_FOR_WALLS", 0)
    row = table("orbitals-impurity").iloc[index]
    pace = Sampler(impurity_of(row), row.interaction == "kanamori", SeedSequence(0), 0, True).pace
    assert pace.long_exchanges and bool(pace.reflections) == (row.interaction == "kanamori")
    check_against_exact(row, for_self_energy=True, threads=1 + index % 3)


@pytest.mark.slow
def test_unseen_freezing_widens_the_errors_of_a_short_run_and_moves_no_mean(monkeypatch):
    monkeypatch.setattr("dmft.solvers.expansion.tuning._ORDER_FOR_FREEZING", 0)
    row = table("orbitals-impurity").query("interaction == 'kanamori'").iloc[1]
    check_against_exact(row)
    impurity = impurity_of(row)
    widened = MATRIX.measure(impurity, 1, SeedSequence(0))
    monkeypatch.setattr("dmft.solvers.expansion.solver._SWEEPS_FROZEN", 0)
    plain = MATRIX.measure(impurity, 1, SeedSequence(0))
    np.testing.assert_array_equal(widened.mean, plain.mean)
    added = np.linalg.eigvalsh(widened.covariance - plain.covariance)
    assert added[-1] > 1e6 * abs(added[0])


def check_against_exact(row, **options):
    impurity, solver = impurity_of(row), MATRIX if row.interaction == "kanamori" else SEGMENT
    measured = replace(solver, **options).measure(impurity, 8, SeedSequence(0))
    values = impurity_values(impurity, measured)
    for name, (value, error) in values.items():
        assert abs(value - row[name]) < 4 * error, name
    assert values["energy"][1] < 0.006
    assert 0.99 < measured.sign <= 1


@pytest.mark.parametrize("threads", [1, 4])
def test_errors_match_the_scatter_between_seeds(threads):
    impurity, solver = impurity_of(table("impurity").iloc[1]), replace(SEGMENT, threads=threads)
    runs = [solver.measure(impurity, 2, SeedSequence(seed)) for seed in range(80)]
    scatter = np.std([run.mean[:2] for run in runs], axis=0, ddof=1)
    claimed = np.mean([np.diag(run.covariance)[:2] for run in runs], axis=0) ** 0.5
    np.testing.assert_allclose(scatter / claimed, 1, atol=0.25)


def test_without_hund_coupling_the_two_forms_agree():
    row = table("orbitals-impurity").iloc[6].copy()
    row["J"] = 0
    impurity = impurity_of(row)
    first, second = (
        s.measure(impurity, 20, SeedSequence(int(s.with_levels))) for s in (SEGMENT, MATRIX)
    )
    errors = np.diag(first.covariance + second.covariance) ** 0.5
    assert np.abs((first.mean - second.mean) / errors).max() < 4
    assert errors[0] < 5e-4


@pytest.mark.slow
@pytest.mark.parametrize("with_levels", [False, True])
def test_every_move_keeps_the_chain_consistent(with_levels):
    """Weak, unequal baths leave spin-orbitals idle, so flips, swaps and boosts take part too."""
    impurity = impurity_of(table("orbitals-impurity").iloc[6 if with_levels else 8])
    impurity = replace(impurity, hybridization=impurity.hybridization * [[1], [0.1]])
    sampler = Sampler(impurity, with_levels, SeedSequence(0), for_self_energy=True)
    timeline, lines, _, class_order, boost, weight, _ = sampler.chain
    assert boost[1] > 1
    sampler.pace = sampler.pace._replace(shifts=not with_levels, long_exchanges=5, reflections=20)
    mesh = np.linspace(0, lines.beta, lines.table.shape[1] - 1)
    for _ in range(100):
        sampler.bins(1, 30)
        operators, times = (x[: timeline.events[0]] for x in (timeline.operators, timeline.times))
        assert abs(weight[0]) == pytest.approx(1 / boost[class_order > 0].prod())
        assert class_order.tolist() == np.bincount(lines.classes[:4], lines.order[:4]).tolist()
        for flavour, k in enumerate(lines.order[:4]):
            enter, leave = lines.times[flavour, :, :k]
            assert sorted(enter) == times[operators == 2 * flavour].tolist()
            assert sorted(leave) == times[operators == 2 * flavour + 1].tolist()
            lags = enter[:, None] - leave
            h = np.interp(lags % lines.beta, mesh, lines.table[lines.classes[flavour], :-1])
            product = lines.inverse[flavour, :k, :k] @ (np.sign(lags) * h)
            np.testing.assert_allclose(product, np.eye(k), atol=1e-7)
