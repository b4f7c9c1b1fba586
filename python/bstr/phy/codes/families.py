"""From a profile's code settings to a code."""

import functools
import os

import numpy as np

from ... import kernels
from ...errors import InputError
from ..profile import CodeSettings
from .alist import alist_graph
from .code import Code
from .nr import nr_graph
from .wimax import wimax_graph


def make_code(settings: CodeSettings) -> Code:
    """The code that a profile's ``[code]`` table describes. Cached, and safe to share."""
    if settings.file and settings.family != "alist":
        raise InputError(
            f'code.file is given but code.family is "{settings.family}"; '
            'write family = "alist" to use the file'
        )
    return _cached(settings, kernels.chosen_instruction_set("coding"), _stamp(settings.file))


def _stamp(path: str) -> tuple[int, ...]:
    """Changes when the file does, so that an edited alist is read again."""
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns


@functools.lru_cache(maxsize=32)
def _cached(settings: CodeSettings, instruction_set: str, stamp: tuple[int, ...]) -> Code:
    build = {"nr": nr_graph, "wimax": wimax_graph, "alist": alist_graph}[settings.family]
    code = Code(build(settings))
    # At the highest rates NR punctures more bits than its checks can restore.
    _, (decodable,) = code.decode(np.full((code.length, 1), -127, np.int8))
    if not decodable:
        raise InputError(
            f"the ({code.length}, {code.information}) code has too few parity bits to decode even "
            "without noise; raise code.length or lower code.information"
        )
    return code
