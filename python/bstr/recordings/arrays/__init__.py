"""Arrays saved by NumPy, MATLAB or HDF5, with time along their longest axis."""

from ...errors import InputError
from ..datatypes import Datatype
from ..recording import Recording
from ..stored import FileBytes, read_bytes
from .choosing import recording_in
from .hdf5 import hdf5_arrays
from .matlab import matlab_arrays
from .numpy_files import npy_array, npz_arrays


def open_arrays(source: FileBytes, variable: str, given: Datatype | None) -> Recording | None:
    """None for a file that is none of these, if it has a ``given`` raw type."""
    head = read_bytes(source, 0, 520)
    if head.startswith(b"\x93NUMPY"):
        format, arrays = "NumPy", {"": npy_array(source)}
    elif head.startswith(b"PK"):
        format, arrays = "NumPy", npz_arrays(source)
    elif b"\x89HDF\r\n\x1a\n" in (head[:8], head[512:]):
        format, arrays = "MATLAB 7.3" if head[:6] == b"MATLAB" else "HDF5", hdf5_arrays(source)
    elif head[124:128] in (b"\0\1IM", b"\1\0MI"):
        format, arrays = "MATLAB", matlab_arrays(source)
    elif given and not head.startswith(b"MATLAB"):
        return None
    else:
        raise InputError(
            f"{source.name} has no whole NumPy, HDF5 or MATLAB (5 to 7.3) header; copy it again, "
            "save it with -v7, or give --format if it is raw"
        )
    return recording_in(source, format, arrays, variable, given)
