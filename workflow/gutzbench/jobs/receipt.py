"""List a run's points and curves with their checksums. The merge reruns when this is rewritten."""

from pathlib import Path

from gutzbench.store.records import receipt, write_atomically


def run(file_list: str, output: str) -> None:
    write_atomically(Path(output), receipt(map(Path, Path(file_list).read_text().splitlines())))
