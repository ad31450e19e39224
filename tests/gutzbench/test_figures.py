import io

import numpy as np
import pytest
from matplotlib import rc_context

import gutzbench
from gutz.model.point import Point
from gutzbench.bundle import PUBLISHED
from gutzbench.config.overlay import Datum
from gutzbench.figures import figure_names, paper
from gutzbench.figures.render import render
from gutzbench.figures.sources import Sources
from gutzbench.figures.style import STYLE
from gutzbench.reporting.tables import as_csv, as_html
from gutzbench.store.datasets import write_dataset

ODD_LABELS = ["$\\nope{ $x", "_hidden", "=1+1 <b>'q'"]


@pytest.fixture
def sources(tmp_path):
    def sources(change=lambda data: data, overlay=()):
        benchmark = gutzbench.load(PUBLISHED / "benchmark.nc")
        write_dataset(tmp_path / "benchmark.nc", change(benchmark))
        write_dataset(tmp_path / "curves.nc", gutzbench.load(PUBLISHED / "curves.nc"))
        return Sources(tmp_path / "benchmark.nc", overlay)

    return sources


def drawn(sources, delta):
    with rc_context(STYLE):
        figure = paper.draw(sources, delta)
        figure.savefig(io.BytesIO(), format="png", dpi=figure.dpi)
    return figure, [text.get_text() for text in figure.legends[1].get_texts()]


@pytest.mark.parametrize(("delta", "lines"), [(0, ["tdvp", "bound"]), (-0.2, ["tdvp"])])
def test_the_papers_figures_hold_the_papers_content_and_nothing_overlaps(sources, delta, lines):
    figure, key = drawn(sources(), delta)
    assert key == [*lines, "DMFT, segment CT-QMC"]
    upper, lower = figure.axes
    points = upper.containers[2].lines[0].get_ydata()
    expected = sources().data.double_occupancy.loc["dmft", 2, delta]
    np.testing.assert_array_equal(points, expected)

    inset = lower.child_axes[0].get_tightbbox()
    for line in lower.lines:
        assert not inset.count_contains(lower.transData.transform(line.get_xydata()))
    for legend in figure.legends:
        box = legend.get_window_extent()
        assert figure.bbox.count_contains(box.corners()) == 4
        assert not box.count_overlaps([upper.get_tightbbox(), lower.get_tightbbox()])


def test_gaps_and_unconverged_points_are_marked(sources):
    def spoil(data):
        data.converged.loc["dmft", 2, 0, [0.1, 1]] = False
        data.computed.loc["dmft", 2, 0, 1] = False
        return data

    assert {"not converged", "DMFT point missing"} <= set(drawn(sources(spoil), 0)[1])


def test_overlays_are_drawn_and_their_labels_stay_text(sources):
    data = [Datum(label, Point(2, 0, 0.3), "double_occupancy", 0.0123, 0) for label in ODD_LABELS]
    figure, key = drawn(sources(overlay=data), 0)
    assert {label.replace("$", r"\$") for label in ODD_LABELS} <= set(key)
    assert sum([0.3, 0.0123] in line.get_xydata().tolist() for line in figure.axes[0].lines) == 3


def test_every_figure_copes_with_no_dmft_at_all(sources, tmp_path):
    def empty(data):
        for values in data.values():
            values.loc["dmft"] = False if values.dtype == bool else np.nan
        return data

    for name in figure_names([-0.2], []):
        render(name, sources(empty), tmp_path)
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")


def test_tables_keep_text_as_text():
    rows = [{"name": "=1+1 <b>", "value": -0.5}]
    assert as_csv(rows) == "name,value\n'=1+1 <b>,-0.5\n"
    assert "<b>" not in as_html("<b>", rows)
