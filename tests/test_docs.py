"""The docs' examples run, and their tables and links keep step with the code."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import gutz
import gutzbench
from benchmarks.doc_tables import PAGES, published, with_current_tables
from gutz.methods import METHODS, Method
from gutz.options import build_model
from gutzbench.bundle import DEFAULT_CONFIG, PUBLISHED
from gutzbench.config import load_config
from gutzbench.config.layers import all_keys
from gutzbench.config.overlay import read_overlay
from support import ROOT


def text(page):
    return (ROOT / "docs" / f"{page}.md").read_text()


def blocks(markdown):
    return re.findall(r"^```(\w+)\n(.*?)^```", markdown, re.MULTILINE | re.DOTALL)


def run_session(source):
    example = doctest.DocTestParser().get_doctest(source, {}, "docs", None, 0)
    failed, attempted = doctest.DocTestRunner().run(example, clear_globs=False)
    assert attempted and not failed
    return example.globs


@pytest.mark.slow
def test_the_tutorial_runs_from_top_to_bottom(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for language, source in blocks(text("tutorial")):
        if language == "sh":
            printed = subprocess.check_output(["sh", "-ec", source], text=True)
        elif language == "yaml":
            Path("config.yaml").write_text(source)
        elif language == "text":
            assert source in printed
        else:
            run_session(source)
    assert Path("results/mine/index.html").exists()


def test_the_example_configs_and_overlay_are_read(tmp_path):
    examples = [block for page in PAGES for block in blocks(page.read_text())]
    default = load_config([DEFAULT_CONFIG])
    for language, source in examples:
        (tmp_path / "example").write_text(source)
        if language == "yaml":
            assert load_config([DEFAULT_CONFIG, tmp_path / "example"]) != default
        elif language == "csv":
            assert len(read_overlay(tmp_path / "example", build_model(2, 0), [0]).data) == 3


@pytest.mark.parametrize(
    "page", ["methods", "dmft", "spectra", "orbitals", "magnetism", "materials", "quench"]
)
def test_the_first_example_of_a_page_runs(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    run_session(blocks(text(page))[0][1])


def test_the_example_method_needs_one_line_in_the_table(monkeypatch):
    module = type(sys)("hartree")
    notes = (ROOT / "gutz" / "methods" / "README.md").read_text()
    module.solve = run_session(blocks(notes)[0][1])["solve"]
    monkeypatch.setitem(sys.modules, "hartree", module)
    monkeypatch.setitem(METHODS, "hartree", Method("hartree"))
    shift = gutz.solve(2, 0, 0.3, method="hartree").energy - gutz.solve(0, 0, 0.3).energy
    assert shift.item() == pytest.approx(0.5, abs=1e-8)


def test_the_config_reference_lists_every_key_with_its_default():
    section = text("config").split("## Keys")[1].split("\n## ")[0]
    documented = dict(re.findall(r"^\| `([\w.]+)` \| ?(.*?) \|", section, re.MULTILINE))
    keys = {".".join(key) for key in all_keys()}
    assert set(documented) == {k for k in keys if not any(o.startswith(f"{k}.") for o in keys)}
    for key, shown in documented.items():
        value = load_config([DEFAULT_CONFIG]).model_dump(mode="json")
        if not key.startswith("grid."):
            for part in key.split("."):
                value = value[part]
            assert yaml.safe_load(shown.strip("`")) == value, key


def test_every_stored_variable_and_score_is_documented():
    for name in ("benchmark", "scorecard"):
        for variable in gutzbench.load(PUBLISHED / f"{name}.nc"):
            assert f"`{variable.removesuffix('_err')}`" in text("outputs")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', page.read_text()):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_tables_of_results_are_those_of_the_published_data(page):
    assert page.read_text() == with_current_tables(page.read_text()), "run benchmarks.doc_tables"


def test_the_published_data_bear_out_the_findings_in_words():
    data = published()
    error = {
        name: abs(data[name] - data[name].sel({"method": "dmft"}, drop=True))
        for name in ("double_occupancy", "energy")
    }
    d, E = (each.sel({"method": "tdvp"}) for each in error.values())
    closer = [int((each.loc["tdvp"] < each.loc["bound"]).sum()) for each in error.values()]
    assert f"closer to DMFT at {closer[0]} of the {d.size} points" in text("findings")
    assert f"closer than `bound` at only {closer[1]} of them" in text("findings")
    # The table of advice, and the claim on high T.
    assert d.sel(T=slice(1, None)).max() < 0.0015 and E.sel(T=slice(4, None)).max() < 0.0015
    assert d.sel(T=slice(2, None)).max() < 1.5e-4
    assert error["energy"].loc["ghost"].max() < 0.002
    stalled = data.stalled.sel({"method": "tdvp"}).any("T")
    assert stalled.sel(delta=0).values.tolist() == (data["U"] > 2.3771).values.tolist()


def test_the_published_examples_bear_out_the_findings_on_several_orbitals():
    closer, points = np.zeros(2, dtype=int), 0
    for run in ("hund", "selective", "srvo3"):
        data = published(run)
        d, E, moment = (
            abs(data[name] - data[name].sel({"method": "dmft"}, drop=True))
            for name in ("double_occupancy", "energy", "local_moment")
        )
        closer += [int((each.loc["tdvp"] < each.loc["bound"]).sum()) for each in (d, E)]
        points += d.loc["tdvp"].size
        hot = {"method": "tdvp", "T": slice(1, None)}
        assert d.sel(hot).max() < 0.001 and moment.sel(hot).max() < 0.01
    claim = f"at {closer[0]} of the {points} points, and for E at only {closer[1]}"
    assert claim in text("findings")


def test_the_published_cuprate_bears_out_the_findings_on_ligands():
    data = published("cuprate").squeeze(["U", "orbital"]).swap_dims(T="kelvin")
    tdvp, bound, dmft = (data.sel({"method": x}, drop=True) for x in data.method.values)
    error = abs(tdvp.double_occupancy - dmft.double_occupancy)
    assert (error < abs(bound.double_occupancy - dmft.double_occupancy)).all()
    assert f"at all {error.size} points" in text("findings")
    assert error.sel(kelvin=24000).max() < 0.006 < error.sel(kelvin=12000).min()
    excess = (tdvp[["orbital_filling", "energy"]] - dmft).sel(kelvin=290).round(2)
    assert excess.orbital_filling.values.tolist() == [0.06, 0.12] and excess.energy[1] == 0.28

    insulator = dmft.isel(delta=1).sel(kelvin=slice(2000))
    assert (abs(insulator.entropy - np.log(2)) < 2 * insulator.entropy_err).all()
    assert np.ptp(insulator.double_occupancy.values) < 1e-3
    assert np.ptp(insulator.energy.values) < 3e-3


def test_the_published_nickel_oxide_bears_out_the_findings_on_the_d_shell():
    data = published("nio").squeeze(["U", "delta"]).swap_dims(T="kelvin")
    tdvp, dmft = (data.sel({"method": x}, drop=True) for x in ("tdvp", "dmft"))
    cold, hot = dmft.sel(kelvin=580), {"kelvin": slice(19_000, None)}
    assert cold.orbital_filling.values.round().tolist() == [1, 2, 2, 1, 2]
    assert abs(cold.entropy - np.log(2)) < 2 * cold.entropy_err
    assert (tdvp.local_moment / dmft.local_moment).sel(kelvin=580).round(1) == 0.6
    assert 0.9 < (tdvp.energy - dmft.energy).sel(kelvin=580) < 1
    assert abs(tdvp.double_occupancy - dmft.double_occupancy).sel(hot).max() < 0.001
    assert (tdvp.energy - dmft.energy).sel(hot).min().round(2) == 0.15
