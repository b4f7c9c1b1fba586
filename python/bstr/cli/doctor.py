"""``bstr doctor``: checks the installation. It imports late, since anything may be broken."""

import argparse
import dataclasses
import importlib
import json
import platform
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from .. import __version__, kernels
from ..errors import InputError
from . import _grc_link
from ._grc_link import PACKAGE, through_run

_DECODE_SECONDS = 120
_REQUIRED = {
    "SciPy": ("scipy", "python3-scipy"),
    "Matplotlib": ("matplotlib", "python3-matplotlib"),
    "PyZMQ": ("zmq", "python3-zmq"),
    "h5py": ("h5py", "python3-h5py"),
}
_OPTIONAL = {
    "Dask": ("distributed", "dask[distributed]", "--scheduler"),
    "Digital RF": ("digital_rf", "digital_rf>=2.6.9", "Digital RF recordings"),
    "RaptorQ": ("raptorq", "raptorq", "files sent with --repair"),
}


@dataclasses.dataclass(frozen=True)
class Check:
    name: str
    status: str  # ok, absent (optional), warning or failed
    detail: str
    cure: str | None = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the checks as JSON")
    change = parser.add_mutually_exclusive_group()
    change.add_argument(
        "--link-grc", action="store_true", help="first make your GNU Radio Companion use this copy"
    )
    change.add_argument("--unlink-grc", action="store_true", help="first undo --link-grc")


def run(arguments: argparse.Namespace) -> int:
    if arguments.link_grc:
        _grc_link.link()
    if arguments.unlink_grc:
        _grc_link.unlink()
    checks = []
    for check in _checks(arguments.link_grc):
        checks.append(check)
        if not arguments.json:
            print(f"{check.status:8}{check.name:12}{check.detail}", flush=True)
            if check.cure:
                print(f"{'':20}cure: {check.cure}", flush=True)
    failed = [check.name for check in checks if check.status == "failed"]
    if arguments.json:
        rows = [dataclasses.asdict(check) for check in checks]
        print(json.dumps({"version": 1, "ok": not failed, "checks": rows}))
    else:
        print(f"\nFailed: {', '.join(failed)}." if failed else "\ngr-bstr works.")
    return 1 if failed else 0


def _checks(need_grc: bool) -> Iterator[Check]:
    yield Check("gr-bstr", "ok", f"{__version__} in {PACKAGE}")
    yield Check("Python", "ok", f"{platform.python_version()}, {sys.executable}")
    sound = True
    for check in _essentials():
        sound &= check.status != "failed"
        yield check
    for name, (module, requirement, purpose) in _OPTIONAL.items():
        try:
            yield Check(name, "ok", _version(module))
        except _Unusable as error:
            yield Check(name, "absent", f"needed only for {purpose} ({error})", _pip(requirement))
    yield _grc("failed" if need_grc else "warning")
    if sound:
        yield _decode()
    else:
        yield Check("decoding", "failed", "not tried", "mend the failures above")


class _Unusable(Exception):
    """A module that does not import."""


def _version(module: str) -> str:
    try:
        return str(getattr(importlib.import_module(module), "__version__", ""))
    except Exception as error:  # A mismatched binary can raise anything.
        raise _Unusable(_last_line(str(error)) or type(error).__name__) from error


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]


def _pip(requirement: str) -> str:
    """The command that adds a package to this Python and leaves its NumPy alone."""
    words = [sys.executable, "-m", "pip", "install", requirement]
    if sys.prefix == sys.base_prefix:
        words.insert(4, "--break-system-packages")
    words += [f"numpy=={found.version}" for found in metadata.distributions(name="numpy")][:1]
    return shlex.join(words)


def _essentials() -> Iterator[Check]:
    yield from _numpy()
    yield _gnuradio()
    for name, (module, package) in _REQUIRED.items():
        try:
            yield Check(name, "ok", _version(module))
        except _Unusable as error:
            yield Check(name, "failed", str(error), f"sudo apt install {package}")
    yield _kernels()


def _numpy() -> Iterator[Check]:
    try:
        yield Check("NumPy", "ok", _version("numpy"))
    except _Unusable as error:
        yield Check("NumPy", "failed", str(error), "sudo apt install python3-numpy")
        return
    yield blas_check(Path("/proc/self/maps").read_text(errors="replace"))


def blas_check(memory_map: str) -> Check:
    """Judges by what is loaded: Debian swaps NumPy's BLAS without NumPy knowing."""
    if fast := re.search(r"/.*(openblas|libmkl|libblis|blis-|armpl|flexiblas).*\.so.*", memory_map):
        return Check("BLAS", "ok", fast[0])
    return Check(
        "BLAS",
        "warning",
        "NumPy has no optimised BLAS, so the receiver will be slow",
        "sudo apt install libopenblas0-pthread",
    )


