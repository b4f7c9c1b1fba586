"""SigMF archives, read in place: tar, compressed tar and zip."""

import functools
import gzip
import json
import lzma
import posixpath
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, cast

from ..errors import InputError
from .arranging import Wanted, arrange
from .names import natural_key
from .recording import MAX_CHANNELS, Recording, brief
from .sigmf_documents import COLLECTION, MAX_METADATA_BYTES, META, parse_json, stream_names
from .sigmf_reader import recording_of
from .stored import Bytes, FileBytes, StreamBytes, part_of, read_bytes

_MAX_MEMBERS = 4 * MAX_CHANNELS
_MAX_COMPRESSED_RECORDINGS = 64  # each needs a decompressor and a descriptor of its own
_MOST_DEFLATION = 1032  # the limit of the method
DAMAGE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    lzma.LZMAError,
    zlib.error,
    EOFError,
    OSError,  # gzip, and an offset before the start of a zip file
    UnicodeDecodeError,
    RuntimeError,  # zip: encrypted, or an unknown method
)
_Member = tuple[str, Bytes, Callable[[], bytes]]  # its name, its bytes, a way to read it now


def open_archive(file: FileBytes) -> Recording:
    path, warnings = file.name, list[str]()
    members, documents = _contents(file, warnings)
    collections = [name for name in documents if name.endswith(COLLECTION)]
    names = sorted((name for name in documents if name.endswith(META)), key=natural_key)
    if len(collections) > 1:
        raise InputError(f"{path} holds several collections; unpack it and name one")
    if collections:
        listed = stream_names(documents[collections[0]], f"{path}/{collections[0]}")
        by_base: dict[str, list[str]] = {}
        for name in names:
            by_base.setdefault(posixpath.basename(name), []).append(name)
        names = []
        for name in listed:
            found = by_base.get(posixpath.basename(name), [])
            found = [full for full in found if f"/{full}".endswith(f"/{name}")]
            if len(found) != 1:
                raise InputError(f"{path} must hold {name} once, as its collection says; repack it")
            names += found
    if not names:
        raise InputError(f"{path} holds no {META} file; if it is cut short, copy it again")

    def dataset(meta: str, name: str) -> Bytes:
        member = members.get(posixpath.join(posixpath.dirname(meta), name))
        if member is None:
            raise InputError(
                f"{path} holds {meta} but no {name}; if it is cut short, copy it again"
            )
        return member

    parts = [
        recording_of(documents[name], f"{path}/{name}", functools.partial(dataset, name), [])
        for name in names
    ]
    recording = arrange(parts, path, [], Wanted(), False)
    recording.files += file.files
    recording.warnings += warnings
    return recording


def _contents(
    file: FileBytes, warnings: list[str]
) -> tuple[dict[str, Bytes], dict[str, dict[str, Any]]]:
    members: dict[str, Bytes] = {}
    documents: dict[str, dict[str, Any]] = {}
    path, magic, budget = file.name, read_bytes(file, 0, 6), MAX_METADATA_BYTES
    opener = gzip.open if magic[:2] == b"\x1f\x8b" else lzma.open if magic[1:5] == b"7zXZ" else None
    try:
        listing = zip_members(file) if magic[:2] == b"PK" else _tar_members(file, opener)
        for index, (name, source, read) in enumerate(listing):
            name = posixpath.normpath(name)
            if index >= _MAX_MEMBERS or not name.isprintable():
                raise InputError(f"{path} has too many or oddly named members ({brief(name)})")
            if posixpath.basename(name).startswith("._"):  # macOS adds one for each file
                continue
            members[name] = source
            if name.endswith((META, COLLECTION)):
                if (budget := budget - source.size) < 0:
                    raise InputError(f"{path} has over {MAX_METADATA_BYTES} bytes of metadata")
                text = read()
                documents[name] = parse_json(text.decode(json.detect_encoding(text)), source.name)
    except DAMAGE as error:
        # A plain tar that was cut in its last data file still serves.
        if opener or not documents or not isinstance(error, tarfile.ReadError):
            reason = str(error).partition("\n")[0]
            raise InputError(
                f"{path} is cut short or is not a SigMF archive ({reason}); copy it again"
            ) from error
        warnings.append(f"{path} is truncated; the recordings and samples before the cut are read")
    if opener and len(documents) > _MAX_COMPRESSED_RECORDINGS + 1:
        raise InputError(
            f"{path} holds over {_MAX_COMPRESSED_RECORDINGS} compressed recordings; "
            "decompress it to a .sigmf file"
        )
    return members, documents


def _tar_members(file: FileBytes, opener: Callable[[str], Any] | None) -> Iterator[_Member]:
    path, stream = file.name, opener(file.path) if opener else Path(file.path).open("rb")  # noqa: SIM115
    with stream, tarfile.open(fileobj=stream, mode="r:") as archive:
        for member in archive:
            if member.issparse():
                raise InputError(f"{path} holds sparse files; unpack it and name them")
            if not member.isfile():
                continue
            name, place = f"{path}/{member.name}", (member.offset_data, member.size)
            source: Bytes
            if opener:
                source = StreamBytes(name, lambda: opener(file.path), *place, DAMAGE)
            else:
                source = part_of(file, *place, name)
            yield member.name, source, cast(IO[bytes], archive.extractfile(member)).read
        while opener and stream.read(1 << 20):  # The checksum comes after the tar's own end.
            pass


def zip_members(file: FileBytes) -> Iterator[_Member]:
    archive = zipfile.ZipFile(file.path)  # stays open for as long as a member needs it
    for member in archive.infolist():
        name = f"{file.name}/{member.filename}"
        source: Bytes
        deflated = member.compress_type == zipfile.ZIP_DEFLATED
        if deflated and member.file_size > _MOST_DEFLATION * member.compress_size:
            raise zipfile.BadZipFile("a member claims an impossible size")
        if member.compress_type == zipfile.ZIP_STORED and not member.flag_bits & 1:
            local = read_bytes(file, member.header_offset, 30).ljust(30, b"\0")
            start = member.header_offset + 30 + sum(struct.unpack_from("<HH", local, 26))
            source = part_of(file, start, member.file_size, name)
        else:
            opener = functools.partial(archive.open, member)
            source = StreamBytes(name, opener, 0, member.file_size, DAMAGE)
        yield member.filename, source, functools.partial(archive.read, member)
