from functools import reduce

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import expit

from gutz.model.site.atom import atom
from gutz.model.site.fock import GibbsState, star
from support.reference import bath_of, table


@pytest.mark.parametrize("index", range(4))
def test_solves_the_reference_impurities(index):
    row = table("impurity").iloc[index]
    levels, couplings = bath_of(row)
    state = GibbsState(star(-row.chemical_potential, levels, couplings), row.U, 1 / row["T"])
    density = state.density_matrix()
    assert state.double_occupancy() == pytest.approx(row.double_occupancy, abs=2e-8)
    assert 2 * density[0, 0] == pytest.approx(row.filling, abs=2e-8)
    assert 2 * couplings @ density[0, 1:] == pytest.approx(row.kinetic_energy, abs=2e-8)


def test_green_function_without_interaction():
    h, times = star(0.3, np.array([-1, 0.4]), np.array([0.5, 0.2])), np.linspace(0, 5, 7)
    energies, vectors = np.linalg.eigh(h)
    exact = -np.exp(-np.outer(times, energies)) @ (vectors[0] ** 2 * expit(5 * energies))
    np.testing.assert_allclose(GibbsState(h, 0, 5).green_of(0, 0, times), exact, atol=1e-12)


def random_symmetric(rng, *shape):
    matrices = rng.normal(size=shape)
    return (matrices + matrices.mT) / 2


@pytest.mark.parametrize("spins", [(), (2,)], ids=["equal", "polarised"])
@pytest.mark.parametrize("orbitals", [1, 2, 3, 4])
def test_blocks_agree_with_the_whole_fock_space(orbitals, spins):
    h = random_symmetric(np.random.default_rng(orbitals), *spins, orbitals, orbitals)
    U, beta = 1.7, 0.9
    modes, lower, sign = 2 * orbitals, np.array([[0, 1], [0, 0]]), np.diag([1, -1])
    factors = [[sign] * i + [lower] + [np.eye(2)] * (modes - i - 1) for i in range(modes)]
    c = np.array([reduce(np.kron, row) for row in factors], dtype=float)
    up, down = (spin.mT[:, None] @ spin for spin in (c[:orbitals], c[orbitals:]))
    double = up[0, 0] @ down[0, 0]
    H = np.tensordot(np.broadcast_to(h, (2, orbitals, orbitals)), [up, down], 3) + U * double
    weights = expm(-beta * H)
    Z, tau = np.trace(weights), 0.3
    back, forward = expm((tau - beta) * H), expm(-tau * H)
    green = np.array([-np.trace(back @ c0 @ forward @ c0.T) / Z for c0 in c[::orbitals]])
    density = np.tensordot([up, down], weights) / Z

    state = GibbsState(h, U, beta)
    assert state.grand_potential == pytest.approx(-np.log(Z) / beta, abs=1e-11)
    assert state.entropy() == pytest.approx(np.log(Z) + beta * np.vdot(weights, H) / Z, abs=1e-11)
    assert state.double_occupancy() == pytest.approx(np.vdot(weights, double) / Z, abs=1e-11)
    for spin in range(1 + len(spins)):
        assert state.green_of(0, spin, np.array([tau])) == pytest.approx(green[spin], abs=1e-11)
    np.testing.assert_allclose(state.density_matrix(), density if spins else density[0], atol=1e-11)


def test_each_spin_has_its_own_poles_without_interaction():
    h, frequencies = random_symmetric(np.random.default_rng(0), 2, 3, 3), np.array([0.2, 1, 7])
    exact = np.linalg.inv(1j * frequencies[:, None, None] * np.eye(3) - h[:, None])[..., 0, 0]
    np.testing.assert_allclose(GibbsState(h, 0, 2).green_at_frequencies(frequencies), exact)


@pytest.mark.parametrize("spins", [(), (2,)], ids=["equal", "polarised"])
@pytest.mark.parametrize("beta", [0.5, 40])
def test_response_is_the_derivative_of_the_averages(beta, spins):
    h, change = random_symmetric(np.random.default_rng(0), 2, *spins, 4, 4)
    upper = ..., *np.triu_indices(4)
    more, less = (GibbsState(h + step * change, 2, beta).density_matrix() for step in (1e-5, -1e-5))
    found = GibbsState(h, 2, 1).at(beta).response() @ change[upper].ravel()
    np.testing.assert_allclose(found, (more - less)[upper].ravel() / 2e-5, atol=1e-6)


@pytest.mark.parametrize("interaction", ["kanamori", "density"])
def test_a_site_of_two_orbitals_agrees_with_the_whole_fock_space(interaction):
    stars, beta, tau = (0, 1, 1), 0.9, 0.3
    h = random_symmetric(np.random.default_rng(0), 3, 3) * np.equal.outer(stars, stars)
    local, c = 1.7 * np.diag(atom(2).pairs) + 0.4 * atom(2).exchange(interaction), atom(3).creation
    H = np.einsum("ab,asij,bskj->ik", h, c, c, optimize=True) + np.kron(np.eye(4), local)
    weights = expm(-beta * H)
    Z = np.trace(weights)
    green = -np.trace(expm((tau - beta) * H) @ c[1, 0].T @ expm(-tau * H) @ c[1, 0]) / Z

    state = GibbsState(h if interaction == "kanamori" else np.array([h, h]), local, beta, stars)
    assert state.grand_potential == pytest.approx(-np.log(Z) / beta, abs=1e-11)
    assert state.green_of(1, 0, np.array([tau])) == pytest.approx(green, abs=1e-11)
    average = np.vdot(weights, np.kron(np.eye(4), local)) / Z
    assert state.site_averages(local[None]) == pytest.approx(average, abs=1e-11)
