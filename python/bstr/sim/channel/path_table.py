"""Reads a table of propagation paths from CSV, as people and spreadsheets save it."""

import codecs
import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...textfile import read_text, suggestion

FORMAT = 1
MAX_PATHS = 64  # a user
MAX_DELAY_SPREAD_MS = 100
# Each quantity's column names, the preferred first, and its range.
_COLUMNS = {
    "elevation": (("elevation_deg",), 0, 90),
    "delay": (("delay_ms", "group_delay_ms", "excess_delay_ms"), 0, 1000),
    "loss": (("loss_db", "relative_loss_db", "total_loss_db", "power_db"), -400, 400),
    "azimuth": (("azimuth_deg",), -180, 360),
    "range": (("ground_range_km",), 0, 40_000),
    "user": (("user",), 0, 511),
}
_REQUIRED = ("elevation", "delay", "loss")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")

Row = tuple[int, list[str]]  # line number and cells


@dataclass(frozen=True)
class Modes:
    """The paths of one link."""

    elevation: NDArray[np.float64]  # radians
    delay: NDArray[np.float64]  # seconds after the table's earliest path
    power: NDArray[np.float64]  # sums to 1
    azimuth: NDArray[np.float64] | None = None  # radians from broadside


@dataclass(frozen=True)
class Condition:
    """Links that users draw from at random, or with ``by_user`` one link for each user."""

    links: tuple[Modes, ...]
    by_user: bool = False
    doppler_hz: float = 0.5


def read_path_table(path: str | Path) -> Condition:
    try:
        text = read_text(path, "path table", limit=16 << 20)
    except InputError as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        # Spreadsheets save in the local code page. Whichever it is, all that is read is ASCII.
        data = Path(path).read_bytes().removeprefix(codecs.BOM_UTF8)
        text = re.sub("\r\n?", "\n", data.decode("latin-1"))
    try:
        return _condition(_columns(text))
    except (InputError, csv.Error) as error:
        raise InputError(f"path table {path}: {error}") from error


def _name(cell: str) -> str:
    """'Elevation (deg)' is elevation_deg."""
    return re.sub(r"[^a-z0-9]+", "_", cell.lower().replace("°", " deg")).strip("_")


def _table(text: str) -> tuple[str, list[str], list[Row]]:
    """The delimiter, the header and the rows below it. A title above the header is skipped."""
    version = re.search(r"^\W*#\s*format\W+(\d+)", text, re.MULTILINE)
    if version and version[1] != str(FORMAT):
        raise InputError(f"format is {version[1]}, but this release reads format {FORMAT}")
    known = {name for names, _, _ in _COLUMNS.values() for name in names}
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
            return (
                delimiter,
                header,
                [
                    (number, row)
                    for number, row in rows
                    if any(row) and not row[0].startswith("#") and list(map(_name, row)) != header
                ],
            )
    raise InputError("no header found; name the columns elevation_deg, delay_ms and loss_db")


def _columns(text: str) -> dict[str, NDArray[np.float64]]:
    delimiter, header, rows = _table(text)
    if not rows:
        raise InputError("no paths below the header; give a row for each path")
    for line, row in rows:
        if any(row[len(header) :]):
            raise InputError(
                f"line {line} has more cells than the header; "
                f"quote any cell that holds {delimiter!r}"
            )
        row += [""] * (len(header) - len(row))
    if "condition" in header and len({row[header.index("condition")] for _, row in rows}) > 1:
        raise InputError("the condition column has several values; keep the rows of one")
    columns = {}
    for quantity, (names, low, high) in _COLUMNS.items():
        name = next((name for name in names if name in header), None)
        if name is None:
            _check_absent(quantity, names[0], header)
            continue
        if header.count(name) > 1:
            raise InputError(f"two columns are named {name}; keep one")
        cells = [(line, row[header.index(name)]) for line, row in rows]
        values = np.array([_number(line, name, cell, low, high) for line, cell in cells])
        columns[quantity] = -values if name == "power_db" else values
    return columns


def _check_absent(quantity: str, name: str, header: list[str]) -> None:
    """An optional column that is misspelt, or has no unit, must not pass as a comment."""
    cures = {cell: suggestion(cell, [name]) for cell in header if cell[:2] == name[:2]}
    near = [cell for cell, cure in cures.items() if cure.startswith("did")]
    near += [cell for cell in header if cell.split("_")[0] == quantity]
    if near:
        raise InputError(f"column {near[0]!r} is not known; did you mean {name!r}?")
    if quantity in _REQUIRED:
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
            f"line {line}: {name} is {cell[:40]!r}; give a number from {low} to {high}"
        )
    return float(text)


def _condition(columns: dict[str, NDArray[np.float64]]) -> Condition:
    delay = columns["delay"] - columns["delay"].min()
    if delay.max() > MAX_DELAY_SPREAD_MS:
        raise InputError(f"delays span over {MAX_DELAY_SPREAD_MS} ms; are they in milliseconds?")
    by_user = "user" in columns
    if "azimuth" in columns and not by_user:
        raise InputError("azimuth_deg needs a user column to say whose each path is")
    label = columns.get("user", columns.get("range", np.zeros(len(delay))))
    labels, counts = np.unique(label, return_counts=True)
    if by_user and not np.array_equal(labels, np.arange(len(labels))):
        raise InputError("users must be numbered from 0, with none left out")
    if counts.max() > MAX_PATHS:
        raise InputError(
            f"a link has {counts.max()} paths, over the limit of {MAX_PATHS}; "
            "tell links apart with a user or ground_range_km column"
        )
    links = []
    for rows in np.split(np.argsort(label, kind="stable"), np.cumsum(counts)[:-1]):
        power = 10 ** ((columns["loss"][rows].min() - columns["loss"][rows]) / 10)
        azimuth = np.radians(columns["azimuth"][rows]) if "azimuth" in columns else None
        elevation = np.radians(columns["elevation"][rows])
        links.append(Modes(elevation, delay[rows] * 1e-3, power / power.sum(), azimuth))
    return Condition(tuple(links), by_user)
