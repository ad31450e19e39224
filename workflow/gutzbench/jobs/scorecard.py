"""Write the scorecard in its four forms, and the provenance as a page."""

import json
from pathlib import Path

from gutzbench.analysis.scores import scorecard
from gutzbench.reporting.doubts import find_doubts
from gutzbench.reporting.summary import summary
from gutzbench.reporting.tables import as_csv, as_html, as_markdown
from gutzbench.store.datasets import read_dataset, write_dataset
from gutzbench.store.records import write_atomically
from gutzbench.symbols import SYMBOLS


def run(benchmark_file: str) -> None:
    benchmark, folder = read_dataset(benchmark_file), Path(benchmark_file).parent
    card = scorecard(benchmark)
    write_dataset(Path(folder, "scorecard.nc"), card)
    frame = card.to_dataframe(["method", "delta", "observable"]).reset_index()
    write_atomically(Path(folder, "scorecard.csv"), as_csv(frame.to_dict("records")))

    frame["observable"] = frame["observable"].map(SYMBOLS)
    frame["delta"] = frame["delta"].map("{:.12g}".format)
    rows = frame.dropna(axis="columns", how="all").to_dict("records")
    name = benchmark.attrs["name"]
    write_atomically(Path(folder, "scorecard.md"), as_markdown(rows))
    write_atomically(Path(folder, "scorecard.html"), as_html(f"Scorecard of {name}", rows))
    answer = summary(card, find_doubts(benchmark))
    write_atomically(Path(folder, "summary.txt"), answer)
    print(answer)

    facts = dict(benchmark.attrs)
    for nested in ("config", "versions"):
        facts |= {f"{nested}: {key}": x for key, x in json.loads(facts.pop(nested)).items()}
    rows = [{"item": key, "value": str(value)} for key, value in facts.items()]
    write_atomically(Path(folder, "provenance.html"), as_html(f"Provenance of {name}", rows))
