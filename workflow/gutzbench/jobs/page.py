"""Write index.html, the one page that holds a run's figures, scorecard and provenance."""

import base64
import html
from pathlib import Path

from gutzbench.store.records import write_atomically


def run(folder: str, *names: str) -> None:
    page = Path(folder, "scorecard.html").read_text("utf-8")
    for name in names:
        png = base64.b64encode(Path(folder, "figures", f"{name}.png").read_bytes()).decode()
        page += f'<img alt="{html.escape(name)}" width="600" src="data:image/png;base64,{png}">\n'
    write_atomically(Path(folder, "index.html"), page)
