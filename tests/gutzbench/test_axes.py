"""J, the double counting and structures as axes of a run."""

import csv
import json
import re
import shlex
import shutil
import tarfile
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import gutz
from gutz.model.point import Point
from gutzbench.analysis.stacking import stacked
from gutzbench.axes import cases_on, grouped
from gutzbench.bundle import DEFAULT_CONFIG
from gutzbench.config import load_config
from gutzbench.jobs import redraw
from gutzbench.launch.figures import data_of_figures
from gutzbench.planning.preflight import announcement, make_run
from gutzbench.reporting.cases import joint_doubts
from gutzbench.reporting.doubts import Doubt
from support import ROOT
from support.project import Project, planned_jobs, points_to_compute

SMALL = "grid: {U: 3, delta: 0, T: 1}\nmodel: {orbitals: 2}\ndmft: {solver: matrix}"


def chain(hopping):
    return f"chain\n1\n2\n1 1\n-1 0 0 1 1 {-hopping} 0\n1 0 0 1 1 {-hopping} 0\n"


@pytest.fixture
def load(tmp_path):
    """Each text is a layer, in a folder that is not the working one."""
    for name, hopping in (("a", 0.5), ("b", 0.4)):
        (tmp_path / f"{name}_hr.dat").write_text(chain(hopping))
    for name in ("ionic_hr.dat", "emery_hr.dat"):
        shutil.copy(ROOT / "tests" / "reference" / name, tmp_path)

    def load(*texts):
        files = [tmp_path / f"layer{number}.yaml" for number in range(len(texts))]
        for file, text in zip(files, texts, strict=True):
            file.write_text(text)
        return load_config([DEFAULT_CONFIG, *files])

    return load


@pytest.mark.parametrize(
    ("grid", "axes"),
    [
        ("J: 0.3", {"J": [0.3]}),
        ("j: [0.6, 0, 0.30000000000000004, 0.3]", {"J": [0, 0.3, 0.6]}),
        ("J: {from: 0, to: 0.6, points: 3}", {"J": [0, 0.3, 0.6]}),
        ("double_counting: [2, 1]", {"double_counting": [1, 2]}),
        ("double_counting: {from: 1, to: 2, points: 2}", {"double_counting": [1, 2]}),
        ("double_counting: [Held, 2.0, fll]", {"double_counting": ["held", "2", "fll"]}),
        ("double_counting: fll, J: [0]", {"J": [0], "double_counting": ["fll"]}),
        ("J: null", {}),
    ],
)
def test_the_values_of_an_axis(grid, axes, load):
    assert load(SMALL, f"grid: {{{grid}}}").axes == axes


def test_a_list_is_an_axis_in_the_grid_and_a_number_for_each_site_in_the_model(load):
    cell = "lattice: {file: ionic_hr.dat, sites: [[1], [2]]}\ngrid: {U: 2, filling: 1, T: 1}"
    (only,) = load(cell, "model: {double_counting: [1, 2]}").cases
    config = load(cell, "grid: {double_counting: [[1, 2], 3]}")
    assert config.axes == {"double_counting": ["1 2", "3"]}
    shifts = [case.hamiltonian(2, 0).shifts.tolist() for case in (only, *config.cases)]
    assert shifts == [[1, 2], [1, 2], [3, 3]]


