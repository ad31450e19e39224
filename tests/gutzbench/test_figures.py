import os
import re
import select
import signal
from multiprocessing import get_context

import numpy as np
import pytest
import scipy.constants
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import gutzbench
from gutz.model.point import Point
from gutzbench.analysis.scores import scorecard
from gutzbench.bundle import PUBLISHED
from gutzbench.datum import Datum
from gutzbench.figures import figure_names, marks, render
from gutzbench.figures.sources import Sources
from gutzbench.figures.style import COLOURS, HIGHLIGHT
from gutzbench.jobs import figures, redraw
from gutzbench.store.datasets import write_dataset
from support.figures import drawn

ODD_LABELS = ["$\\nope{ $x", "_hidden", "=1+1 <b>'q'"]
DMFT = "DMFT + built-in CT-QMC"
THIRD = -0.666666666667  # δ of one electron in three orbitals


@pytest.fixture
def sources(tmp_path):
    def sources(change=lambda data: data, overlay=(), **part):
        benchmark, curves = (gutzbench.load(PUBLISHED / f"{x}.nc") for x in ("benchmark", "curves"))
        write_dataset(tmp_path / "benchmark.nc", change(benchmark.sel(part)))
        write_dataset(tmp_path / "curves.nc", curves.sel(part))
        return Sources(tmp_path / "benchmark.nc", overlay)

    return sources


def points(axes, **look):
    """The finite points of the lines that look like this."""
    lines = [x for x in axes.lines if all(getattr(x, f"get_{k}")() == v for k, v in look.items())]
    xy = np.vstack([np.empty((0, 2)), *(line.get_xydata() for line in lines)])
    return xy[np.isfinite(xy).all(axis=1)]


def highlighted(axes):
    return points(axes, color=HIGHLIGHT["color"])


@pytest.mark.parametrize(
    ("name", "delta", "expected_key"),
    [
        ("figure1", 0, ["Dirac-Frenkel GA", "entropy-inequality GA", DMFT]),
        ("figure2", -0.2, ["Dirac-Frenkel GA", DMFT, "unphysical", "exact limit"]),
    ],
)
def test_the_papers_figures_hold_the_papers_content(sources, name, delta, expected_key):
    figure, key = drawn(name, sources())
    assert key == expected_key
    upper, lower = figure.axes
    low, middle, high = points(upper, marker="^")[:, 1].reshape(-1, 3).T
    reference = sources().data.sel({"method": "dmft", "U": 2, "delta": delta})
    np.testing.assert_array_equal(middle, reference.double_occupancy)
    np.testing.assert_allclose(high - low, 2 * reference.double_occupancy_err)

    (inset,) = lower.child_axes
    curves = lower.transData.transform(points(lower, transform=lower.transData))
    assert not inset.get_tightbbox().count_contains(curves)
    assert [len(highlighted(axes)) > 0 for axes in (upper, lower, inset)] == [0, 0, delta != 0]

    stalled = [x.get_text() for x in figure.legends[0].get_texts() if "†" in x.get_text()]
    assert stalled == ["$U$ = 3 †", "$U$ = 4 †"] * (delta == 0)
    assert any("Stalled" in text.get_text() for text in figure.texts) == (delta == 0)


def test_exactly_the_impossible_values_are_highlighted(sources):
    def spoil(data):
        data.specific_heat.loc["dmft", 1, 0, 1] = -0.5
        return data

    figure, _ = drawn("methods_delta0", sources(spoil))
    found = np.reshape([len(highlighted(axes)) for axes in figure.axes], (5, 3))
    entropy = sources().curves.entropy.sel(delta=0)
    too_high, negative = (entropy.loc["tdvp"] > np.log(4)).sum(), (entropy.loc["bound"] < 0).sum()
    assert found.tolist() == [[0] * 3, [0] * 3, [too_high, negative, 0], [1] * 3, [0] * 3]
    assert highlighted(figure.axes[6])[:, 1].min() > np.log(4)


def test_the_error_maps_and_the_cost_mark_the_entropy_alone(sources):
    figure, key = drawn("errors_delta0", sources())
    crosses = [points(axes, marker="X").tolist() for axes in figure.axes]
    assert [len(x) for x in crosses] == [0] * 6 + [13, 1, 0]
    assert crosses[7] == [[2, 0.02]]
    assert "unphysical" in key and "stalled" in " ".join(key)
    assert points(figure.axes[0], clip_on=False)[:, 0].tolist() == [2.5, 3.5, 3.5, 4.5]

    figure, key = drawn("cost", sources())
    assert [len(highlighted(axes)) for axes in figure.axes] == [0, 0, 4]
    assert "unphysical" in key[-1]


def test_gaps_and_unconverged_points_are_marked(sources):
    def spoil(data):
        data.converged.loc["dmft", 2, 0, [0.1, 1]] = False
        data.computed.loc["dmft", 2, 0, 1] = False
        return data

    key = " ".join(drawn("figure1", sources(spoil))[1])
    assert "converged" in key and "missing" in key