def _gnuradio() -> Check:
    try:
        _version("gnuradio.gr")
    except _Unusable as error:
        cure = (
            "sudo apt install gnuradio, and install gr-bstr for the Python that it belongs to: "
            "/usr/bin/python3 -m venv --system-site-packages DIR"
        )
        return Check("GNU Radio", "failed", str(error), cure)
    gr = sys.modules["gnuradio.gr"]
    folder = Path(gr.__path__[0]).parents[1]  # a distribution keeps its NumPy beside GNU Radio
    beside = [found.version for found in metadata.distributions(name="numpy", path=[str(folder)])]
    return gnuradio_check(gr.version(), sys.modules["numpy"].__version__, *beside[:1])


def gnuradio_check(version: str, numpy_version: str, built_with: str = "") -> Check:
    release = tuple(map(int, re.findall(r"\d+", version)[:3]))
    if release < (3, 10):
        return Check("GNU Radio", "failed", version, "install GNU Radio 3.10")
    # These releases are older than NumPy 2. Of later ones that were built alone, decoding tells.
    needs_numpy_1 = built_with.startswith("1.") or release < (3, 10, 10)
    if needs_numpy_1 and not numpy_version.startswith("1."):
        cure = shlex.join([sys.executable, "-m", "pip", "uninstall", "numpy"])
        detail = f"{version} does not work with NumPy {numpy_version}"
        return Check("GNU Radio", "failed", detail, f"{cure}, which leaves the distribution's")
    return Check("GNU Radio", "ok", version)


def _kernels() -> Check:
    try:
        for family in "coding", "signal":
            kernels.load(family)
    except InputError as error:
        return Check("kernels", "failed", str(error), "unset BSTR_ISA")
    except ImportError as error:
        cure = "delete build-run" if through_run() else f"install gr-bstr for {sys.executable}"
        if "libfftw" in str(error):
            cure = "sudo apt install libfftw3-single3"
        return Check("kernels", "failed", str(error), cure)
    usable = ", ".join(kernels.instruction_sets())
    return Check("kernels", "ok", f"{kernels.chosen_instruction_set()} (this CPU runs {usable})")


def _grc(bad: str) -> Check:
    try:
        grc = _grc_link.view()
    except InputError as error:
        detail, _, cure = str(error).rpartition("; ")
        return Check("GRC", bad, detail, cure)
    ours = str(_grc_link.definitions())
    if (grc.package, grc.definitions) == (str(PACKAGE), ours):
        return Check("GRC", "ok", f"finds the blocks in {ours}")
    cure = f"{'./run' if through_run() else 'bstr'} doctor --link-grc"
    if other := {grc.package, grc.definitions} - {None, str(PACKAGE), ours}:
        detail = f"uses another copy of gr-bstr: {', '.join(sorted(map(str, other)))}"
        remove = "uninstall that copy"
        return Check("GRC", bad, detail, remove if bad == "failed" else f"{cure}, or {remove}")
    if through_run() and bad != "failed":
        return Check("GRC", "ok", f"finds the blocks when started as ./run grc, or after {cure}")
    detail = "cannot import gnuradio.bstr" if grc.definitions else "does not find the blocks"
    if bad == "failed":
        cure = "unset PYTHONNOUSERSITE, GR_DONT_LOAD_PREFS and GR_CONF_GRC_LOCAL_BLOCKS_PATH"
    return Check("GRC", bad, detail, cure)


def _decode() -> Check:
    """One frame through the real flowgraph, in a process of its own in case it crashes."""
    program = (
        f"import sys; sys.path[:] = {[str(Path(entry).absolute()) for entry in sys.path]!a}\n"
        "from gnuradio.bstr.cli.main import main; sys.exit(main())"
    )
    words = ["demo", "--profile", "small", "--seconds", "0.8", "--snr", "35", "--json"]
    cure = "`bstr demo` shows the whole error; if it works with BSTR_ISA=baseline, keep that set"
    with tempfile.TemporaryDirectory(prefix="bstr-doctor-") as folder:
        try:
            done = subprocess.run(
                [sys.executable, "-c", program, *words],
                cwd=folder,
                capture_output=True,
                text=True,
                timeout=_DECODE_SECONDS,
                check=False,
            )
        except subprocess.TimeoutExpired:
            return Check("decoding", "failed", f"no result in {_DECODE_SECONDS} s", cure)
    if done.returncode:
        detail = _last_line(done.stderr) or f"the demo ended with status {done.returncode}"
        return Check("decoding", "failed", detail, cure)
    counts = json.loads(done.stdout)["demo"]
    detail = "{correct} of {sent} simulated packets arrived, {false} false".format(**counts)
    if counts["false"] or counts["correct"] < 0.9 * counts["sent"]:
        return Check("decoding", "failed", detail, cure)
    return Check("decoding", "ok", detail)