def test_an_axis_and_its_key_replace_each_other_in_later_layers(load, tmp_path):
    axis, two = "grid: {J: [0.1, 0.2]}", "structures: {1: a_hr.dat, 2.50: {Lattice: b_hr.dat}}"
    swept = load(SMALL, "model: {J_over_U: 0.3}", axis)
    assert [case.hamiltonian(3, 0).J for case in swept.cases] == [0.1, 0.2]
    fixed = load(SMALL, axis, "model: {J: 0.5}")
    assert not fixed.axes and fixed.hamiltonian(3, 0).J == 0.5
    config = load("lattice: cubic", "structures: {old: square}", two)
    assert config.axes == {"structure": ["1", "2.50"]}
    assert config.cases[1].lattice == str(tmp_path / "b_hr.dat")
    assert str(tmp_path) not in json.dumps(config.portable())
    assert not load(two, "lattice: cubic").axes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model: {J: 0.1}\ngrid: {J: [0.1]}", "line 2: .*model.J or grid.J"),
        ("grid: {J: 0}\nmodel: {J_over_U: 0.1}", "grid.J or model.J_over_U"),
        ("model: {double_counting: fll}\ngrid: {double_counting: [1]}", "or grid.double_counting"),
        ("model: {orbitals: 2}\ngrid: {U: [1, 4], J: [0.1, 0.5]}", "line 2: grid.J: .*0.5 .*U = 1"),
        ("grid: {J: [0, 0.1]}", "grid.J: .*orbitals"),
        ("grid: {J: []}", "grid.J: .*empty"),
        ("grid: {double_counting: []}", "grid.double_counting: .*empty"),
        ("grid:\n double_counting: 8,10", "grid.double_counting: .*two ways"),
        ("grid: {double_counting: [fl]}", "grid.double_counting: .*'fll'"),
        ("grid: {double_counting: [[1, 2]]}", "grid.double_counting: .*site"),
        ("grid: {double_counting: {from: 0, to: 1, points: 201}}", "201 .*200"),
        ("grid: {double_counting: {from: 0, to: 1, points: 150}}", "21000 .*20000"),
        ("lattice: bethe\nstructures: {a: cubic}", "line 2: .*lattice or structures"),
        ("structures: [a_hr.dat, b_hr.dat]", "structures: .*small: "),
        ("structures: {a: {volume: 1}}", "structures.a: .*lattice"),
        ("structures:\n a: bethe\n b: absent.dat", "line 3: structures.b.*'absent.dat'"),
        ("structures: {a: {lattice: bethe, energy: 1}}", "structures.a: .*'dft_energy'"),
        ("structures: {a: {lattice: a_hr.dat, sites: [[1]]}}", "sites .*lattice"),
        ("structures:\n a: bethe\n a: cubic", "line 3: .*repeated"),
        ("structures: {a: bethe, 'a ': cubic}", "repeated"),
        ("structures: {a: {lattice: bethe, volume: 0}}", "volume .*positive"),
        ("structures: {a: {lattice: bethe, dft_energy: -1 eV}}", "dft_energy"),
        ("structures: {a: {lattice: bethe, volume: 1}, b: cubic}", "structures.b: .*volume"),
        (
            "structures: {a: bethe, b: {lattice: cubic, dft_energy: 0}}",
            "structures.a: .*dft_energy",
        ),
        ("structures: {a: a_hr.dat, b: bethe}", "structures.b: .*unit"),
        (
            "grid: {filling: 1}\nstructures:\n a: a_hr.dat\n"
            " b: {lattice: {file: emery_hr.dat, sites: [[1]]}}",
            "line 4: structures.b: .*ligands",
        ),
    ],
)
def test_a_mistake_gets_one_line_with_the_key_and_the_cause(text, message, load):
    with pytest.raises(ValueError, match=f"layer0.yaml.*{message}") as caught:
        load(text)
    assert "\n" not in str(caught.value)


def test_structures_get_one_double_counting_and_the_same_methods(load):
    config = load(
        "grid: {U: 2, filling: 1, T: 1}\n"
        "structures: {a: a_hr.dat, b: {lattice: {file: ionic_hr.dat, sites: [[1], [2]]}}}"
    )
    assert [case.hamiltonian(2, 0).double_counting for case in config.cases] == ["fll", "fll"]
    assert {case.methods for case in config.cases} == {("tdvp", "bound", "ghost")}


def test_structures_of_one_volume_are_compared_but_give_no_equation_of_state(load):
    def figures(*volumes):
        structures = {
            f"s{i}": {"lattice": "bethe", "dft_energy": 0, "volume": volume}
            for i, volume in enumerate(volumes)
        }
        run = make_run(load(SMALL, json.dumps({"structures": structures})))
        return set(data_of_figures(run, ""))

    assert figures(1, 2, 2, 3, 4) == {"along_delta0", "structures"}
    assert figures(1, 2, 3, 4) == {"along_delta0", "structures", "volume"}


def test_structures_get_the_temperatures_for_an_entropy_on_any_grid(load):
    def temperatures(text):
        plan = make_run(load(SMALL, text)).first
        return plan.temperatures(plan.series["dmft"], 3, 0)

    assert temperatures("grid: {J: 0}") == [1]
    assert temperatures("structures: {a: bethe}") == [1, 2, 4, 10]


def test_lattices_with_unlike_definitions_of_their_unit_name_them_all(load):
    unit = make_run(load(SMALL, "structures: {a: bethe, b: cubic}")).model_attrs["energy_unit"]
    assert "2t*" in unit and "6t" in unit


def test_a_number_on_the_axis_is_not_announced_as_the_double_counting_of_all(load):
    run = make_run(load(SMALL, "grid: {double_counting: [fll, 0.123]}"))
    shifts = [line for line in announcement(run, "matrix", []) if "V_dc" in line]
    assert len(shifts) == 1 and "fll" in shifts[0]


