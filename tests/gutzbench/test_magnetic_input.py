"""Fields, wave vectors and spins, as people type them in a config or a command."""

import pandas as pd
import pytest

import gutz
from gutzbench.bundle import DEFAULT_CONFIG
from gutzbench.cli import main
from gutzbench.config import load_config
from gutzbench.planning.preflight import announcement, make_run
from support import ROOT

REFERENCE = ROOT / "tests" / "reference"
SQUARE = f"lattice: {REFERENCE / 'square_hr.dat'}\ngrid: {{U: 2, filling: 1, T: 0.1}}\n"
IONIC = f"lattice: {{file: {REFERENCE / 'ionic_hr.dat'}, sites: [[1], [2]]}}\n"
IONIC += "grid: {U: 2, filling: 1, T: 0.1}\n"
ORDERED = "model:\n  order: antiferromagnet\n  "
FIVE_TESLA = 5 * 5.7883818060e-5


@pytest.fixture
def load(tmp_path):
    def load(*texts):
        files = [tmp_path / f"layer{number}.yaml" for number in range(len(texts))]
        for file, text in zip(files, texts, strict=True):
            file.write_text(text, "utf-8")
        return load_config([DEFAULT_CONFIG, *files])

    return load


@pytest.mark.parametrize(
    "typed",
    ["[1/2, 1/2, 0]", "[0.5,0.5,0]", "1/2 1/2 0", "(½, ½, 0)", "0,5 0,5 0", "0,5; 0,5; 0", "auto"],
)
def test_a_wave_vector(typed, load):
    assert load(SQUARE, f"{ORDERED}wavevector: {typed}").model.wavevector == (0.5, 0.5, 0)


@pytest.mark.parametrize("typed", ["[1,-1]", "+ -", "+-", "[+, -]", "1 −1", "Up, down", "↑↓"])
def test_spins(typed, load):
    assert load(IONIC, f"{ORDERED}spins: {typed}").model.spins == (1, -1)


@pytest.mark.parametrize("typed", ["tesla: 5", "tesla: 5 T", "field: 5T", "field: 5.0 tesla"])
def test_a_field_in_tesla(typed, load):
    assert load(SQUARE, f"model:\n  {typed}").model.field == pytest.approx(FIVE_TESLA)
    assert load(SQUARE, f"grid:\n  {typed}").axes == {"field": [pytest.approx(FIVE_TESLA)]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("model: {tesla: 5}", "model.tesla.*lattice in eV"),
        ("grid: {field: [0, 5 T]}", "lattice in eV"),
        ("model: {field: 5 meV}", "model.field.*unit"),
        ("model: {field: 0.1, tesla: 5}", "not both"),
        ("model: {field: 0.1}\ngrid: {field: [0, 1]}", "not both"),
        ("grid: {field: [0.1, 5 T]}", "only some"),
        ("model: {order: antiferromagnet}\ngrid: {field: [0, 0.1]}", "grid.field"),
        ("model: {wavevector: [1/2, 1/2, 0]}", "antiferromagnet"),
        (f"{ORDERED}wavevector: [pi, pi, 0]", "1/2 for pi"),
        (f"{ORDERED}wavevector: [0,5, 0,5, 0]", "two ways"),
        (f"{ORDERED}wavevector: [1/2, 1/2]", "three numbers"),
        (f"{ORDERED}wavevector: [1/4, 1/2, 0]", "model.wavevector"),
        (f"{ORDERED}spins: [1, 0]", "model.spins.*no sign"),
    ],
)
def test_what_is_refused(text, cause, load):
    with pytest.raises(ValueError, match=cause):
        load(text)


def test_the_dry_run_names_the_wave_vector_that_it_took(load):
    run = make_run(load(SQUARE, "model: {order: antiferromagnet}\ndmft: {solver: segment}"))
    work = [(run.first, task) for task in run.first.tasks]
    lines = "\n".join(announcement(run, "segment", work))
    assert "(1/2, 1/2, 0)" in lines and "1 transition temperature" in lines


def test_each_field_has_the_folder_of_a_plain_run_and_a_seed_of_its_own(load):
    def series(text):
        run = make_run(load("dmft: {solver: segment}", text))
        return [plan.series["dmft"] for plan in run.plans.values()]

    on_axis = series("grid: {field: [-0.1, 0, 0.1]}")
    plain = [series(text)[0] for text in ("model: {field: -0.1}", "", "model: {field: 0.1}")]
    assert [x.folder for x in on_axis] == [x.folder for x in plain]
    assert len({x.folder for x in on_axis}) == len({x.sampling.seed for x in on_axis}) == 3


def test_the_commands_take_a_field_and_wave_vectors(tmp_path, capsys):
    output, lattice = str(tmp_path / "out.csv"), str(REFERENCE / "square_hr.dat")
    point = ["-U", "1", "-T", "0.5", "-o", output]
    assert main(["solve", *point, "--lattice", lattice, "--field", "-5 T"]) == 0
    expected = gutz.solve(1, 0, 0.5, lattice=lattice, field=-FIVE_TESLA).magnetization.item()
    assert pd.read_csv(output).magnetization.item() == pytest.approx(expected) and expected < 0

    assert main(["susceptibility", *point, "--lattice", "square", "-q", "-1/2", "0,5", "0"]) == 0
    expected = gutz.susceptibility(1, 0, 0.5, [[0.5, 0.5, 0]], lattice="square")
    assert f"{expected.susceptibility_q.item():.6g}" in capsys.readouterr().out
    assert pd.read_csv(output).susceptibility.item() == pytest.approx(expected.susceptibility)
    assert main(["solve", *point, "--tesla", "5"]) == 2
    assert "lattice in eV" in capsys.readouterr().err
