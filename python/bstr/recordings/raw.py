"""Files of bare samples."""

import dataclasses

from ..errors import InputError
from ..textfile import suggestion
from .combining import combine
from .datatypes import Datatype, parse_datatype
from .recording import Description, Recording
from .stored import Bytes, Pieces, StoredRecording, cut_short, part_of

# The names that UHD, SoapySDR and GNU Radio give to the same types.
_ALIASES = {
    "fc32": "cf32",
    "cfile": "cf32",
    "fc64": "cf64",
    "sc16": "ci16",
    "cs16": "ci16",
    "sc8": "ci8",
    "cs8": "ci8",
    "cs32": "ci32",
}
FORMATS = ("cf32", "ci16", "ci8", "cu8", "cf64", "ci32", "cu16", "cu32")


def raw_type(name: str) -> Datatype | None:
    name = name.strip().lower()
    datatype = parse_datatype(_ALIASES.get(name, name))
    if datatype and datatype.name == "cu8":  # RTL-SDR's converter is centred between two codes.
        return dataclasses.replace(datatype, zero=127.5)
    return datatype


def checked_raw_type(name: str) -> Datatype:
    datatype = raw_type(name)
    if datatype is None:
        raise InputError(
            f"--format is {name!r}, but is only for raw files; {suggestion(name, FORMATS)}"
        )
    return datatype


def open_raw(source: Bytes, datatype: Datatype, channels: int) -> Recording:
    pieces = Pieces(source.name)
    count, spare = divmod(source.size, datatype.size * channels)
    pieces.add(0, count)
    description = Description(source.name, "raw", datatype.name, channels, None, [*source.files])
    if spare:
        description.warnings.append(cut_short(source.name, spare))
    return StoredRecording(description, source, datatype, pieces)


def open_planar(source: Bytes, datatype: Datatype, channels: int) -> Recording:
    """All of one channel, then all of the next."""
    if source.size % (datatype.size * channels):
        raise InputError(
            f"{source.name} does not divide into {channels} equal channels of {datatype.name}; "
            "check --channels and --format, or copy it again"
        )
    size = source.size // channels
    planes = [part_of(source, channel * size, size) for channel in range(channels)]
    return combine([open_raw(plane, datatype, 1) for plane in planes], source.name)
