"""What the names of files say: their order, and the centre and rate that recorders put there."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

# A comma or "p" stands for the point in some locales and scripts.
_NUMBER = r"(?<![0-9])([0-9]{1,12}(?:[.,p][0-9]{1,9})?(?:e[0-9])?)"
_HERTZ = re.compile(_NUMBER + r"[ _]?([kmg]?)hz(?![a-z])")
_RATE = re.compile(_NUMBER + r"[ _]?([km]?)(?:sps|s_s)(?![a-z])")
_GQRX = re.compile(r"gqrx_[0-9]{8}_[0-9]{6}_([0-9]{1,12})_([0-9]{1,9})_fc")
_KIWI = re.compile(r"[0-9]{8}t[0-9]{6}z_([0-9]{1,9})_.*iq\.wav$")
_RTL_433 = re.compile(rf"_{_NUMBER}(m)_{_NUMBER}(k)\.")
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_LOWEST_CENTRE_HZ = 500e3  # a smaller number of hertz is a bandwidth, a rate or an offset


class Hints(NamedTuple):
    """Labels from outside a format's own fields, and so less sure than those."""

    source: str
    centre_hz: float | None = None
    sample_rate: float | None = None
    format: str | None = None


def hints_in(path: str | Path) -> Hints:
    name, source = Path(path).name.lower(), "its name"
    if match := _GQRX.search(name):
        return Hints(source, float(match[1]), float(match[2]), "cf32")
    if match := _KIWI.search(name):
        return Hints(source, float(match[1]))
    if match := _RTL_433.search(name):
        return Hints(source, _value(match[1], match[2]), _value(match[3], match[4]))
    centre = max((_value(*found) for found in _HERTZ.findall(name)), default=0.0)
    rates = {_value(*found) for found in _RATE.findall(name)}
    return Hints(
        source,
        centre if centre >= _LOWEST_CENTRE_HZ else None,
        rates.pop() if len(rates) == 1 else None,
    )


def _value(number: str, prefix: str) -> float:
    return round(float(re.sub("[,p]", ".", number)) * _PREFIXES[prefix], 3)


def natural_key(path: str | Path) -> list[tuple[int, str]]:
    """Sorts ch2 before ch10."""
    words = re.split(r"([0-9]+)", str(path))
    return [(int(w), "") if i % 2 else (0, w.lower()) for i, w in enumerate(words)]


def could_be_wildcard(names: Sequence[str]) -> bool:
    """Whether a shell, in the C locale or another, or a natural sort could give this order."""
    orders = (
        sorted(names),
        sorted(names, key=lambda name: re.sub(r"[\W_]", "", name).lower()),
        sorted(names, key=natural_key),
    )
    return list(names) in orders
