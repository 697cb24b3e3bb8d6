"""Measure the tables of docs/figures.md again: python scripts/figures.py [--data DIR] [STUDY...]

Each table follows the command that gives it, and keeps the rows and columns that it has. To add a row, write its
leading cells; to add a column, its name. Naming studies refreshes only those. The cost study also records the
limits that the tests hold, in host_tests/studies/cost_limits.csv.
"""

import argparse
import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from pvid_trainer.support.atomic import write_atomically

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "figures.md"
LIMITS = ROOT / "host_tests" / "studies" / "cost_limits.csv"
LIMIT_COLUMNS = ("core", "function", "median", "worst", "flash", "stack")
TABLE = re.compile(r"(?m)(^`pvid (.*)`\n\n)((?:\|.*\n)+)")

Record = dict[str, Any]


def cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return "" if value is None else f"{value:,}" if type(value) is int else str(value)


def matching_row(old: list[str], measured: list[list[str]]) -> list[str]:
    """The measured row with the old one's key: as many leading cells as it takes to tell all rows apart."""
    for length in range(1, len(measured[0]) + 1):
        by_key = {tuple(row[:length]): row for row in measured}
        if len(by_key) == len(measured):
            if found := by_key.get(tuple(old[:length])):
                return found
            break
    raise SystemExit(f"the study gives no single row for: {' | '.join(old)}")


def refreshed(table: str, records: list[Record]) -> str:
    header, _, *rows = ([text.strip() for text in line.split("|")[1:-1]] for line in table.splitlines())
    if missing := [name for name in header if name not in records[0]]:
        raise SystemExit(f"the study gives no column {', '.join(missing)}")
    measured = [[cell(record[name]) for name in header] for record in records]
    lines = [f"| {' | '.join(row)} |\n" for row in (header, *(matching_row(old, measured) for old in rows))]
    lines.insert(1, "|---" * len(header) + "|\n")
    return "".join(lines)


def limits(records: list[Record]) -> str:
    ours = [record for record in records if record["function"].startswith("pvid_")]
    rows = [LIMIT_COLUMNS, *([str(record[name]) for name in LIMIT_COLUMNS] for record in ours)]
    return "".join(",".join(row) + "\n" for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*")
    parser.add_argument("--data", default="data")
    parser.add_argument(
        "--against", default="rival", help="a checkout of the release that the rows study runs"
    )
    options = parser.parse_args()

    page = PAGE.read_text(encoding="utf-8")
    if unknown := set(options.studies) - {
        word for found in TABLE.finditer(page) for word in found[2].split()
    }:
        parser.error(f"{PAGE.name} has no table of {', '.join(sorted(unknown))}")

    def refresh(match: re.Match[str]) -> str:
        paths = {"DATA": options.data, "CHECKOUT": options.against}
        words = [
            re.sub("|".join(paths), lambda name: str(Path(paths[name[0]]).resolve()), word)
            for word in match[2].split()
        ]
        if options.studies and not set(words) & set(options.studies):
            return match[0]
        command = [sys.executable, "-m", "pvid", *words, "--format", "json"]
        records = json.loads(subprocess.check_output(command, cwd=ROOT))
        table = refreshed(match[3], records)
        if words == ["bench", "cost"]:
            write_atomically(LIMITS, limits(records))
        return match[1] + table

    write_atomically(PAGE, TABLE.sub(refresh, page))


if __name__ == "__main__":
    main()
