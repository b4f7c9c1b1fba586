"""Reads the small text files that users type or save, in the encodings that editors write."""

import codecs
import difflib
from collections.abc import Iterable
from pathlib import Path

from .errors import InputError

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8-sig"


def read_text(path: str | Path, what: str, limit: int = 1 << 20) -> str:
    """The file's text with LF line ends. ``what`` names the kind of file in errors."""
    try:
        with open(path, "rb") as file:
            data = b""
            while len(data) <= limit and (more := file.read(max(len(data), 1 << 16))):
                data += more
    except OSError as error:
        raise InputError(f"cannot read {what} {path}: {error.strerror}") from error
    if len(data) > limit:
        raise InputError(f"{what} {path} is over the limit of {limit} bytes; is it the right file?")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{what} {path}, line {line}: not UTF-8 or UTF-16 text; save it as UTF-8"
        ) from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def suggestion(word: str, valid: Iterable[str]) -> str:
    """The cure for a misspelt word: the nearest valid one, or else all of them."""
    choices = list(valid)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices)}"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def listed(numbers: Iterable[int], noun: str = "antenna") -> str:
    """Such as "antennas 0-3, 7"."""
    values = set(numbers)
    firsts = sorted(number for number in values if number - 1 not in values)
    lasts = sorted(number for number in values if number + 1 not in values)
    words = [f"{a}-{b}" if b > a else f"{a}" for a, b in zip(firsts, lasts, strict=True)]
    return f"{noun}{'s' * (len(values) > 1)} {some_of(words, ', ')}"


def some_of(words: list[str], between: str, most: int = 8) -> str:
    return between.join(words[:most]) + f" and {len(words) - most} more" * (len(words) > most)
