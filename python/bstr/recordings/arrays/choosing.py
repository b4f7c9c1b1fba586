"""Finds the samples among a file's variables, and their rate and centre among its scalars."""

import dataclasses
import math
import re
from collections.abc import Mapping

from ...errors import InputError
from ..combining import combine
from ..datatypes import Datatype
from ..names import Hints, natural_key
from ..recording import MAX_CHANNELS, Recording, brief
from ..stored import Bytes
from ..views import with_hints
from .array import Array, ArrayRecording, real_and_imaginary

_RATE = re.compile(r"(fs|sr|rate|samp(le|ling)?(rate|freq|frequency))(hz)?")
_CENTRE = re.compile(r"(fc|cf|(cent(er|re)|carrier)(freq|frequency)?)(hz)?")
_SHORTER = 8  # an array this many times shorter than the longest is not the samples


def recording_in(
    source: Bytes,
    format: str,
    variables: Mapping[str, Array | None],
    variable: str,
    given: Datatype | None,
) -> Recording:
    """``variables`` has None for what is not numeric."""
    arrays = {name: array for name, array in variables.items() if array and array.length}
    if all(array.length == 1 for array in arrays.values()):
        raise InputError(
            f"{source.name} is {format}, but holds no numeric array; save the samples as one"
        )
    if variable and variable.strip("/") not in arrays:
        raise InputError(f"{source.name} has no array {brief(variable)}; it has {_listed(arrays)}")
    chosen = [arrays[variable.strip("/")]] if variable else _samples(source.name, arrays)
    name, paired = f"{source.name}:{variable}".rstrip(":"), bool(given and given.is_complex)
    recording = combine([ArrayRecording(name, format, array, paired) for array in chosen], name)
    recording.files += source.files
    hints = Hints("its variables", _scalar(arrays, _CENTRE), _scalar(arrays, _RATE))
    return with_hints(recording, hints, None, None)


def _samples(file: str, arrays: dict[str, Array]) -> list[Array]:
    """One array; an I and a Q; or one for each antenna, with names that differ by a number."""
    longest = max(array.length for array in arrays.values())
    long = {name: array for name, array in arrays.items() if array.length * _SHORTER > longest}
    long = {name: array for name, array in long.items() if array.is_complex} or long
    # A vector beside a matrix is its time axis, or what was sent.
    long = {name: a for name, a in long.items() if math.prod(a.shape) > a.length} or long
    if pair := real_and_imaginary(list(long)):
        real, imaginary = (long[name] for name in pair)
        alike = (real.shape, real.component) == (imaginary.shape, imaginary.component)
        if alike and not real.is_complex:
            return [paired(real, imaginary)]
    if len({re.sub("[0-9]+", "", name) for name in long}) > 1 or len(long) > MAX_CHANNELS:
        raise InputError(f"{file} holds several arrays ({_listed(long)}); name one as FILE:NAME")
    return [long[name] for name in sorted(long, key=natural_key)]


def paired(real: Array, imaginary: Array) -> Array:
    return dataclasses.replace(
        real, is_complex=True, read=lambda *span: real.read(*span) + imaginary.read(*span)
    )


def _scalar(arrays: dict[str, Array], pattern: re.Pattern[str]) -> float | None:
    values = {
        float(array.read(0, 1)[0].item())
        for name, array in arrays.items()
        if array.length == 1 and pattern.fullmatch(re.sub(r".*[/.:]|[_ ]", "", name.lower()))
    }
    return values.pop() if len(values) == 1 else None


def _listed(arrays: dict[str, Array]) -> str:
    return ", ".join(map(brief, list(arrays)[:8])) + ", ..." * (len(arrays) > 8)
