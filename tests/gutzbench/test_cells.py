"""Sites, ligands and double counting in a config, an overlay and `gutzbench solve`."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

import gutz
import gutzbench
from gutz.model.cell import Cell
from gutz.model.limits import exact_limits
from gutzbench.bundle import DEFAULT_CONFIG
from gutzbench.cli import main
from gutzbench.config import load_config
from gutzbench.config.schema import Config
from gutzbench.config.values import doping_of
from gutzbench.jobs import compare
from gutzbench.planning.preflight import announcement, make_plan
from gutzbench.planning.run import Run
from gutzbench.planning.schedule import Schedule
from gutzbench.reporting.doubts import doubts
from gutzbench.symbols import cell_of, orbitals_name
from support import ROOT
from support.cells import emery, random_material
from support.meshes import archive_of, on_mesh, write_archive
from support.reference import table

REFERENCE = ROOT / "tests" / "reference"
EMERY = {"file": str(REFERENCE / "emery_hr.dat"), "sites": [[1]]}
pytestmark = pytest.mark.filterwarnings("ignore::gutz.files.text.InputWarning")


def config(lattice=EMERY, **overrides):
    usual = {"lattice": lattice, "grid": {"filling": 5}, "dmft": {"solver": "matrix"}}
    return load_config([DEFAULT_CONFIG], usual | overrides)


def plan(*lattice, **overrides):
    return make_plan(config(*lattice, **overrides))


def announced(run):
    work = [(run, task) for task in run.tasks]
    return "\n".join(announcement(Run(run.config, [run]), "matrix", work))


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Two CuO₂ cells with 4.8 electrons each, on a coarse mesh. The coppers come first."""
    first = [0, 3, 1, 2, 4, 5]
    matrices = on_mesh(emery().doubled().hoppings, (3, 6, 1))[1][:, first][:, :, first]
    content = archive_of(matrices, 9.6, [(1, 1, 2, 1), (2, 1, 2, 1)])
    return str(write_archive(tmp_path_factory.mktemp("archive") / "two.h5", content))


def test_a_filling_counts_the_ligands_and_is_per_site(tmp_path):
    for lattice in (EMERY, emery().doubled().lattice(tmp_path / "two_hr.dat")):
        run = plan(lattice, grid={"filling": [4.8, 5]})
        assert [run.model_at(4, x).filling for x in run.grid.delta] == [pytest.approx(4.8), 5]
        assert "n     = [4.8, 5]" in announced(run)
        assert run.config.methods == ("tdvp", "bound", "ghost")


def test_a_whole_number_of_electrons_on_three_sites_stays_one():
    cell = Cell(((0,), (0,), (0,)), ligands=6)
    assert doping_of(4.3333, cell) == doping_of(13 / 3, cell) != doping_of(4.333, cell)


def test_an_archive_brings_its_filling_unless_the_user_gives_one(archive):
    own = config(archive, grid={})
    assert own.grid.delta == (0.6,)
    assert Config.model_validate_json(own.model_dump_json()).grid == own.grid
    assert config(archive, grid={"delta": 0}).grid.delta == (0,)
    assert config(archive, grid={"filling": 4.5}).grid.delta == (0.5,)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"grid": {}}, "grid.filling.* 6"),
        ({"grid": {"filling": 10}}, "filling.* 6.* 10"),
        ({"sites": [[1]]}, "'sites'.*file"),
        ({"model": {"double_counting": "hartree"}}, "model.double_counting: "),
        ({"model": {"double_counting": [1, 2]}}, "double_counting.* 1, and has 2"),
        (
            {
                "lattice": EMERY | {"sites": [[1], [2]]},
                "grid": {"delta": 0},
                "model": {"double_counting": "8,10"},
            },
            "two ways",
        ),
        ({"model": {"order": "antiferromagnet", "spins": [1, -1]}}, "each site"),
    ],
)
def test_a_mistake_gets_one_line(overrides, message):
    with pytest.raises(ValueError, match=message) as caught:
        config(**overrides)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve -U 8 -T 1", "--filling"),
        ("solve -U 8 -T -1 --filling 5", "-1"),
        ("solve -U 8 -T 1 --filling 5 --double-counting hartree", "hartree"),
        ("solve -U 8 -T 1 --filling 5 --double-counting 6 7", "each site"),
        ("solve -U 8 -T 1 --filling 5 --double-counting fll 7", "fll"),
        ("quench -U 8 -T 1 --filling 5", "density of states"),
        ("neel -U 8", "--filling"),
    ],
)
def test_a_command_refuses_before_it_prints_anything(words, message, capsys):
    assert main([*words.split(), "--lattice", EMERY["file"], "--sites", "1"]) == 2
    printed = capsys.readouterr()
    assert message in printed.err and printed.err.count("\n") == 1 and not printed.out


