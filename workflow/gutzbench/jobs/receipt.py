"""List a run's points and curves with their checksums. The merge reruns when this is rewritten."""

import time
from pathlib import Path

from gutz.files.records import receipt, write_atomically


def run(file_list: str, output: str, latency: str) -> None:
    """A file from another node may take `latency` seconds to show on a shared file system."""
    paths = missing = [Path(line) for line in Path(file_list).read_text().splitlines()]
    deadline = time.monotonic() + float(latency)
    while missing := [path for path in missing if not path.exists()]:
        if time.monotonic() > deadline:
            raise ValueError(f"{missing[0]} has not appeared; run again, or raise --latency-wait")
        time.sleep(0.2)
    write_atomically(Path(output), receipt(paths))
