"""What every benchmark does with its results: keep the raw rows, and print Markdown."""

import json
from pathlib import Path

RESULTS = Path(__file__).parent / "results"


def record(name, row):
    """Append one run to ``results/NAME.jsonl``, so that a stopped benchmark loses nothing."""
    RESULTS.mkdir(exist_ok=True)
    with (RESULTS / f"{name}.jsonl").open("a") as file:
        print(json.dumps(row, default=str), file=file)


def print_table(header, rows):
    for row in (header, ["---", *["--:"] * (len(header) - 1)], *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)
