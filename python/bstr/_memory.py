"""How much memory this process may still take, and a refusal when that is too little."""

import contextlib
import ctypes
import math
import re
import resource
from pathlib import Path

from .errors import InputError

MB = 1 << 20
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # glibc's malloc.h
_LIMITS = {
    "ulimit -v": (resource.RLIMIT_AS, "VmSize"),
    "ulimit -d": (resource.RLIMIT_DATA, "VmData"),
}


def check_memory(purpose: str, used: float, reserved: float) -> None:
    """``used`` more bytes will be touched; ``reserved`` more only count against a ulimit.

    Asking first matters: OpenBLAS retries a refused mapping for ever, and the kernel kills a
    process that outgrows its container without a word.
    """
    for name, (limit, field) in _LIMITS.items():
        most = resource.getrlimit(limit)[0]
        if most == resource.RLIM_INFINITY:
            continue
        _share_one_heap()
        needed = _bytes(Path("/proc/self/status"), field, 0) + used + reserved
        if needed > most:
            raise InputError(
                f"{purpose} needs at least {_size(needed)} of virtual memory, and {name} allows "
                f"{_size(most)}; raise that limit"
            )
    free = free_memory()
    if used > free:
        raise InputError(
            f"{purpose} needs about {_size(used)} of memory, and {_size(free)} is free; "
            "use a smaller profile or a larger machine"
        )


def free_memory(root: Path = Path("/")) -> float:
    """Bytes, swap included: the machine's, or less in a container or service with a limit."""
    machine = root / "proc/meminfo"
    free = _bytes(machine, "MemAvailable", math.inf)
    swap = _bytes(machine, "SwapFree", 0)
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers in ("", "memory"):  # control groups of version 2, and of version 1
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            group = Path(path.lstrip("/"))
            for folder in group, *group.parents:
                limit = _text(root / "sys/fs/cgroup" / controllers / folder / name).strip()
                free = min(free, int(limit)) if limit.isdigit() else free
    return free + swap


def keep_freed_memory() -> None:
    """For a process of our own. By default NumPy's temporaries get fresh pages every time."""
    _share_one_heap()
    _set_in_malloc(_M_MMAP_THRESHOLD, 32 * MB)
    _set_in_malloc(_M_TRIM_THRESHOLD, 256 * MB)


def _share_one_heap() -> None:
    """glibc would reserve 64 MB of addresses for each thread, and each block is a thread."""
    _set_in_malloc(_M_ARENA_MAX, 1)


def _set_in_malloc(parameter: int, value: int) -> None:
    with contextlib.suppress(AttributeError):  # another C library
        ctypes.CDLL(None).mallopt(parameter, value)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _bytes(path: Path, field: str, otherwise: float) -> float:
    found = re.search(rf"^{field}:\s+(\d+) kB", _text(path), re.MULTILINE)
    return int(found[1]) * 1024 if found else otherwise


def _size(count: float) -> str:
    return f"{count / MB / 1024:.1f} GB" if count >= 2048 * MB else f"{count / MB:.0f} MB"
