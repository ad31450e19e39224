import numpy as np
import pytest

import dmft
import gutz
from dmft.api import solve_point
from dmft.point.run import Run
from dmft.point.settings import Settings
from gutz.options import build_model
from support.reference import WERNER_POINT, WERNER_SELF_ENERGY, model_options, table, z_score

COLUMNS = ("energy", "kinetic_energy", "double_occupancy", "local_moment", "chemical_potential")


def pull(result, name, exact):
    return np.max(np.abs(result[name].values - exact) / (result[f"{name}_err"].values + 1e-12))


def with_calibrated_errors(rows):
    """Those from eight blocks are too small, as the fillings that symmetry fixes show."""
    if "filling_1_err" not in rows:
        return rows
    alike = rows[rows.levels.str.fullmatch("[0 ]+")]
    misses = (alike.filling_1 - alike.filling / alike.orbitals) / alike.filling_1_err
    return rows.assign(**(rows.filter(like="_err") * np.mean(misses**2) ** 0.5))


@pytest.mark.parametrize("name", ["orbitals-dmft", "orbitals-cthyb"])
def test_agrees_with_the_tables(name):
    z = []
    for _, row in with_calibrated_errors(table(name)).iterrows():
        point = row.U, row.filling / row.orbitals - 1, row["T"]
        result = dmft.solve(*point, tolerance=7e-4, **model_options(row))
        assert result.converged, result.reason
        assert result.solver == ("matrix" if row.interaction == "kanamori" else "segment")
        assert result.energy_err <= 7e-4 * row.orbitals * max(1, row["T"])
        assert result.average_sign > 0.99
        result["filling_1"], result["filling_1_err"] = (
            result[f"orbital_filling{end}"].sel(orbital=1, drop=True) for end in ("", "_err")
        )
        # The table from diagonalisation is good to 5e-5, and μ at half filling is exact.
        errors = {f"{x}_err": row.get(f"{x}_err", 0) or 5e-5 for x in (*COLUMNS, "filling_1")}
        z += [z_score(result, dict(row) | errors, x) for x in (*COLUMNS, "filling_1")]
    assert np.abs(z).max() < 4
    assert 0.5 < np.sqrt(np.mean(np.square(z))) < 1.4


@pytest.mark.slow
def test_gives_the_published_self_energy_of_three_orbitals():
    # `tolerance` bounds the error of E alone, and leaves that of Σ to chance.
    result = dmft.solve(**WERNER_POINT, tolerance=6e-4, weight_tolerance=0.012)
    result = result.isel(orbital=0, omega=slice(5))
    error = np.hypot(result.self_energy_imag_err, 0.02 * np.array(WERNER_SELF_ENERGY))
    assert (abs(result.self_energy_imag + WERNER_SELF_ENERGY) < 3 * error).all()
    assert (error < 0.015).all()


def test_without_interaction_each_orbital_is_a_free_band():
    model = {"orbitals": 3, "levels": [-0.3, 0, 0.4], "widths": [1, 0.5, 2], "lattice": "square"}
    result, exact = dmft.solve(0, -0.3, 0.1, **model), gutz.solve(0, -0.3, 0.1, **model).isel(T=0)
    for name in ("energy", "kinetic_energy", "local_moment", "orbital_filling"):
        assert pull(result, name, exact[name].values) < 4, name


@pytest.mark.parametrize("interaction", ["kanamori", "density"])
def test_a_mott_insulator_has_its_integer_filling_and_the_atoms_moment(interaction):
    result = dmft.solve(12, -0.3333, 0.05, orbitals=3, J=1.8, interaction=interaction)
    assert result.converged and result.filling == 2
    # The triplet has S_z = 0 a third of the time, and the Ising moment never.
    assert result.local_moment == pytest.approx(8 / 3 if interaction == "kanamori" else 4, abs=0.04)
    assert 0 < 12 - 3 * 1.8 - result.energy < 0.05
    # The filling fixes neither of these in a gap.
    assert result.chemical_potential_err > 1
    assert result.quasiparticle_weight_err >= result.quasiparticle_weight


def test_an_empty_orbital_leaves_one_band_and_still_has_its_green_function():
    result = dmft.solve(2, -0.6, 0.05, orbitals=2, J=0.3, levels=[0, 3], interaction="density")
    one_band = table("dmft").set_index(["U", "delta", "T"]).loc[2, -0.2, 0.05]
    assert result.converged and abs(z_score(result, one_band, "energy")) < 4
    assert pull(result, "orbital_filling", [0.8, 0]) < 4
    start = result.sel(orbital=2, tau=0)
    assert pull(start, "green_function", -1) < 4 and start.green_function_err < 0.1


def test_the_narrow_orbital_is_insulating_while_the_wide_one_is_not():
    result = dmft.solve(1.2, 0, 0.02, orbitals=2, J=0.3, widths=[1, 0.5], tolerance=1e-3)
    wide, narrow = -result.green_function.sel(tau=25, method="nearest").values * 50 / np.pi
    assert result.converged and wide > 0.2 > 0.05 > narrow
    np.testing.assert_allclose(result.orbital_filling, 1, atol=1e-12)


@pytest.mark.slow
def test_mu_settles_in_a_narrow_band_inside_a_wide_one():
    model = {"orbitals": 2, "J": 4 / 3, "levels": [0.355, 0.091], "widths": [2, 0.1]}
    result = dmft.solve(
        4, -0.505, 0.04, interaction="density", tolerance=3e-3, max_iterations=30, **model
    )
    assert result.converged, result.reason


def test_a_frozen_choice_of_spin_state_is_sampled():
    """At a level splitting of 3J the two high-spin states and the low-spin one are degenerate.

    The hopping lowers d by 0.0035 times the squared width, which is here below the errors' floor.
    """
    model = {"orbitals": 2, "J": 2, "levels": [0, 6], "interaction": "density"}
    result = dmft.solve(40, 0, 0.1, tolerance=2e-3, widths=[0.01, 0.01], **model)
    assert result.converged and pull(result, "double_occupancy", 1 / 6) < 4


def test_the_self_energy_has_each_orbitals_hartree_term():
    U, J = 1.5, 0.3
    result = dmft.solve(U, -0.2, 0.2, orbitals=2, J=J, levels=[-0.3, 0.3], tolerance=1e-3)
    n = result.orbital_filling.values
    hartree = U * n / 2 + (2 * U - 5 * J) * n[::-1] / 2
    np.testing.assert_allclose(result.self_energy_real[:, -1], hartree, atol=0.02)
    assert result.self_energy_imag.dims == ("orbital", "omega")
    assert (result.self_energy_imag < 0).all()


@pytest.mark.parametrize(
    "model",
    [
        pytest.param({"orbitals": 2, "J": 0.3, "levels": [0, 0.4]}, marks=pytest.mark.slow),
        {"order": "antiferromagnet"},
    ],
)
def test_a_resumed_point_is_the_very_same(model):
    point, saved = (build_model(2, 0, **model), 0.05, "matrix"), []
    whole = solve_point(*point, Run(Settings(2e-3), save=saved.append))
    resumed = solve_point(*point, Run(Settings(2e-3), checkpoint=saved[1]))
    assert len(saved) > 2 and resumed.to_dataset().identical(whole.to_dataset())
