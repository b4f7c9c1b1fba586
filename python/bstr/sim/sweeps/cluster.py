"""A connection to an existing Dask cluster."""

import contextlib
from collections.abc import Iterator
from typing import Any

from ... import __version__
from ...errors import InputError

_CONNECT_SECONDS = 10


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client whose present workers, which may be none yet, all have this release."""
    try:
        import distributed
    except ImportError as error:
        raise InputError("a scheduler needs Dask; pip install 'dask[distributed]'") from error
    if not address.strip():  # Dask would start a cluster of its own.
        raise InputError("the scheduler's address is empty; give tcp://HOST:PORT")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r}; start one, and give tcp://HOST:PORT"
        ) from error
    with client:
        try:
            versions = set(client.run(_version).values())
        except ImportError as error:
            raise InputError("a Dask worker cannot import gr-bstr; install it there") from error
        if versions - {__version__}:
            raise InputError(f"a Dask worker has another gr-bstr; install {__version__} there")
        try:
            yield client
        except (distributed.KilledWorker, distributed.comm.CommClosedError) as error:
            raise OSError("the Dask cluster failed; see its logs, then run again") from error


def _version() -> str:
    return __version__