def test_sites_and_double_counting_tell_series_apart():
    def name(sites=((1,),), **model):
        return plan(EMERY | {"sites": sites}, model=model, grid={"delta": 0.6}).series["dmft"].name

    names = [name(double_counting=value) for value in ("fll", "held", 0, 6, "6.5")]
    names += [name([[2]]), name([[1], [2]]), name([[2], [1]]), name([[2, 3]])]
    assert len(set(names)) == len(names)
    assert [name(), name(double_counting="6")] == [names[0], names[3]]
    assert name(double_counting="6,5") == names[4]


@pytest.mark.parametrize(
    ("lattice", "model", "folder"),
    [
        ("bethe", {}, "matrix-bethe-fc87964c2fc6"),
        ("bethe", {"double_counting": 0}, "matrix-bethe-fc87964c2fc6"),
        ("bethe", {"order": "antiferromagnet"}, "matrix-bethe-053d454d2967"),
        ("square", {"orbitals": 2, "J": 0.2, "levels": [0, 0.1]}, "matrix-square-f6482ff05494"),
        (ROOT / "tests/inputs/dos_qe_3col.dat", {}, "matrix-file-d72bdf6d146b"),
        (ROOT / "config/srvo3_hr.dat", {"J": 0.2}, "matrix-wannier-60bcf5f2d106"),
    ],
)
def test_a_released_model_keeps_its_folder_until_it_gets_a_double_counting(lattice, model, folder):
    def name(**more):
        return plan(str(lattice), model=model | more, grid={"delta": 0}).series["dmft"].name

    assert name() == folder != name(double_counting="fll")


