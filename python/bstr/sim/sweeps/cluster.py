"""A connection to an existing Dask cluster."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ... import __version__
from ...errors import InputError

_CONNECT_SECONDS = 10


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client whose scheduler and present workers, which may be none yet, have this release."""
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
        # The scheduler unpickles the tasks too.
        _check_release("the Dask scheduler", lambda: [client.run_on_scheduler(_version)])
        _check_release("a Dask worker", lambda: client.run(_version).values())
        try:
            yield client
        except (distributed.KilledWorker, distributed.comm.CommClosedError) as error:
            raise OSError("the Dask cluster failed; see its logs, then run again") from error


def _check_release(who: str, ask: Callable[[], Iterable[str]]) -> None:
    cure = f"install this gr-bstr ({__version__}) there, or start it with ./run dask"
    try:
        versions = set(ask())
    except ImportError as error:
        raise InputError(f"{who} cannot import gr-bstr; {cure}") from error
    if versions - {__version__}:
        raise InputError(f"{who} has another gr-bstr; {cure}")


def _version() -> str:
    return __version__
