"""The centre frequency and start time that recorders put in a WAV file's other chunks."""

import datetime
import re
import struct
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from .recording import utc_text


class Labels(NamedTuple):
    centre_hz: float | None = None
    start_time: str | None = None


def labels_in(chunks: Mapping[bytes, bytes], rate: float) -> Labels:
    auxi = chunks.get(b"auxi", b"")
    labels = _spectravue(auxi) or _sdr_console(auxi)
    return Labels(labels.centre_hz, labels.start_time or _broadcast(chunks.get(b"bext", b""), rate))


def _spectravue(auxi: bytes) -> Labels | None:
    """HDSDR and SDRuno write it too: two of Windows' SYSTEMTIME, then the frequency."""
    if len(auxi) < 36:
        return None
    year, month, _, day, *time, milliseconds, centre = struct.unpack_from("<8H16xI", auxi)
    if not (1970 <= year <= 2200 and 1 <= month <= 12):
        return None
    return Labels(
        float(centre) or None, _utc([year, month, day, *time], Fraction(milliseconds, 1000))
    )


def _sdr_console(auxi: bytes) -> Labels:
    """XML in UTF-16 or UTF-8. It is searched, not parsed: writers leave it unescaped or cut."""
    text = auxi.replace(b"\0", b"")

    def number(name: bytes) -> float | None:
        match = re.search(name + rb"""\s*=\s*["']([0-9]{1,12}(?:\.[0-9]*)?)["']""", text)
        return float(match[1]) or None if match else None

    return Labels(number(b"RadioCenterFreq"), utc_text(Fraction(number(b"UTCSeconds") or 0)))


def _broadcast(bext: bytes, rate: float) -> str | None:
    """EBU Tech 3285, from multitrack recorders: a date, and the samples since its midnight."""
    date = re.fullmatch(rb"([0-9]{4}).([0-9]{2}).([0-9]{2})", bext[320:330])
    samples = int.from_bytes(bext[338:346], "little")
    if not (date and samples and rate):
        return None
    return _utc([*map(int, date.groups()), 0, 0, 0], samples / Fraction(rate))


def _utc(fields: list[int], seconds: Fraction) -> str | None:
    year, month, day, hour, minute, second = fields
    try:
        time = datetime.datetime(year, month, day, hour, minute, second, tzinfo=datetime.UTC)
    except ValueError:
        return None
    return utc_text(round(time.timestamp()) + seconds)