def test_overlays_are_drawn_and_their_labels_stay_text(sources):
    data = [Datum(label, Point(2, 0, 0.3), "double_occupancy", 0.0123, 0) for label in ODD_LABELS]
    figure, key = drawn("figure1", sources(overlay=data))
    assert {label.replace("$", r"\$") for label in ODD_LABELS} <= set(key)
    assert sum([0.3, 0.0123] in line.get_xydata().tolist() for line in figure.axes[0].lines) == 3


def test_a_ground_state_is_ringed_on_the_left_edge(sources):
    data = [Datum("exact", Point(2, 0, 0), "double_occupancy", 0.085, 0.001)]
    figure, key = drawn("figure1", sources(overlay=data, U=[2]))
    upper, lower = figure.axes
    assert upper.get_xlim() == lower.get_xlim() == pytest.approx((0.01, 10), rel=0.2)
    assert points(upper, markerfacecolor="none").tolist() == [[upper.get_xlim()[0], 0.085]]
    assert "$T$ = 0" in key[-1]


def test_every_figure_copes_with_no_dmft_at_all(sources):
    def empty(data):
        for values in data.values():
            values.loc["dmft"] = False if values.dtype == bool else np.nan
        return data

    keys = [drawn(name, sources(empty, U=[2, 4]))[1] for name in figure_names([-0.2], ["dmft"])]
    assert ["missing" in " ".join(key) for key in keys] == [True, True, True, False]


def test_a_curve_without_entropy_loses_only_that_from_the_scorecard_and_figures(sources, tmp_path):
    whole = scorecard(sources(U=[2, 4], delta=[-0.2]).data).sel({"method": "tdvp"})
    for path in tmp_path.glob("*.nc"):
        data = gutzbench.load(path)
        for name in ("entropy", "free_energy"):
            data[name].loc["tdvp"] = np.nan
        write_dataset(path, data)
    spoilt = Sources(tmp_path / "benchmark.nc")
    card = scorecard(spoilt.data).sel({"method": "tdvp"})
    lost = ["entropy", "free_energy"]
    assert whole.points.sel(observable=lost).all() and not card.points.sel(observable=lost).any()
    assert card.drop_sel(observable=lost).equals(whole.drop_sel(observable=lost))
    keys = {name: drawn(name, spoilt)[1] for name in figure_names([-0.2], ["dmft"])}
    assert "undefined" in " ".join(keys["errors_delta-0.2"])
    assert "converged" not in " ".join(keys["figure2"] + keys["methods_delta-0.2"])


@pytest.mark.parametrize(("along", "part"), [("T", {"U": [2]}), ("U", {"T": [0.07]})])
def test_a_single_u_or_t_gets_lines_in_place_of_the_error_map(sources, along, part):
    source = sources(**part)
    figure, _ = drawn("errors_delta0", source)
    data = source.data.sel(delta=0).squeeze()
    difference = data.energy.loc["tdvp"] - data.energy.loc["dmft"]
    line = points(figure.axes[1], color=COLOURS[0])
    np.testing.assert_allclose(line, np.c_[data[along], difference])
    assert f"{data.specific_heat.loc['tdvp'].max():.2f}" in figure.texts[-1].get_text()


@pytest.fixture
def material(tmp_path):
    """The published SrVO3, with a γ and correlation energies that are known, or without any."""

    def material(is_old=False, overlay=()):
        for name in ("benchmark", "curves", "spectra"):
            data = gutzbench.load(PUBLISHED / "srvo3" / f"{name}.nc")
            data = data.drop_vars([x for x in data if x.startswith(("sommerfeld", "correlation"))])
            if name != "spectra" and not is_old:
                for x in {"energy", "free_energy", "energy_err", "free_energy_err"} & set(data):
                    data[f"correlation_{x}"] = data[x] + (0 if x.endswith("err") else 7)
                gamma = xr.where(
                    data.method == "dmft", data.kelvin.where(data.kelvin < 600) / 29, 5
                )
                data["sommerfeld_molar"] = gamma + 0 * data.energy
                data["sommerfeld_molar_err"] = data.sommerfeld_molar / 10
            data.attrs |= {"on_site_energies": "11.0408 11.0408 10.9408", "name": "$SrVO3"}
            write_dataset(tmp_path / f"{name}.nc", data)
        return Sources(tmp_path / "benchmark.nc", overlay)

    return material


def test_a_material_has_its_heat_per_mole_with_gamma_and_its_correlation_free_energy(material):
    source = material()
    figure, _ = drawn(f"thermodynamics_delta{THIRD}", source)
    dmft, (top, *_, bottom) = source.data.sel({"method": "dmft"}).squeeze(), figure.axes
    *heat, gamma = points(top, marker="o")[:, 1].reshape(-1, 3)
    per_mole = 1000 * scipy.constants.R * dmft.specific_heat / dmft.kelvin
    np.testing.assert_allclose(np.array(heat)[:, 1], per_mole)
    np.testing.assert_allclose(gamma, [9, 10, 11])  # at 290 K
    assert (points(top)[:, 1] == 5).sum() == 4
    np.testing.assert_allclose(points(bottom, marker="o")[1::3, 1], dmft.free_energy + 7)
    title = figure.texts[0].get_text()
    assert title.startswith(r"\$SrVO3") and "0.1 eV" in title and "11.04" not in title


