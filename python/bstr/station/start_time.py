"""A start time as users type it."""

import math
import time
from datetime import datetime

from ..errors import InputError


def start_time(text: str) -> float:
    """The Unix time of "+SECONDS" from now, or of an ISO 8601 time with its zone."""
    text = text.strip()
    try:
        if text.startswith("+") and math.isfinite(float(text)):
            return time.time() + float(text)
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None:  # UTC and local time are equally likely
        raise InputError(
            f"{text!r} is no start time; give +SECONDS, or a time with its zone, "
            "such as 2030-01-31T12:00:00Z"
        )
    return moment.timestamp()
