"""Every benchmark prints its tables as Markdown. With --write, they also go into the manual.

A page marks the place of a table with a comment, such as ``<!-- speed.py: Peak memory -->``.
"""

import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
WRITE = "--write"


def print_table(title: str, rows: Iterable[Mapping[str, Any]]) -> None:
    """Print each row as soon as it is measured."""
    print(f"\n## {title}\n")
    lines: list[str] = []
    for row in rows:
        new = [] if lines else [_join(row), _join(["---"] * len(row))]
        new.append(_join(map(_format, row.values())))
        print(*new, sep="\n", flush=True)
        lines += new
    if WRITE in sys.argv and lines:
        _write(f"<!-- {Path(sys.argv[0]).name}: {title} -->\n", "\n".join(lines) + "\n")


def _write(mark: str, table: str) -> None:
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")):
        before, found, after = page.read_text("utf-8").partition(mark)
        if found:
            page.write_text(before + mark + table + re.sub(r"\A(\|.*\n)*", "", after), "utf-8")


def _join(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _format(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
