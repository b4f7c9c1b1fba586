"""When each of several files began, by the best clock that they all carry."""

import datetime
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from .recording import Recording

_FRACTION = re.compile(r"(?<=:[0-9]{2})[.,]([0-9]+)")
# How far a computer's clock may place a file from where its samples belong, in seconds.
_WHOLE_SECONDS_ERROR, _FINE_ERROR = 1.0, 0.25


class Stamps(NamedTuple):
    starts: list[int]  # in samples
    error: int = 0  # in samples: a gap shorter than this may be none
    field: str = ""  # names a stamp that may be wrong; empty for a radio's own sample clock


def stamps_of(parts: Sequence[Recording]) -> Stamps | None:
    """A clock that every file starts from zero says nothing, and the next one is asked."""
    origins = [part._description.origin for part in parts]
    if None not in origins and any(origins):
        return Stamps([origin or 0 for origin in origins])
    offsets = [part.metadata.get("core:offset", 0) for part in parts]
    if len(set(offsets)) > 1:
        return Stamps([int(offset) for offset in offsets], 0, "core:offset")
    times = [seconds for part in parts if (seconds := _seconds(part.start_time)) is not None]
    rate = next((part.sample_rate for part in parts if part.sample_rate), None)
    if rate and len(times) == len(parts) and len(set(times)) > 1:
        whole = all(time.denominator == 1 for time in times)
        error = round(rate * (_WHOLE_SECONDS_ERROR if whole else _FINE_ERROR))
        field = "core:datetime" if parts[0].format == "SigMF" else "start times"
        return Stamps([round((time - min(times)) * Fraction(rate)) for time in times], error, field)
    return None


def _seconds(text: str | None) -> Fraction | None:
    """ISO 8601, keeping the digits past the microseconds that ``datetime`` would drop."""
    try:
        time = datetime.datetime.fromisoformat(_FRACTION.sub("", text or "").strip().upper())
    except ValueError:
        return None
    fraction = _FRACTION.search(text or "")
    whole = time.replace(tzinfo=time.tzinfo or datetime.UTC).timestamp()
    return Fraction(whole) + Fraction(f"0.{fraction[1][:18]}" if fraction else 0)
