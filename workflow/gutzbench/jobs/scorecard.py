"""Write the scorecard in its four forms, the run's summary, and the provenance as a page."""

from pathlib import Path

from gutz.files.records import write_atomically
from gutzbench.analysis.scores import scorecard
from gutzbench.reporting.doubts import find_doubts
from gutzbench.reporting.scorecard import (
    provenance_page,
    score_rows,
    scorecard_markdown,
    scorecard_page,
)
from gutzbench.reporting.summary import summary
from gutzbench.reporting.tables import as_csv
from gutzbench.store.datasets import read_dataset, write_dataset


def run(benchmark_file: str) -> None:
    benchmark, folder = read_dataset(benchmark_file), Path(benchmark_file).parent
    card, doubts = scorecard(benchmark), find_doubts(benchmark)
    texts = {
        "scorecard.csv": as_csv(score_rows(card)),
        "scorecard.md": scorecard_markdown(card),
        "scorecard.html": scorecard_page(benchmark, card, doubts),
        "provenance.html": provenance_page(benchmark),
        "summary.txt": summary(card, doubts),
    }
    write_dataset(folder / "scorecard.nc", card)
    for name, text in texts.items():
        write_atomically(folder / name, text)
    print(texts["summary.txt"], end="")
