"""WAV and RF64, with each pair of channels as I and Q.

SciPy and libsndfile stop at the first ``data`` chunk, and KiwiSDR writes hundreds.
"""

import re
import struct

import numpy as np

from ..errors import InputError
from .datatypes import Datatype
from .recording import MAX_CHANNELS, Description, Recording, checked_count
from .stored import MAX_PIECES, Bytes, Pieces, StoredRecording, read_bytes
from .wav_labels import labels_in

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_CHUNK_NAME = re.compile(rb"[A-Za-z_][A-Za-z0-9_ ]{3}")
_USUAL_CHUNKS = (b"data", b"LIST", b"JUNK", b"id3 ", b"ID3 ", b"auxi", b"cue ", b"bext", b"iXML")
_PROBE_SAMPLES = 4096
_KEPT_BYTES = 1 << 15  # of a chunk that holds no samples
_CHAIN = 16  # chunks


def open_wav(source: Bytes) -> Recording:
    path, head = source.name, read_bytes(source, 0, 12)
    if head[:4] not in (b"RIFF", b"RIFX", b"RF64", b"BW64") or head[8:] != b"WAVE":
        raise InputError(f"{path} has no WAV header; rename it and give --format if it is raw")
    chunks = _Chunks(source, ">" if head[:4] == b"RIFX" else "<")
    if b"fmt " not in chunks.small or not chunks.data:
        missing = "data" if b"fmt " in chunks.small else "fmt"
        raise InputError(
            f"{path} has no {missing} chunk: it is cut short or damaged; copy it again"
        )
    kind, bits, channels, rate = _sample_format(chunks.small[b"fmt "], chunks.order, path)
    row = channels * bits // 8
    pieces, labels = Pieces(path), labels_in(chunks.small, rate)
    for index, (offset, size) in enumerate(chunks.data):
        if size % row and index + 1 < len(chunks.data):
            raise InputError(
                f"{path}: the data chunk at byte {offset} splits a sample; it is damaged"
            )
        pieces.add(offset, size // row, labels.centre_hz)

    def recording(is_complex: bool) -> Recording:
        datatype = Datatype(is_complex, kind, bits, chunks.order == ">", 128.0 * (kind == "u"))
        format, count = "WAV" if head[:3] == b"RIF" else "RF64", channels >> is_complex
        description = Description(
            path, format, datatype.name, count, rate or None, [*source.files], labels.start_time
        )
        description.warnings = chunks.warnings
        return StoredRecording(description, source, datatype, pieces)

    paired = recording(channels % 2 == 0)
    return recording(False) if channels == 2 and _is_doubled_mono(paired) else paired


class _Chunks:
    """Walks the file by its own length: the RIFF length field is often wrong."""

    def __init__(self, source: Bytes, order: str) -> None:
        self._source, self.order = source, order
        self.small: dict[bytes, bytes] = {}
        self.data: list[tuple[int, int]] = []
        self.warnings: list[str] = []
        offset = 12
        for _ in range(2 * MAX_PIECES):
            header = read_bytes(source, offset, 8)
            if len(header) < 8:
                return
            if not _CHUNK_NAME.fullmatch(header[:4]):
                if self.data:
                    self.warnings.append(
                        f"{source.name} is damaged from byte {offset}; it ends there"
                    )
                return
            name, size = struct.unpack(f"{order}4sI", header)
            offset += 8
            if name == b"data":
                size = self._data_size(offset, size)
                self.data.append((offset, size))
            elif name not in self.small and len(self.small) < 64:
                self.small[name] = read_bytes(source, offset, min(size, _KEPT_BYTES))
            offset = self._after(offset, size)
        raise InputError(f"{source.name} has over {2 * MAX_PIECES} chunks; split the recording")

    def _data_size(self, offset: int, stated: int) -> int:
        rest = self._source.size - offset
        if stated == 0xFFFFFFFF and len(self.small.get(b"ds64", b"")) >= 16:
            stated = struct.unpack_from("<Q", self.small[b"ds64"], 8)[0]
        for size in range(stated, rest + 1, 1 << 32):  # the field wraps round at 4 GiB
            if self._chunk_or_end_at(offset + size) or (
                size % 2 and self._chunk_or_end_at(offset + size + 1)
            ):
                return size
        fault = "is truncated, or was never closed" if stated > rest else "has a wrong length field"
        self.warnings.append(
            f"{self._source.name} {fault}: a chunk claims {stated} bytes of samples and {rest} "
            "follow; those are read"
        )
        return rest

    def _chunk_or_end_at(self, offset: int) -> bool:
        """Samples can spell a name, and in a large file a length that fits. So an unknown chunk
        counts only if it leads to a known one, or to the very end."""
        for step in range(_CHAIN):
            header = read_bytes(self._source, offset, 8)
            if len(header) < 8:
                return not step or offset == self._source.size
            name, size = struct.unpack(f"{self.order}4sI", header)
            if name in _USUAL_CHUNKS or name in self.small:
                return True
            if not _CHUNK_NAME.fullmatch(name):
                return False
            offset = self._after(offset + 8, size)
        return True

    def _after(self, offset: int, size: int) -> int:
        """Not every writer pads a chunk to an even length."""
        return offset + size + (size % 2 and read_bytes(self._source, offset + size, 1) == b"\0")


def _sample_format(chunk: bytes, order: str, path: str) -> tuple[str, int, int, float]:
    if len(chunk) < 16:
        raise InputError(f"{path} has a damaged fmt chunk; copy it again")
    tag, channels, rate, _, row, bits = struct.unpack_from(f"{order}HHIIHH", chunk)
    if tag == _EXTENSIBLE and len(chunk) >= 28:
        tag = struct.unpack_from(f"{order}I", chunk, 24)[0]
    if tag not in (_PCM, _FLOAT):
        raise InputError(
            f"{path} is compressed audio (WAV encoding {tag:#x}); record I/Q as PCM or float"
        )
    checked_count(channels, f"{path}: the channel count", 1, 2 * MAX_CHANNELS)
    stored = 8 * row // channels
    if row % channels or bits > stored or stored not in ((8, 16, 24, 32), (32, 64))[tag == _FLOAT]:
        raise InputError(
            f"{path} claims {channels} channels of {bits} bits in {row} bytes; "
            "its header is damaged, so copy it again"
        )
    return "f" if tag == _FLOAT else "u" if stored == 8 else "i", stored, channels, float(rate)


def _is_doubled_mono(recording: Recording) -> bool:
    """Sound cards save a receiver's audio as stereo with both sides alike, or one silent."""
    starts = np.linspace(0, recording.span, 4, endpoint=False).astype(int).tolist()
    probe = np.concatenate([recording.read(start, start + _PROBE_SAMPLES) for start in starts])
    left, right = probe.real, probe.imag
    varies = bool(len(probe)) and not (probe == probe[0]).all()
    return varies and (np.array_equal(left, right) or not left.any() or not right.any())
