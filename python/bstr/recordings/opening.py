"""Opens files as one recording: tells each one's format, and puts them together."""

import os
from pathlib import Path

from ..errors import InputError
from .arranging import Wanted, arrange
from .datatypes import Datatype
from .digital_rf_reader import open_channels
from .finding import ARCHIVES, Files, Found, Paths, find
from .gnuradio_meta import HEADER_START, open_gnuradio
from .names import hints_in
from .raw import checked_raw_type, open_planar, open_raw, raw_type
from .recording import MAX_CHANNELS, Recording, checked_centre, checked_count, checked_rate
from .sigmf_documents import DATA, META, base_name
from .sigmf_reader import open_sigmf
from .stored import FileBytes, JoinedBytes, read_bytes
from .views import Relabelled, with_hints, within_float32
from .wav import open_wav

_WAVES = (b"RIFF", b"RF64", b"BW64", b"RIFX")
_ARRAYS = (b"\x93NUMPY", b"PK\x03\x04", b"MATLAB ", b"\x89HDF\r\n\x1a\n")
_ARRAY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5")
_COMPRESSED = {b"\x1f\x8b\x08": "gzip", b"\xfd7zXZ\0": "xz", b"\x28\xb5\x2f\xfd": "zstd"}


def open_recording(
    paths: Paths,
    format: str | None = None,
    channels: int | None = None,
    sample_rate: float | None = None,
    centre_hz: float | None = None,
    *,
    planar: bool = False,
    join: bool = False,
    _raw_channels: int | None = None,
    _wanted: Wanted = Wanted(),  # noqa: B008
) -> Recording:
    """Opens a recording as it is stored. Several paths are its antennas, in natural order, unless
    their time stamps or ``join`` make them consecutive parts.

    ``format`` is the sample type of raw files, and ``channels`` the number in each: interleaved,
    or one after another if ``planar``. ``sample_rate`` and ``centre_hz`` replace the files' own.
    """
    datatype = checked_raw_type(format) if format else None
    if channels is not None:
        channels = checked_count(channels, "--channels", 1, MAX_CHANNELS)
    if sample_rate is not None:
        sample_rate = checked_rate(sample_rate, "--sample-rate")
    if centre_hz is not None:
        centre_hz = checked_centre(centre_hz, "--centre")
    files = find(paths, datatype is not None)
    each = channels or (_raw_channels if len(files.parts) == 1 or join else 1)
    folders = [item.path for item in files.parts if not item.copy and item.path.is_dir()]
    opened = open_channels(folders) if folders else {}
    parts = [opened.get(item.path) or _open(item, datatype, each, planar) for item in files.parts]
    if not planar and (join or each == _raw_channels) and _cut_within_samples(parts):
        files, parts = _as_one_file(files, parts[0], datatype)
    for part in parts:
        if (planar or channels not in (None, part.channels)) and part.format != "raw":
            option = "--planar" if planar else "--channels"
            raise InputError(f"{option} is for raw files, and {part.name} states its own")
    parts = [
        with_hints(part, hints_in(item.path), sample_rate, centre_hz)
        for part, item in zip(parts, files.parts, strict=True)
    ]
    name = str(files.collections[0]) if len(files.collections) == 1 else None
    recording = arrange(parts, name, files.typed, _wanted, join)
    recording.files[:0] = files.collections
    recording.warnings += [text for item in files.parts if item.copy for text in item.copy.warnings]
    if sample_rate or centre_hz:
        recording = Relabelled(recording, sample_rate, centre_hz)
    return within_float32(recording)


def _cut_within_samples(parts: list[Recording]) -> bool:
    """Whether these are raw files cut to one size in bytes, as ``split`` cuts them."""
    if len(parts) < 2 or any(part.format != "raw" or not part.files for part in parts):
        return False
    sizes = [part.files[0].stat().st_size for part in parts]
    return len(set(sizes[:-1])) == 1 and sizes[-1] < sizes[0] and bool(parts[0].warnings)


def _as_one_file(
    files: Files, first: Recording, datatype: Datatype | None
) -> tuple[Files, list[Recording]]:
    sources = [item.source() for item in files.parts]
    name = f"{first.name} and {len(sources) - 1} more"
    whole = JoinedBytes(name, [(source, 0, source.size) for source in sources])
    recording = open_raw(whole, _raw_type_of(files.parts[0].path, datatype), first.channels)
    recording.warnings.append(f"{name} are joined as consecutive parts, byte for byte")
    return Files(files.parts[:1], [], []), [recording]


def _open(item: Found, datatype: Datatype | None, channels: int | None, planar: bool) -> Recording:
    path = item.path
    recording = _open_described(item, datatype, channels)
    if recording is not None:
        if datatype and datatype.name != recording.datatype:
            recording.warnings.append(
                f"--format is ignored: {path} is {recording.format} and holds {recording.datatype}"
            )
        return recording
    reader = open_planar if planar else open_raw
    recording = reader(item.source(), _raw_type_of(path, datatype), channels or 1)
    if path.name.endswith(DATA) and os.path.exists(base_name(path) + META):
        recording.warnings.append(
            f"{path} is read as raw, as --format asks; its metadata is ignored"
        )
    if channels is None:
        recording.warnings.append(
            f"{path} is raw and is taken as one channel; give --channels or --profile"
        )
    return recording


def _raw_type_of(path: Path, given: Datatype | None) -> Datatype:
    datatype = given or raw_type(path.suffix[1:]) or raw_type(hints_in(path).format or "")
    if datatype is None:
        raise InputError(
            f"{path} is not SigMF, WAV, Digital RF, NumPy, MATLAB or a GNU Radio metadata file; "
            "for raw samples give --format, such as cf32 or ci16"
        )
    return datatype


def _open_described(
    item: Found, datatype: Datatype | None, channels: int | None
) -> Recording | None:
    """Opens a recording that describes itself."""
    path, source = item.path, item.source()
    name, head = path.name.lower(), read_bytes(source, 0, 512)
    archive = name.endswith(ARCHIVES) or head[257:262] == b"ustar"
    if not archive and (head.startswith(_ARRAYS) or name.endswith(_ARRAY_SUFFIXES)):
        from .arrays import open_arrays

        if recording := open_arrays(source, item.variable, datatype):
            return recording
    if item.variable:
        raise InputError(f"{path} holds no variables; leave out :{item.variable}")
    if name.endswith(META):
        return open_sigmf(path)
    if archive:
        from .sigmf_archive import open_archive  # loads tar, zip and their compressors

        return open_archive(source)
    if (head[:4] in _WAVES and head[8:12] == b"WAVE") or name.endswith(".wav"):
        return open_wav(source)
    header = FileBytes(Path(f"{path}.hdr")) if os.path.isfile(f"{path}.hdr") else None
    detached = header and HEADER_START.match(read_bytes(header, 0, 16))
    if detached or HEADER_START.match(head):
        return open_gnuradio(source, header if detached else None, datatype, channels)
    for magic, tool in _COMPRESSED.items():
        if head.startswith(magic) and (item.copy or name.endswith((".gz", ".xz", ".zst"))):
            raise InputError(f"{path} is compressed; pipe it through {tool} -dc and give - for it")
    return None
