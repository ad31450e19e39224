from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gutzbench.bundle import DEFAULT_CONFIG
from gutzbench.cli import main
from gutzbench.cli.options import Parser, lattice_of
from gutzbench.config import load_config
from gutzbench.config.layers import all_keys
from gutzbench.config.schema import Config
from gutzbench.config.yaml_file import read_yaml
from gutzbench.planning.preflight import make_plan
from support.bands import find_band

CLEAN = """\
lattice: square
grid:
  U: [2]
  delta: [-0.2, 0, 0.3]
  T: [0.01, 100000]
methods: [tdvp]
"""


@pytest.fixture
def load(tmp_path):
    def load(content, **overrides):
        path = tmp_path / "mine.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config([DEFAULT_CONFIG, path], overrides)

    return load


def test_the_default_file_has_every_key_at_its_default():
    config = load_config([DEFAULT_CONFIG])
    assert config == Config(grid=config.grid)
    alternatives = {
        ("grid", "filling"),
        ("grid", "beta"),
        ("grid", "kelvin"),
        ("model", "J_over_U"),
        ("model", "tesla"),
        ("grid", "tesla"),
    }
    assert set(read_yaml(DEFAULT_CONFIG)[1]) - {()} == set(all_keys()) - alternatives


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(DEFAULT_CONFIG.parent.glob("*.yaml")), ids=lambda p: p.name)
def test_each_example_has_a_name_of_its_own_and_survives_json(path):
    config = load_config([DEFAULT_CONFIG, path])
    assert config.name == path.stem.replace("config", "paper")
    assert Config.model_validate_json(config.model_dump_json()).model_dump() == config.model_dump()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("0.01, 100000", "1e5, 1e-2, 1.0D-2"),
        CLEAN.replace("[2]", "2.0").replace("[tdvp]", "tdvp"),
        CLEAN.replace("-0.2, 0, 0.3", "0.30000000000000004, -0.0, −0.2, 0.3"),
        CLEAN.upper(),
        CLEAN.replace("delta: [-0.2, 0, 0.3]", "filling: [0.8, 1, 1.3]"),
        CLEAN.replace("T: [0.01, 100000]", "beta: [100, 1e-5]"),
        CLEAN.replace("[0.01, 100000]", "{from: 1e-2, to: 1e5, points: 2, spacing: Log}"),
        CLEAN.replace("  ", "\t"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        ("# für später\n" + CLEAN).replace("\n", "\r\n").encode("latin-1"),
    ],
)
def test_reads_the_same_however_it_is_written(content, load):
    assert load(content).model_dump_json() == load(CLEAN).model_dump_json()


@given(st.integers(-999, 999))
def test_a_filling_names_the_same_point_as_its_doping(thousandths):
    by_delta, by_filling = (
        load_config([DEFAULT_CONFIG], {"grid": {key: f"{offset + thousandths / 1000:.3f}"}}).grid
        for key, offset in (("delta", 0), ("filling", 1))
    )
    assert by_delta.delta == by_filling.delta == (thousandths / 1000,)


def test_later_layers_replace_an_axis_whichever_way_it_was_given(load):
    config = load("grid: {beta: 4}\ndmft: {seed: 3}", grid={"T": "2"}, dmft={"tolerance": "1e-3"})
    assert (config.grid.T, config.dmft.seed, config.dmft.tolerance) == ((2,), 3, 1e-3)


def test_a_file_is_found_beside_its_config(load, tmp_path):
    (tmp_path / "band").write_text("-1 1\n1 1\n")
    config = load("lattice: band")
    assert config.lattice == str(tmp_path / "band")
    assert config.portable()["lattice"] == "band"


def test_a_lattice_may_be_a_mapping(load, tmp_path):
    (tmp_path / "band").write_text("E a b\n-3 1 1\n1 1 2\n")
    text = "lattice: {File: band, columns: [E, 2], window: [-1, 1e0], bins: no}"
    config, chosen = load(text), {"columns": ["E", 2], "window": [-1, 1]}
    assert config.lattice == {"file": str(tmp_path / "band"), **chosen}
    assert config.portable()["lattice"] == {"file": "band", **chosen}
    assert find_band(config.lattice).variance == pytest.approx(1 / 3)
    assert Config.model_validate_json(config.model_dump_json()) == config
    assert load(text, lattice="bethe").lattice == "bethe"


