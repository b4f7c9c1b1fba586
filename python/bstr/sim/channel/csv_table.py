"""Reads columns of numbers from CSV, as people and spreadsheets save it."""

import codecs
import contextlib
import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...textfile import read_text, suggestion

FORMAT = 1
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")

Row = tuple[int, list[str]]  # line number and cells


class Column(NamedTuple):
    names: tuple[str, ...]  # the preferred first
    low: float
    high: float
    required: bool = False


@dataclass(frozen=True)
class Table:
    delimiter: str
    header: list[str]
    rows: list[Row]

    def numbers(self, wanted: dict[str, Column]) -> dict[str, NDArray[np.float64]]:
        """Each quantity that has a column."""
        header, rows = self.header, self.rows
        if not rows:
            raise InputError("no paths below the header; give a row for each path")
        for line, row in rows:
            if any(row[len(header) :]):
                raise InputError(
                    f"line {line} has more cells than the header; "
                    f"quote any cell that holds {self.delimiter!r}"
                )
            row += [""] * (len(header) - len(row))
        columns = {}
        for quantity, (names, low, high, required) in wanted.items():
            name = next((name for name in names if name in header), None)
            if name is None:
                _check_absent(quantity, names[0], header, required)
                continue
            if header.count(name) > 1:
                raise InputError(f"two columns are named {name}; keep one")
            cells = [(line, row[header.index(name)]) for line, row in rows]
            values = np.array([_number(line, name, cell, low, high) for line, cell in cells])
            columns[quantity] = -values if name == "power_db" else values
        return columns


@contextlib.contextmanager
def read_table(path: str | Path, what: str, *kinds: dict[str, Column]) -> Iterator[Table]:
    """The table under the first line that names columns of a kind. Errors gain the file's name."""
    try:
        text = read_text(path, what, limit=16 << 20)
    except InputError as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        # Spreadsheets save in the local code page. Whichever it is, all that is read is ASCII.
        data = Path(path).read_bytes().removeprefix(codecs.BOM_UTF8)
        text = re.sub("\r\n?", "\n", data.decode("latin-1"))
    try:
        yield _table(text, {name for kind in kinds for c in kind.values() for name in c.names})
    except (InputError, csv.Error) as error:
        raise InputError(f"{what} {path}: {error}") from error


def _name(cell: str) -> str:
    """'Elevation (deg)' is elevation_deg."""
    return re.sub(r"[^a-z0-9]+", "_", cell.lower().replace("°", " deg")).strip("_")


def _table(text: str, known: set[str]) -> Table:
    """A title above the header is skipped."""
    version = re.search(r"^\W*#\s*format\W+(\d+)", text, re.MULTILINE)
    if version and version[1] != str(FORMAT):
        raise InputError(f"format is {version[1]}, but this release reads format {FORMAT}")
    lines = text.split("\n")
    for start, line in enumerate(lines[:100]):
        for delimiter in ",;\t|":
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            header = [_name(cell) for cell in cells]
            if len(known.intersection(header)) < 2 or line.lstrip('" ').startswith("#"):
                continue
            body = io.StringIO("\n".join(lines[start + 1 :]))
            reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
            rows = [
                (start + 1 + reader.line_num, [cell.strip(" \t\xa0\x1a\ufeff") for cell in row])
                for row in reader
            ]
            return Table(
                delimiter,
                header,
                [
                    (number, row)
                    for number, row in rows
                    if any(row) and not row[0].startswith("#") and list(map(_name, row)) != header
                ],
            )
    raise InputError(
        "no header found; name the columns elevation_deg, delay_ms and loss_db, "
        "or for measured fading delay_ms, time_s, real and imaginary"
    )


def _check_absent(quantity: str, name: str, header: list[str], required: bool) -> None:
    """An optional column that is misspelt, or has no unit, must not pass as a comment."""
    cures = {cell: suggestion(cell, [name]) for cell in header if cell[:2] == name[:2]}
    near = [cell for cell, cure in cures.items() if cure.startswith("did")]
    near += [cell for cell in header if cell.split("_")[0] == quantity]
    if near:
        raise InputError(f"column {near[0]!r} is not known; did you mean {name!r}?")
    if required:
        raise InputError(f"no column is named {name}; add it")


def _number(line: int, name: str, cell: str, low: float, high: float) -> float:
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").lower()
    unit = name.rpartition("_")[2]
    text = text.removesuffix(unit).removesuffix("°" if unit == "deg" else "").rstrip()
    text = re.sub(r"(?<=\d)[ '](?=\d{3})", "", text)
    if "," in text and "." in text:  # The later mark is the decimal one.
        text = text.replace(min(",.", key=text.rindex), "")
    # Of 1,234 only a range can mean a thousand, and a range only labels a link.
    if name == "ground_range_km" and _GROUPED.fullmatch(text):
        text = re.sub("[.,]", "", text) if "," in text else text
    text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text) or not low <= float(text) <= high:
        raise InputError(
            f"line {line}: {name} is {cell[:40]!r}; give a number from {low:g} to {high:g}"
        )
    return float(text)