def test_points_on_projected_bands_still_open_and_are_not_taken_for_new_ones(tmp_path, monkeypatch):
    """The fixture is a run of this very config by the release bed7830."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "tests" / "fixtures" / "projected", "results")
    (path,) = tmp_path.glob("results/points/*/*.nc")
    point, benchmark = gutzbench.load(path), gutzbench.load("results/test/benchmark.nc")
    assert point.energy == benchmark.energy.loc["dmft"].item()
    assert benchmark.approximation in doubts(benchmark)[-1]
    compare_with_itself = ["results/test/benchmark.nc"] * 2
    with pytest.raises(ValueError, match="band"):
        compare.run(*compare_with_itself)

    same = {"grid": {"U": 2, "filling": 1.6, "T": 2}, "dmft": {"solver": "segment"}}
    same["dmft"]["tolerance"] = 3e-3
    run = plan(str(REFERENCE / "mixed_hr.dat"), name="test", **same)
    assert Schedule(run).pending == run.tasks
    assert [each.name for each in run.point_files] == [path.name]


def test_a_run_says_which_orbitals_are_which_atom_and_the_range_of_its_double_counting():
    run = plan(grid={"U": [4, 6, 8], "filling": [4.8, 5]})
    low, high = (run.config.hamiltonian(U, x).shifts[0] for U, x in ((4, 0.6), (8, 2 / 3)))
    text = announced(run)
    assert all(line in text for line in run.config.hamiltonian(8, 2 / 3).description)
    assert re.search("U = 0.*n = 5", text)
    assert f"V_dc = {low:.5g} to {high:.5g} eV" in text
    assert "double_counting_shifts" not in run.model_attrs


def test_solve_takes_sites_and_agrees_with_the_table(tmp_path, capsys):
    words = "solve -U 8 -T 0.5 --filling 5 --sites 1 --double-counting 6 --method bound -o"
    assert main([*words.split(), str(tmp_path / "out.csv"), "--lattice", EMERY["file"]]) == 0
    printed = capsys.readouterr().out
    assert "V_dc = 6 eV" in printed and "n = 5, 1 site of 1 orbital, 2 ligand orbitals" in printed
    # S is above one band's limit, and d below that of a site with five sixths of its states full.
    assert "unphysical " not in printed.partition("converged")[2]
    ours, row = pd.read_csv(tmp_path / "out.csv").iloc[0], table("crystal-bound").iloc[0]
    assert (ours.energy, ours.orbital_filling_1) == pytest.approx((row.energy, row.filling_1), 1e-4)

    (overlay,) = config(model={"double_counting": 6}, overlay=str(tmp_path / "out.csv")).overlays
    assert len(overlay.data) == 6 and not overlay.notes


def test_solve_lists_equivalent_sites_once_and_warns_of_the_mesh_in_the_cold(archive, capsys):
    words = "solve -U 2 -T 0.05 4 --solver segment --tolerance 0.05 --lattice"
    assert main([*words.split(), archive]) == 0
    printed = capsys.readouterr().out
    assert "n = 4.8" in printed and "Sites 1 and 2\n" in printed
    assert "n_1" in printed and "n_2" not in printed
    assert "k mesh" in printed
    assert "unphysical " not in printed.partition("Sites 1 and 2\n")[2]


def test_an_overlay_is_held_to_the_limits_of_the_whole_cell(tmp_path):
    def read(rows):
        (tmp_path / "mine.csv").write_text("U,n,T,E,D,S,M2\n" + rows)
        return config(model={"double_counting": 6}, overlay=str(tmp_path / "mine.csv")).overlays[0]

    exact = table("crystal-dmft").query("lattice == 'emery_hr.dat' and filling == 5")
    columns = ["U", "filling", "T", "energy", "double_occupancy"]
    rows = exact[columns].assign(S=2.5, M2=exact.local_moment).to_csv(header=False, index=False)
    overlay = read(rows)
    assert len(overlay.data) == 12 and not overlay.notes
    for row in ("8,5,1,-5,,,", "8,5,1,-30,,,", "8,5,1,,,2.9,", "8,5,1,,,,1.2"):
        with pytest.raises(ValueError, match="impossible"):
            read(row)


def test_sites_of_unlike_size_keep_their_own_limits_and_names(tmp_path):
    lattice = random_material(1, (1, 2), ligands=1).lattice(tmp_path / "a_hr.dat")
    attrs = plan(lattice, grid={"filling": 3}).model_attrs
    # Its orbitals per site happen to be those of its largest site.
    assert exact_limits(0.5, cell_of(attrs))["double_occupancy"] == (0, 1)
    names = [orbitals_name(attrs, alike) for alike in ([1], [2], [2, 3])]
    assert names == ["site 1", "site 2: orbital 2", "site 2: orbitals 2 and 3"]


def test_a_double_counting_on_one_band_only_shifts_the_energy(tmp_path):
    words = "solve -U 2 --delta -0.2 -T 0.5 --double-counting 3 -o"
    assert main([*words.split(), str(tmp_path / "out.nc")]) == 0
    shifted = gutzbench.load(tmp_path / "out.nc")
    np.testing.assert_allclose(shifted.energy, gutz.solve(2, -0.2, 0.5).energy - 0.8 * 3)
    with pytest.raises(ValueError, match="double counting"):
        compare.run(*[str(tmp_path / "out.nc")] * 2)