@pytest.mark.parametrize("reason", ["none", "old", "overlay"])
def test_an_energy_with_the_files_zero_is_drawn_only_if_it_must_be_and_with_a_warning(
    material, reason
):
    overlay = [Datum("mine", Point(4, THIRD, 0.1), "energy", -0.2, 0)] * (reason == "overlay")
    source = material(reason == "old", overlay)
    figure, _ = drawn(f"figure_delta{THIRD}", source)
    shift = points(figure.axes[-1], marker="o")[1::3, 1] - source.data.energy.loc["dmft"].squeeze()
    np.testing.assert_allclose(shift, 7 * (reason == "none"))
    assert ("Hamiltonians" in figure.texts[-1].get_text()) == (reason != "none")


def test_the_dispersion_has_colour_bars_and_shows_dmft_without_lines_over_it(material):
    source = material(is_old=True)
    whole, close, behind = drawn(f"dispersion_delta{THIRD}", source)[0].axes
    assert whole.images[0].colorbar and close.images[0].colorbar
    assert whole.get_ylim() == tuple(source.spectra.path_omega.values[[0, -1]])
    bands = [len(points(axes, color=COLOURS[0])) for axes in (whole, close, behind)]
    assert bands == [0, 0, 3 * source.spectra.sizes["k"]]
    drawn(f"thermodynamics_delta{THIRD}", source)


def test_one_job_draws_the_same_files_on_any_number_of_cores(sources, tmp_path):
    files = dict.fromkeys(["figure1", "cost"], sources(U=[2]).path)
    overlay, contents = [Datum("mine", Point(2, 0, 0.3), "energy", 0.1, 0.01)], []
    for cores in (2, 1):
        figures.run(tmp_path, files, overlay, cores)
        contents.append({path.name: path.read_bytes() for path in tmp_path.glob("figures/*")})
    assert contents[0] == contents[1]
    assert set(contents[0]) == {"figure1.png", "figure1.pdf", "cost.png", "cost.pdf"}
    assert Image.open(tmp_path / "figures/cost.png").convert("L").getpixel((0, 0)) == 255
    assert set(re.findall(rb"/Subtype /(Type\d)", contents[0]["cost.pdf"])) == {b"Type0"}


def test_a_figure_that_fails_in_a_fork_fails_the_job(sources, tmp_path, monkeypatch):
    monkeypatch.setattr(render, "draw", lambda *_: os._exit(1))
    wanted = dict.fromkeys(["cost", "methods_delta0"], sources())
    with pytest.raises(ValueError, match="methods_delta0"):
        render.render_all(wanted, tmp_path, cores=2)


def test_the_forks_end_with_a_job_that_is_killed(sources, tmp_path, monkeypatch):
    ours, theirs = os.pipe()  # It is at its end once no process holds it.
    monkeypatch.setattr(render, "draw", lambda *_: os.write(theirs, b".") and signal.pause())
    wanted = dict.fromkeys(["cost", "figure1"], sources(U=[2]))
    job = get_context("fork").Process(target=render.render_all, args=(wanted, tmp_path, 2))
    job.start()
    os.close(theirs)
    with os.fdopen(ours, "rb", buffering=0) as pipe:
        assert pipe.read(1) + pipe.read(1) == b".."
        job.kill()
        assert select.select([pipe], [], [], 60)[0] and not pipe.read()


def test_named_figures_are_redrawn_from_a_benchmark_without_its_curves(tmp_path):
    benchmark = str(PUBLISHED / "hysteresis" / "benchmark.nc")
    redraw.run(benchmark, str(tmp_path), "hysteresis_delta0", "figure1")
    assert {path.stem for path in tmp_path.iterdir()} == {"hysteresis_delta0", "figure1"}
    with pytest.raises(ValueError, match="figure2"):
        redraw.run(benchmark, str(tmp_path), "figure2")


@pytest.mark.parametrize(
    ("low", "high", "labels"),
    [
        (0.009, 12, "0.01 0.1 1 10"),
        (0.03, 0.3, "0.05 0.1 0.2"),
        (0.105, 0.125, "0.11 0.12"),
        (1.5e-5, 1e-4, "2×10⁻⁵ 5×10⁻⁵ 10⁻⁴"),
        (1e-3, 1e8, "10⁻³ 10⁻¹ 10¹ 10³ 10⁵ 10⁷"),
    ],
)
def test_a_logarithmic_axis_of_any_length_has_labels(low, high, labels):
    axes = Figure().subplots()
    marks.log_axis(axes, "x", low, high)
    assert [text.get_text() for text in axes.get_xticklabels()] == labels.split()