def test_the_options_of_a_command_name_the_same_lattice():
    parser = Parser("solve", None)
    parser.add_lattice()
    words = "--lattice a.dat --columns E 2 3 --window -1.5 2 --blocks 2 --bins"
    assert lattice_of(parser.parse_args(words.split())) == {
        "file": "a.dat",
        "columns": ["E", 2, 3],
        "blocks": [2],
        "window": [-1.5, 2],
        "bins": True,
    }
    assert lattice_of(parser.parse_args([])) == "bethe"
    with pytest.raises(ValueError, match=r"--bins.*--lattice"):
        lattice_of(parser.parse_args(["--bins"]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_name_keeps_its_letters(encoding, load):
    assert load("name: für".encode(encoding)).name == "für"


def test_the_cubic_example_comes_with_its_data_and_has_every_point_of_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "new/mine.yaml", "--example", "cubic"]) == 0
    config = load_config([DEFAULT_CONFIG, Path("new/mine.yaml")])
    (overlay,) = config.overlays
    assert (len(overlay.data), overlay.notes) == (36, ())
    assert {datum.point.U for datum in overlay.data} == set(config.grid.U)
    assert {datum.point.T for datum in overlay.data} <= set(config.grid.T)

    assert main(["init", "new/second.yaml", "--example", "cubic"]) == 0
    Path(*config.overlay).write_text("edited")
    assert main(["init", "new/third.yaml", "--example", "cubic"]) == 2
    assert Path(*config.overlay).read_text() == "edited"
    assert not Path("new/third.yaml").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("dmft:\n  tolerence: 1e-3", "line 2: .*'dmft.tolerence'.*'dmft.tolerance'"),
        ("seed: 1", "'dmft.seed'"),
        ("sites: [[1]]", "lattice: .*sites"),
        ("name: a\nname: b", "line 2: .*'name'.*repeated"),
        ("grid:\n  U: 1\n  u: 2", "line 3: .*'u'.*repeated"),
        ("grid: {delta: 0, filling: 1}", "delta or filling"),
        ("grid: {beta: 1, T: 1}", "beta or T"),
        ("grid:\n  U: [1, -1]", "line 2: grid.U: .*-1"),
        ("grid: {delta: 1}", "grid.delta: .* 1"),
        ("grid: {filling: 2}", "grid.filling: .* 2"),
        ("grid: {T: 0}", "grid.T: .*positive"),
        ("grid: {beta: 1e6}", "grid.beta: .*0.001"),
        ("grid: {T: .nan}", "grid.T: .*nan"),
        ("grid: {T: []}", "grid.T: .*empty"),
        ("grid:\n  U: 1, 2", "grid.U: .*list"),
        ("grid: {U: {from: 1, to: 2}}", "grid.U: .*'points'"),
        ("grid: {U: {from: 1, to: 2, points: 1e12}}", "grid.U: .*points.*1e12"),
        ("grid: {U: {from: 1, to: 2, points: 1000}}", "28000 .*20000"),
        ("grid: 3", "grid .*U, delta"),
        ("dmft: {tolerance: 1e-9}", "dmft.tolerance: .*1e-09"),
        ("dmft: {seed: 1.5}", "dmft.seed: .*1.5"),
        ("dmft: {entropy: perhaps}", "dmft.entropy: .*boolean"),
        ("methods: []", "methods: .*empty"),
        ("methods: [gost]", "'gost'.*'ghost'"),
        ("lattice: absent.dat", "lattice: .*'absent.dat'"),
        ("lattice: {file: a, colums: [1, 2]}", "'colums'.*'columns'"),
        ("lattice: {window: [1, 2]}", "`file`"),
        ("lattice: {file: a, window: [2, 1]}", "window.*lower"),
        ("lattice: {file: a, columns: [0, 1]}", "columns.*'0'"),
        ("lattice: {file: a, columns: 2}", "columns.*energy"),
        ("lattice: {file: a, bins: 20}", "bins.*'20'"),
        ("overlay: absent.csv", "overlay: .*'absent.csv'"),
        ("name: ../up", "name: .*folder"),
        ("name: ..", "name: .*folder"),
        ("name: Points", "name: .*reserved"),
        ("name: published", "name: .*reserved"),
        ("grid:\n  U: [1", "line 2: .*YAML"),
        ("- 1", "key: value"),
        ("name: &a [*a]", "nested"),
        pytest.param("#" * 300_000, "0.2 MB", id="huge"),
    ],
)
def test_a_mistake_gets_one_line_with_the_file_and_the_cause(content, message, load):
    with pytest.raises(ValueError, match=f"mine.yaml.*{message}") as caught:
        load(content)
    assert "\n" not in str(caught.value)


def test_a_solver_cannot_check_itself(load):
    with pytest.raises(ValueError, match=r"ed .*solver"):
        make_plan(load("dmft: {solver: ed, cross_check: ed}"))


@pytest.mark.parametrize(
    "content",
    [
        *[f"grid:\n  U: {x}" for x in ("1,2", "0,4", "1,000", "[0,05]", "[1,5, 2,5]")],
        *[f"grid:\n  {x}" for x in ("beta: 10,20", "T: 1,5", "delta: [-0,2]", "filling: 1,2")],
        "grid: {T: {from: 0,5, to: 2, points: 3}}",
        *[f"dmft:\n  max_iterations: {x}" for x in ("1,000", "1.000")],
        "model:\n  double_counting: 1,500",
    ],
)
def test_a_number_that_can_be_read_in_two_ways_is_refused(content, load):
    with pytest.raises(ValueError, match=r"line \d: .*two ways"):
        load(content)


@pytest.mark.parametrize(
    ("axis", "typed", "meant"),
    [
        ("U", "0,05", [0.05]),
        ("U", "1,05", [1.05]),
        ("U", "[1,5]", [1, 5]),
        ("U", "\n  - 1,5\n  - 2,5", [1.5, 2.5]),
        ("T", "0,5", [0.5]),
        ("T", "0,125", [0.125]),
        ("delta", "-0,2", [-0.2]),
        ("delta", "0,2", [0.2]),
    ],
)
def test_a_comma_with_one_reading_is_taken(axis, typed, meant, load):
    assert list(getattr(load(f"grid:\n  {axis}: {typed}").grid, axis)) == meant


@pytest.mark.parametrize("words", ["neel -U 1,2", "solve -U 1,000 -T 1", "solve -U 1 -T 1,2"])
def test_a_command_names_a_number_that_can_be_read_in_two_ways(words, capsys):
    with pytest.raises(SystemExit):
        main(words.split())
    assert "two ways" in capsys.readouterr().err


def test_ghost_chooses_its_orbitals_unless_they_are_set(load):
    assert [load(text).ghost.B for text in ("", "ghost: {B: auto}", "ghost: {B: 3}")] == [
        None,
        None,
        3,
    ]
