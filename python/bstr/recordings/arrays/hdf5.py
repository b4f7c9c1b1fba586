"""HDF5 files, which MATLAB's version 7.3 is too."""

import math
from typing import Any

import numpy as np

from ...errors import InputError
from ..recording import MAX_CHANNELS, brief, explained
from ..stored import FileBytes
from .array import Array, Values, array_of, time_axis

_CACHE_BYTES = 64 << 20
_MOST_CHUNK_BYTES = 1 << 30
_MOST_COMPRESSION = 1 << 11  # deflate reaches 1032


def hdf5_arrays(source: FileBytes) -> dict[str, Array | None]:
    """Datasets by their paths, and the root's numeric attributes."""
    try:
        import h5py
    except ImportError as error:
        raise InputError(f"{source.name} is HDF5, which needs h5py; install it") from error
    arrays: dict[str, Array | None] = {}

    def visit(name: str, item: Any) -> None:
        if len(arrays) > 4 * MAX_CHANNELS:
            raise InputError(f"{source.name} has over {len(arrays) - 1} datasets; save fewer")
        # MATLAB keeps the contents of cells under #refs#.
        if isinstance(item, h5py.Dataset) and isinstance(name, str) and name[0] != "#":
            arrays[name] = _array(source, item)
            arrays.update(_attributes(item))

    with explained(source.name, "HDF5"):
        # Through a file object, HDF5 takes no lock and follows no link to another file.
        stream = open(source.path, "rb", buffering=0)  # noqa: SIM115
        file = h5py.File(stream, "r", rdcc_nbytes=_CACHE_BYTES, rdcc_nslots=100_003)
        file.visititems(visit)
        return _attributes(file) | arrays


def _attributes(item: Any) -> dict[str, Array | None]:
    """Those that are one number, such as a sample rate."""
    numbers = {}
    for name in item.attrs:
        attribute = item.attrs.get_id(name)
        if attribute.shape in ((), (1,)) and attribute.dtype.kind in "iuf":
            numbers[f"{item.name}:{name}"] = np.ravel(item.attrs[name])
    return {
        name: array_of((1,), value.dtype, lambda *_, value=value: value)  # type: ignore[misc]
        for name, value in numbers.items()
    }


def _array(source: FileBytes, dataset: Any) -> Array | None:
    if not dataset.size or dataset.is_virtual or dataset.external:
        return None
    name, shape, size = source.name, dataset.shape or (1,), dataset.dtype.itemsize
    if dataset.size * size > _MOST_COMPRESSION * source.size:
        raise InputError(f"{name} is too small for the shape {brief(shape)}; copy it again")
    if math.prod(dataset.chunks or ()) * size > _MOST_CHUNK_BYTES:
        raise InputError(f"{name} has chunks of over 1 GiB; save it with smaller ones")
    before = (slice(None),) * time_axis(shape)

    def read(start: int, stop: int) -> Values:
        with explained(source.name, "HDF5"):
            values = dataset[(*before, slice(start, stop))] if dataset.shape else [dataset[()]]
        return np.asarray(values)

    return array_of(shape, dataset.dtype, read)