def test_cases_keep_the_folders_of_plain_runs_but_share_no_random_numbers(load):
    def series(*texts):
        return [plan.series["dmft"] for plan in make_run(load(SMALL, *texts)).plans.values()]

    (plain,) = series("model: {J: 0.65}")
    swept = series(
        "grid: {J: [0.3, 0.65], double_counting: [0, 1]}", "structures: {a: bethe, b: bethe}"
    )
    assert plain.folder == swept[2].folder and len({each.folder for each in swept}) == 8
    seeds = [each.settings_at(Point(3, 0, 1)).seed for each in (plain, *swept)]
    assert seeds[0] == 0 and len(set(seeds)) == 9
    # A case's numbers do not depend on what else is on the axes.
    assert series("grid: {J: 0.65}") == [swept[2]]


@given(st.lists(st.text(min_size=1, max_size=100), min_size=1, max_size=4, unique=True))
def test_any_names_give_plain_and_distinct_folders(names):
    names = list(dict.fromkeys([*names, "a b", "a_b", "A_B", "a/b", "..", "α", "alpha"]))
    folders = [case.name for case in cases_on({"structure": names, "J": [0.5]})]
    assert len({folder.casefold() for folder in folders}) == len(names)
    assert all(re.fullmatch(r"structure=[\w.+-]{,50}/J=0.5", x, re.ASCII) for x in folders)


def test_a_line_is_said_once_for_the_cases_that_have_it():
    cases = cases_on({"structure": ["a", "b"], "J": [0.1, 0.2]})
    lines = [["all", "of a", "odd"], ["all", "of a"], ["all"], ["all", "odd"]]
    assert grouped(lines, cases, {}) == {
        "": ["all"],
        "structure a": ["of a"],
        "structure a, J = 0.1; structure b, J = 0.2": ["odd"],
    }


def test_a_doubt_is_quoted_once_and_names_the_cases_that_have_one_like_it():
    def stalled(U):
        return Doubt("stalled", f"tdvp: stalled at U = {U}.")

    other = Doubt("stalled", "ghost: stalled at U = 1.")
    benchmark = xr.Dataset(coords={"structure": ["a", "b", "c"]})
    first, second = joint_doubts(benchmark, [[stalled(1)], [other], [stalled(2)]])
    assert re.fullmatch("For structures a and c, .* a: tdvp.* U = 1.", first.finding)
    assert second.finding == f"For structure b: {other.finding}"


def test_what_a_smaller_cell_lacks_is_blank():
    small = xr.Dataset({"n": ("orbital", [1.0]), "ok": ("orbital", [True])}, {"orbital": [1]})
    large = xr.Dataset({"n": ("orbital", [2.0, 3]), "m": 4.0}, {"orbital": [1, 2]})
    data = stacked([small, large], {"structure": ["small", "large"]})
    np.testing.assert_equal(data.n.values, [[1, np.nan], [2, 3]])
    np.testing.assert_equal(data.m.values, [np.nan, 4])
    assert data.ok.values.tolist() == [[True, False], [False, False]]


NAMES = ["α $x$ {b}/<i>", "=twin", "1.10"]


def with_structures(project, energies=(-1, -1, -1.1)):
    for name, hopping in (("a", 0.5), ("b", 0.4)):
        (project.folder / f"{name}_hr.dat").write_text(chain(hopping))
    structures = {
        name: {"lattice": f"{file}_hr.dat", "dft_energy": energy, "volume": volume}
        for name, file, energy, volume in zip(NAMES, "aab", energies, (3, 1, 1), strict=True)
    }
    return project.configure(T=[1, 2, 4], structures=structures, curve_points=4)


