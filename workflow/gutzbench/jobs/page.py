"""Write index.html, the one page that holds a run's figures, scorecard and provenance."""

from pathlib import Path

from gutz.files.records import write_atomically
from gutzbench.reporting.pages import index_page


def run(folder: str, *names: str) -> None:
    path = Path(folder, "index.html")
    write_atomically(path, index_page(Path(folder), names))
    print(f"wrote {path}")
