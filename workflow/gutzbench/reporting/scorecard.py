"""The scorecard for people, in Markdown and HTML, and the provenance as a page."""

import json
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import xarray as xr

from gutzbench.analysis.scores import WITH_VALUES, pooled
from gutzbench.reporting.doubts import Doubt, all_clear
from gutzbench.reporting.pages import caption, page
from gutzbench.reporting.summary import scored_in_words, scored_names, sign_sentence
from gutzbench.reporting.tables import as_markdown
from gutzbench.symbols import (
    CRITICAL,
    SCORE_SYMBOLS,
    SOMMERFELD,
    WEIGHTS,
    Scales,
    lattice_name,
    method_name,
    title_words,
)


def score_rows(card: xr.Dataset) -> list[dict[str, Any]]:
    frame = card.to_dataframe(card.points.dims).reset_index()
    return frame.to_dict("records")


def scorecard_markdown(card: xr.Dataset) -> str:
    empty = [name for name in card if card[name].isnull().all()]
    rows = [
        {"name": method_name(row["method"])}
        | row
        | {"delta": f"{row['delta']:.12g}", "observable": SCORE_SYMBOLS[row["observable"]]}
        for row in score_rows(card.drop_vars(empty))
    ]
    for row in rows:
        if not math.isnan(kelvin := float(row.get("worst_kelvin", "nan"))):
            row["worst_kelvin"] = f"{kelvin:.6g}"
    units = "`worst_U` and `worst_T` are in eV. " if Scales(card.attrs).in_kelvin else ""
    note = (
        f"{caption('scorecard')} The column `unphysical` counts such points. The reference is "
        f"{method_name('dmft', card.solver)}, and GA is the Gutzwiller approximation. "
        "Configs and datasets call a method by its key, in the column `method`. "
        f"The observables are {scored_in_words(card)}. {units}{sign_sentence(card)}"
    )
    return f"{as_markdown(rows)}\n{textwrap.fill(note, 100, break_on_hyphens=False)}\n"


def scorecard_page(benchmark: xr.Dataset, card: xr.Dataset, doubts: Sequence[Doubt]) -> str:
    # Half filling comes first, as in the paper.
    scores: dict[float, dict[str, list[Any]]] = {x: {} for x in sorted(card.delta.values, key=abs)}
    for row in score_rows(card):
        scores[row["delta"]].setdefault(row["observable"], []).append(row)
    own_errors = pooled(card, "dmft_error", "method").transpose("delta", "observable")
    return scores_page(
        "scorecard.html",
        benchmark,
        doubts,
        lattice=", ".join([lattice_name(card.attrs), *title_words(card.attrs)]),
        phrase=Scales(card.attrs).phrase,
        points=benchmark.sizes["U"] * benchmark.sizes["T"],
        interactions=benchmark.sizes["U"],
        reference=method_name("dmft", card.solver),
        names=scored_names(card),
        with_values=WITH_VALUES,
        once_for_each_U=(*WEIGHTS, *SOMMERFELD, *CRITICAL),
        without_T=CRITICAL,
        has_orbitals=any(name.startswith("orbital") for name in card.observable.values),
        is_material=Scales(card.attrs).in_kelvin,
        has_ligands=bool(card.attrs.get("ligands")),
        sign=sign_sentence(card),
        transitions=card.attrs.get("transitions", "").splitlines(),
        scores=scores,
        own_errors=own_errors,
        caption=caption("scorecard"),
    )


def scores_page(template: str, benchmark: xr.Dataset, doubts: Sequence[Doubt], **own: Any) -> str:
    """Adds what the page of one case and that of a run with axes both show."""
    phrase = Scales(benchmark.attrs).phrase
    return page(
        template,
        f"Scorecard of {benchmark.attrs['name']}",
        name=benchmark.attrs["name"],
        unit=benchmark.energy_unit,
        grid="; ".join(phrase(axis, benchmark[axis].values) for axis in ("U", "delta", "T")),
        methods=[method for method in benchmark.method.values.tolist() if method != "dmft"],
        doubts=doubts,
        all_clear=all_clear(doubts),
        **own,
    )


def provenance_page(benchmark: xr.Dataset) -> str:
    facts = dict(benchmark.attrs)
    for nested in ("config", "versions"):
        for key, value in json.loads(facts.pop(nested)).items():
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            facts[f"{nested}: {key}"] = text
    return page("provenance.html", f"Provenance of {benchmark.attrs['name']}", facts=facts)
