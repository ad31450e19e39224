"""The command `spectrum`, and the spectra of a run."""

import shutil

import numpy as np
import pandas as pd
import pytest

import dmft
import gutz
import gutzbench
from gutz.model.point import Point
from gutzbench.analysis.spectra import spectra
from gutzbench.cli import main
from gutzbench.jobs import curve, point
from support import ROOT
from support.cells import one_band
from support.project import Project

WIN = "begin kpoint_path\nG 0 0 0 $X 0.5 0 0\n$X 0.5 0 0 M 0.5 0.5 0\nend kpoint_path\n"


def test_the_command_gives_the_functions_values(tmp_path, capsys):
    words = ["-U", "2", "--filling", "0.8", "--beta", "10", "--between", "-1", "2", "--steps", "30"]
    assert main(["spectrum", *words, "-o", str(tmp_path / "out.csv")]) == 0
    assert "method ghost" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "out.csv")
    expected = gutz.spectrum(2, -0.2, 0.1, np.linspace(-1, 2, 31)).spectral_function
    np.testing.assert_allclose(table.spectral_function, expected, atol=1e-8)


def test_the_command_finds_a_method_and_a_range_that_suit_the_model(tmp_path, capsys):
    words = ["-U", "1", "-T", "0.1", "--orbitals", "2", "--levels", "0", "3"]
    assert main(["spectrum", *words, "-o", str(tmp_path / "out.nc")]) == 0
    assert "A_2" in capsys.readouterr().out
    values = gutzbench.load(tmp_path / "out.nc").spectral_function
    np.testing.assert_allclose(values.integrate("omega"), 1, atol=0.1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--between 1 -1", "--between"),
        ("--omega 0 --steps 3", "--steps"),
        ("--steps 0", "--steps"),
        ("--point nowhere.nc", "nowhere.nc"),
        ("--method bound --seed 1", "--seed"),
    ],
)
def test_bad_options_get_one_line(words, message, capsys):
    assert main(["spectrum", "-U", "1", "-T", "1", *words.split()]) == 2
    assert message in capsys.readouterr().err


def test_a_path_needs_a_hamiltonian(tmp_path):
    with pytest.raises(ValueError, match=r"k_path: .*bethe"):
        Project(tmp_path).configure(k_path=["G 0 0 0", "X 0.5 0 0"]).plan()


def test_a_faulty_win_file_costs_only_its_figure(tmp_path):
    shutil.copy(ROOT / "config/cuprate_hr.dat", tmp_path)
    (tmp_path / "cuprate.win").write_text(WIN.replace("M 0.5", "M"))
    lattice = {"file": str(tmp_path / "cuprate_hr.dat"), "sites": [[1]]}
    plan = Project(tmp_path).configure(delta=0.6, lattice=lattice).plan()
    assert not plan.k_path and "cuprate.win" in plan.config.warnings[-1]


def test_a_spectrum_never_starts_from_the_curve_of_another_config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for lattice in ("bethe", "square"):
        project = Project(tmp_path).configure(T=0.1, lattice=lattice, methods="bound", partial=True)
        plan = project.plan()
        if lattice == "bethe":
            curve.run(plan.curve_task("bound", 2, 0), plan.lattice)
        found = spectra(plan, [2], [0], 0.1).sel({"method": "bound"}).squeeze()
        fresh = gutz.spectrum(2, 0, 0.1, found.omega.values, method="bound", lattice=lattice)
        np.testing.assert_allclose(found.spectral_function, fresh.spectral_function, atol=1e-5)


@pytest.mark.slow
def test_the_path_of_a_mott_insulator_shows_both_hubbard_bands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lattice, path = one_band(2).lattice(tmp_path / "a_hr.dat"), ["G 0 0 0", "M 0.5 0.5 0"]
    options = {"lattice": lattice, "k_path": path, "methods": "bound"}
    plan = Project(tmp_path).configure(U=8, delta=0, T=0.2, **options).plan()
    task = plan.point_task("dmft", Point(8, 0, 0.2))
    task.path.parent.mkdir(parents=True)
    point.run(task, plan.config.lattice, plan.triqs)
    along = spectra(plan, [8], [0], 0.2).path_spectral_function
    for side in slice(None, 0), slice(0, None):
        weight = along.sel(path_omega=side).integrate("path_omega").mean("k")
        assert weight.item() == pytest.approx(0.5, abs=0.05)


@pytest.mark.slow
def test_a_point_is_picked_from_the_curve_that_solve_saved(tmp_path, capsys):
    curve, out = str(tmp_path / "curve.nc"), str(tmp_path / "out.nc")
    solve = "solve -U 1 -T 0.5 1 --method dmft --solver ed --tolerance 0.01 -o"
    assert main([*solve.split(), curve]) == 0
    assert main(["spectrum", "--point", curve]) == 2 and "0.5, 1" in capsys.readouterr().err
    assert main(["spectrum", "--point", curve, "-T", "1", "--omega", "0", "-o", out]) == 0
    alone = dmft.spectrum(1, 0, 1, 0, solver="ed", tolerance=0.01).spectral_function
    np.testing.assert_allclose(gutzbench.load(out).spectral_function, alone, rtol=1e-6)


@pytest.mark.slow
def test_a_run_draws_its_coldest_spectra_and_any_other_is_a_target(tmp_path):
    shutil.copy(ROOT / "config/cuprate_hr.dat", tmp_path)
    (tmp_path / "cuprate.win").write_text(WIN)
    lattice = {"file": "cuprate_hr.dat", "sites": [[1]]}
    project = Project(tmp_path).configure(U=6, delta=0.6, T=[0.5, 1], lattice=lattice)
    assert "G $X M" in project.run()
    folder, stored = tmp_path / "results" / "test", project.fingerprints()
    page, data = (folder / "index.html").read_text(), gutzbench.load(folder / "spectra.nc")
    assert 'id="spectra_delta0.6"' in page and 'id="dispersion_delta0.6"' in page
    assert data["T"] == 0.5 and data.converged.all()
    top = data.free_band.isel(delta=0, band=-1)
    assert top[0] < 0 < top[-1]  # the Fermi surface lies between Γ and M
    # The window holds all three orbitals' weight, and so the Hubbard bands.
    np.testing.assert_allclose(data.path_spectral_function.integrate("path_omega"), 3, atol=0.08)

    project.run("results/test/figures/spectra_U6_delta0.6_T1.png")
    assert project.fingerprints() == stored
    warm = gutzbench.load(folder / "spectra" / "U6_delta0.6_T1.nc").sel({"method": "dmft"})
    (file,), lattice = project.files("*_T1.nc"), lattice | {"file": tmp_path / "cuprate_hr.dat"}
    again = dmft.spectrum(6, 0.6, 1, warm.omega.values, point=file, lattice=lattice)
    assert "checkpoint" not in again.attrs.get("warning", "")
    np.testing.assert_allclose(warm.spectral_function[0, 0], again.spectral_function, atol=1e-5)
    printed = project.command(
        "spectrum", "--point", file, "--lattice", "cuprate_hr.dat", "--sites", 1, "--omega", 0
    )
    assert "prior" in printed

    # Stored points belong to the file's numbers, and not to its name.
    (tmp_path / "cuprate_hr.dat").rename(tmp_path / "other_hr.dat")
    project.configure(U=6, delta=0.6, T=[0.5, 1], lattice={"file": "other_hr.dat", "sites": [[1]]})
    assert "k_path" in project.run("spectra")
    assert (
        project.fingerprints() == stored and "k" not in gutzbench.load(folder / "spectra.nc").dims
    )
