"""Write index.html, the one page that holds a run's figures, scorecard and provenance."""

from pathlib import Path

from gutzbench.reporting.pages import index_page
from gutzbench.store.records import write_atomically


def run(folder: str, *names: str) -> None:
    path = Path(folder, "index.html")
    write_atomically(path, index_page(Path(folder), names))
    print(f"wrote {path}")
