"""Parses the command line and turns failures into one line and an exit code."""

import argparse
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from .._memory import MB, check_memory, keep_freed_memory
from ..errors import InputError

# Each is a module here with add_arguments(parser) and run(arguments) -> exit code.
COMMANDS = {
    "demo": "transmit, pass through a skywave channel, receive",
    "tx": "make every user's transmission",
    "modes": "list the rates at which a station may send",
    "station": "be one user: send a file or KISS frames to a recording or a radio",
    "channel": "simulate what the array would record",
    "rx": "decode recordings or a live source",
    "info": "describe a recording",
    "calibrate": "measure each antenna's gain, phase and delay",
    "ber": "sweep error rates against SNR",
    "reproduce": "check the paper's claims",
    "bench": "measure speed",
    "doctor": "check the installation",
}
_LIBRARY_BYTES = 550 * MB  # addresses that NumPy, SciPy, OpenBLAS and GNU Radio map
_SWITCH_SECONDS = 0.0005  # that a thread back from a kernel waits for one that runs Python


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see '{self.prog} --help'\n")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # names in any script, under any locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _run(words, whole_process=argv is None)
    except InputError as error:
        return _fail(words[0], str(error), 2)
    except ImportError as error:
        return _fail(words[0], f"{error}; run 'bstr doctor' for the cure", 1)
    except MemoryError:
        return _fail(words[0], "out of memory; use a smaller profile or a larger machine", 1)
    except KeyboardInterrupt:
        return _fail(words[0], "interrupted", 130)


def _run(words: list[str], whole_process: bool) -> int:
    if whole_process:  # Imports make objects that last; searching them for cycles is wasted time.
        gc.disable()
        keep_freed_memory()
        sys.setswitchinterval(_SWITCH_SECONDS)
    # The stages and the sweep workers already fill the cores; BLAS threads would fight them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Debian's GNU Radio logs to standard output, which would spoil --json.
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "warn")
    parser = _Parser(prog="bstr", description="Receiver for HF skywave massive MIMO.")
    parser.add_argument("--version", action="version", version=f"bstr {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:  # Only the chosen command pays for its imports.
            check_memory("it", 0, _LIBRARY_BYTES)
            module = importlib.import_module(f".{name}", __package__)
            module.add_arguments(command)
    arguments = parser.parse_args(words)
    if whole_process:
        gc.freeze()
        gc.enable()
    try:
        return int(module.run(arguments))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        mistake = isinstance(
            error, (FileNotFoundError, FileExistsError, NotADirectoryError, IsADirectoryError)
        )
        return _fail(arguments.command, f"{place}{error.strerror or error}", 2 if mistake else 1)


def _fail(command: str, message: str, code: int) -> int:
    print(f"bstr {command}: {message}", file=sys.stderr)
    return code