@pytest.mark.slow
def test_a_run_of_structures_reuses_points_and_leads_to_every_case(tmp_path):
    project = with_structures(Project(tmp_path))
    project.merge("--config", "lattice=b_hr.dat")
    plain, stored = project.benchmark(), project.fingerprints()
    folder = tmp_path / "results" / "test"
    (folder / "figures").mkdir()
    for name in ("volume.png", "figure1.pdf", "mine.png"):
        (folder / "figures" / name).touch()
    output = project.run()
    assert not any((folder / "figures" / x).exists() for x in ("volume.png", "figure1.pdf"))
    (folder / "figures" / "mine.png").unlink()
    assert points_to_compute(output) == len(project.files()) - len(stored) > 0
    assert stored.items() <= project.fingerprints().items()

    data = project.benchmark()
    assert data.structure.values.tolist() == NAMES and data.volume.values.tolist() == [3, 1, 1]
    for name in plain.keys() - {"cpu_time"}:
        np.testing.assert_array_equal(data[name].sel(structure="1.10"), plain[name])
    added = data.total_free_energy - data.correlation_free_energy
    np.testing.assert_allclose(added - data.dft_energy, 0, atol=1e-12)
    first, twin = (data.sel({"method": "dmft", "structure": name}) for name in NAMES[:2])
    z = (first.energy - twin.energy) / np.hypot(first.energy_err, twin.energy_err)
    assert (z != 0).all() and abs(z).max() < 4.5

    page = (folder / "index.html").read_text()
    links = re.findall(r'href="(cases/[^"]+)"', page)
    assert len(links) == 3 and all((folder / unquote(link)).exists() for link in links)
    assert 'id="structures"' in page and "/<i>" not in page
    rows = list(csv.DictReader((folder / "scorecard.csv").read_text().splitlines()))
    assert {row["structure"] for row in rows} == {NAMES[0], "'=twin", "1.10"}
    assert "Nothing to be done" in project.run()
    redraw.run(str(folder / "benchmark.nc"), str(tmp_path / "again"))
    assert {x.name for x in (tmp_path / "again").iterdir()} == {
        x.name for x in (folder / "figures").iterdir()
    }

    # A DFT energy enters no case.
    jobs = planned_jobs(with_structures(project, (-1, -2, -3)).run("--dry-run"))
    assert set(jobs) == {"merge", "structures", "scorecard", "figures", "page", "all"}

    project.merge("--config", "lattice=b_hr.dat")
    assert not [*folder.glob("structures.nc"), *folder.glob("figures/*")]


@pytest.mark.slow
def test_two_axes_have_each_models_numbers_and_a_partial_run_has_gaps(tmp_path):
    project = Project(tmp_path).configure(
        grid={"U": 3, "filling": 2, "T": 2, "J": [0, 0.5], "double_counting": ["fll", 1]},
        model={"orbitals": 2, "interaction": "density"},
        dmft={"entropy": False},
        methods=["bound"],
        curve_points=2,
    )
    (tmp_path / "submit").write_text('echo $1 >> submitted; "$2" > job.log 2>&1 & echo $$')
    cluster = ("--profile", "generic", "--cluster-generic-submit-cmd", "sh submit {rule}")
    target = "results/test/cases/J=0.5/double_counting=1/scorecard.nc"
    project.command("run", target, *cluster, "--seconds-between-status-checks", "1")
    assert (tmp_path / "submitted").read_text().split() == ["dmft_curve"]
    assert re.search(
        r"waiting +segment J=0/double_counting=fll ", project.command("status", "--all")
    )
    project.run("scorecard", "--config", "partial=true")
    data = project.benchmark().squeeze(["U", "delta", "T"])
    assert data.computed.sel({"method": "dmft"}).values.tolist() == [[False, False], [False, True]]
    for J, shift in ((0, "fll"), (0.5, "fll"), (0.5, "1")):
        options = {"orbitals": 2, "interaction": "density", "J": J, "double_counting": shift}
        own = data.energy.sel({"method": "bound", "J": J, "double_counting": shift})
        assert own == pytest.approx(gutz.solve(3, 0, 2, method="bound", **options).energy.item())
    card = xr.load_dataset(tmp_path / "results/test/scorecard.nc")
    assert card.points.sel(observable="energy").squeeze().values.tolist() == [[0, 0], [0, 1]]


@pytest.mark.slow
def test_structures_are_archived_and_imported_as_a_module(tmp_path):
    project = with_structures(Project(tmp_path / "home"))
    output = project.run("--archive", "run.tar")
    with tarfile.open(project.folder / "run.tar") as archive:
        archive.extractall(tmp_path / "elsewhere")
    words = shlex.split(output.rpartition("gutzbench run")[2])
    jobs = planned_jobs(Project(tmp_path / "elsewhere").run(*words, "--dry-run"))
    assert (jobs["dmft_curve"], jobs["case_page"], jobs["structures"]) == (3, 3, 1)

    config = json.loads((project.folder / "config.yaml").read_text())
    Path(project.folder, "Snakefile").write_text(
        "import gutzbench\nmodule m:\n    snakefile: gutzbench.snakefile()\n"
        f"    config: {config}\n    prefix: 'sub'\nuse rule * from m as m_*\n"
    )
    imported = planned_jobs(project.command("m_all", "--dry-run", "-c2", module="snakemake"))
    assert imported == {f"m_{rule}": count for rule, count in jobs.items()}
