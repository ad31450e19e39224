"""The scorecard and the summary of a run with axes, which lead to those of its cases."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

import xarray as xr

from gutzbench.analysis.scores import pooled
from gutzbench.axes import CASES, Case, axes_of, cases_on, phrase, where
from gutzbench.reporting.doubts import KINDS, STABILITY, Doubt
from gutzbench.reporting.scorecard import scorecard_markdown, scores_page
from gutzbench.reporting.structures import sentences
from gutzbench.reporting.summary import bulleted, scored_in_words, summary
from gutzbench.symbols import SCORE_SYMBOLS, counted, title_words

_ANSWERS_IN_SUMMARY = 8  # one for each method at each U, δ and so on; the page has all
_MOST_LETTERS = 60  # a longer list of the cases that have a doubt is replaced by their count


def joint_doubts(benchmark: xr.Dataset, found: Sequence[Sequence[Doubt]]) -> list[Doubt]:
    """`found` has the doubts of each case. Like ones are quoted once, and name their cases."""
    cases, attrs = cases_on(axes_of(benchmark)), benchmark.attrs
    alike: dict[Doubt, list[tuple[Case, Doubt]]] = defaultdict(list)
    for case, doubts in zip(cases, found, strict=True):
        for doubt in doubts:
            alike[_without_numbers(doubt)].append((case, doubt))
    joint = []
    for members in alike.values():
        (first, doubt), having = members[0], list({x.name: x for x, _ in members}.values())
        place = where(having, cases, attrs)
        if not place or len(place) > _MOST_LETTERS:
            place = f"{len(having)} of {len(cases)} cases" if place else "every case"
        if len(having) > 1 and any(other != doubt for _, other in members):
            place += f", such as {phrase(first.place, attrs)}"
        joint.append(doubt._replace(finding=f"For {place}: {doubt.finding}"))
    order = [doubt.kind for doubts in found for doubt in doubts]
    return sorted(
        joint, key=lambda x: (x.kind not in KINDS[:2], x.kind != STABILITY, order.index(x.kind))
    )


def _without_numbers(doubt: Doubt) -> Doubt:
    """What like doubts share: the text without its points, numbers and field."""
    finding = re.split(" = | at ", doubt.finding)[0] if doubt.kind in KINDS else doubt.finding
    return Doubt(
        doubt.kind,
        *(re.sub(r"-?\d[\d.e+-]*|at zero field ", "", x) for x in (finding, doubt.advice)),
    )


def over_all_cases(card: xr.Dataset) -> xr.Dataset:
    """A scorecard without the run's axes, whose means are taken over the points of all cases."""
    axes = list(axes_of(card))
    scores = [name for name in ("mean_error", "dmft_error", "median_share") if name in card]
    means = {name: pooled(card, name, *axes) for name in scores}
    counts = {name: card[name].sum(axes) for name in ("points", "unphysical")}
    return xr.Dataset(means | counts, attrs=card.attrs)


def joint_summary(card: xr.Dataset, doubts: Sequence[Doubt], comparison: xr.Dataset | None) -> str:
    """The comparison of any structures comes last, where a terminal shows it."""
    cases = counted(len(cases_on(axes_of(card))), "case")
    text = f"Over {cases}, each with its own summary in {CASES}/:\n"
    text += summary(over_all_cases(card), doubts)
    if comparison is not None:
        lines = bulleted(sentences(comparison, _ANSWERS_IN_SUMMARY))
        text += "\n".join(["", "Structures:", *lines, ""])
    return text


def joint_markdown(cards: Sequence[xr.Dataset], cases: Sequence[Case]) -> str:
    """A table for each case, and the note on their columns once at the end."""
    sections = []
    for case, card in zip(cases, cards, strict=True):
        table, _, note = scorecard_markdown(card).partition("\n\n")
        title = re.sub(r"([\\`*_{}\[\]<>#|$&~])", r"\\\1", phrase(case.place, card.attrs))
        sections.append(f"## {title}\n\n{table}\n\n")
    return "".join(sections) + note


def _of_every_cell(benchmark: xr.Dataset) -> dict[str, Any]:
    """The attributes for a title, which names no cell if the structures have different ones."""
    differ = "site" in benchmark.coords and "structure" in benchmark.site.dims
    return {key: x for key, x in benchmark.attrs.items() if not differ or key != "site_of_orbital"}


def joint_page(
    benchmark: xr.Dataset,
    card: xr.Dataset,
    found: Sequence[Sequence[Doubt]],
    comparison: xr.Dataset | None,
) -> str:
    axes, means = axes_of(benchmark), pooled(card, "mean_error", "delta")
    rows = [
        {
            "title": phrase(case.place, benchmark.attrs),
            "link": quote(f"{case.folder.as_posix()}/index.html", safe="/=,"),
            "numbers": {
                word: float(benchmark[name].sel(structure=case.place["structure"]))
                for name, word in (("volume", "volume"), ("dft_energy", "DFT energy"))
                if name in benchmark.coords
            },
            "kinds": [kind for kind in KINDS if any(doubt.kind == kind for doubt in own)],
            "means": means.sel(case.place).transpose("method", "observable").values,
        }
        for case, own in zip(cases_on(axes), found, strict=True)
    ]
    return scores_page(
        "cases.html",
        benchmark,
        joint_doubts(benchmark, found),
        model=", ".join(["Hubbard model", *title_words(_of_every_cell(benchmark))]),
        axes=[axis.replace("_", " ") for axis in axes],
        verdict=[] if comparison is None else sentences(comparison),
        symbols=[SCORE_SYMBOLS[name] for name in card.observable.values],
        observables=scored_in_words(card),
        cases=rows,
    )
