"""Writes a benchmark's figures into its own section of docs/measurements.md."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

PAGE = Path(__file__).resolve().parent.parent / "docs" / "measurements.md"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    lines.insert(1, "|" + "---|" * len(header))
    return "\n".join(lines)


def write_section(script: str, title: str, text: str) -> None:
    """Prints ``text``, and replaces by it the section of ``script``, which is a ``__file__``."""
    name = f"benchmarks/{Path(script).name}"
    opening, closing = f"<!-- {name} -->", f"<!-- end of {name} -->"
    section = f"{opening}\n## {title}\n\n`{name}`. {text.strip()}\n{closing}"
    page = PAGE.read_text()
    old = re.search(f"{re.escape(opening)}.*?{re.escape(closing)}", page, re.DOTALL)
    PAGE.write_text(page.replace(old[0], section) if old else f"{page}\n{section}\n")
    print(text)
