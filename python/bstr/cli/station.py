"""``bstr station``: one user's file or messages, to a recording or a radio."""

import argparse
import contextlib
import json
import math
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..disk import check_apart, check_output, check_room
from ..phy.profile_file import load_profile
from ..reception.signals import ending_on_second_signal
from ..results.packet_log import LineFile, packet_lines
from ..results.table import print_warnings
from ..station import recorder, repair, sinks
from ..station.addresses import tcp_address
from ..station.kiss_inlet import KissInlet
from ..station.sender import Sender
from ..station.traffic import Messages, RandomBytes, Stream, Symbols, Traffic
from ..station.upconverter import Output
from ..textfile import counted
from ._progress import Progress
from ._station_options import add_arguments, check

__all__ = ["add_arguments", "run"]

_DEFAULT_SECONDS = 3.0
_LOG_NAME = "sent.jsonl"
_SDR_RATES = (250e3, 1e6, 2e6)  # which most radios' clocks divide down to


class _Signalled(BaseException):
    """Its argument is the signal's number."""


def run(arguments: argparse.Namespace) -> int:
    check(arguments)
    with contextlib.ExitStack() as stack:
        sender = _sender(arguments, stack)
        output = _output(arguments, sender)
        paths = _checked_paths(arguments, sender, output)
        stopped_by = 0
        try:
            with _raising_signals():
                _send(arguments, sender, output, paths, stack)
        except _Signalled as signalled:
            stopped_by = signalled.args[0]
    _print_summary(arguments, sender, paths)
    unsent = sender.traffic.unsent()
    if unsent:
        _warn(f"stopped with {unsent} still to send")
    if arguments.kiss is not None:  # for which a signal is the usual way to end
        return 0
    if stopped_by:
        print("bstr station: interrupted", file=sys.stderr)
    return 128 + stopped_by if stopped_by else int(bool(unsent))


def _sender(arguments: argparse.Namespace, stack: contextlib.ExitStack) -> Sender:
    profile = load_profile(arguments.profile)
    sender = Sender(profile, arguments.user, arguments.mode, Traffic())
    if arguments.kiss is not None:
        sender.traffic = Messages()
    elif arguments.file is None:
        sender.traffic = RandomBytes(arguments.seed, arguments.user)
        sender.set_length(arguments.seconds or _DEFAULT_SECONDS)
    else:
        sender.traffic = _file_traffic(arguments, sender.layout.payload_bytes, stack)
        # On the air, a pipe's pauses are not filled: there the length is a time to stop at.
        if arguments.seconds and (arguments.sink is None or sender.frames_left() is not None):
            sender.set_length(arguments.seconds)
    return sender


def _file_traffic(arguments: argparse.Namespace, size: int, stack: contextlib.ExitStack) -> Traffic:
    piped = arguments.file == "-"
    path = Path(arguments.file).expanduser()
    file = stack.enter_context(open(0 if piped else path, "rb", closefd=not piped))  # noqa: SIM115
    if arguments.repair is None:
        return Stream(file, "standard input" if piped else str(path), arguments.sink is None)
    data = file.read(repair.MAX_FILE_BYTES + 1)
    return Symbols(repair.protect("" if piped else path.name, data, size, arguments.repair))


def _output(arguments: argparse.Namespace, sender: Sender) -> Output:
    kind = None if arguments.sink is None else sinks.kind_and_place(arguments.sink)[0]
    rate: float = sender.layout.sample_rate
    if kind in sinks.RADIOS:
        rate = next(offered for offered in _SDR_RATES if offered >= rate)
    offset = sender.layout.carrier_hz - (arguments.centre or sender.layout.carrier_hz)
    output = Output(arguments.sample_rate or rate, offset, level_db=arguments.level)
    if arguments.audio or kind == "audio":
        output = Output.audio(arguments.level)
    output.check(sender.layout.sample_rate, sender.bandwidth_hz)
    return output


def _checked_paths(arguments: argparse.Namespace, sender: Sender, output: Output) -> list[Path]:
    """The signal's files, if any, and then the log."""
    if not arguments.out:
        return []
    directory, layout = Path(arguments.out).expanduser(), sender.layout
    names = () if arguments.sink else (recorder.WAV_NAME,) if output.real else recorder.SIGMF_NAMES
    paths = [directory / name for name in (*names, _LOG_NAME)]
    check_output(directory, paths, arguments.force)
    if arguments.file is not None:
        file = "/dev/stdin" if arguments.file == "-" else arguments.file
        check_apart([Path(file).expanduser()], paths)
    frames = sender.frames_left() or math.ceil((arguments.seconds or 0) / sender.frame_seconds)
    needed = frames * layout.codewords * (2 * layout.payload_bytes + 110)
    needed += recorder.bytes_needed(output, frames * sender.frame_seconds) if names else 0
    check_room(directory, needed, paths)
    return paths


def _send(
    arguments: argparse.Namespace,
    sender: Sender,
    output: Output,
    paths: list[Path],
    stack: contextlib.ExitStack,
) -> None:
    if isinstance(sender.traffic, Messages):
        inlet = KissInlet(tcp_address(arguments.kiss, "KISS"), sender, sender.traffic, _warn)
        stack.callback(inlet.close)
    air = None
    if arguments.sink:
        from ._station_air import Air  # only this needs GNU Radio

        stack.enter_context(ending_on_second_signal())
        air = Air(arguments, sender, output)
    if paths:
        paths[-1].parent.mkdir(parents=True, exist_ok=True)
        for path in paths:
            path.unlink(missing_ok=True)
        log = stack.enter_context(contextlib.closing(LineFile(paths[-1])))
        sender.log = lambda packets, frame: log.write(packet_lines(packets, frame))
    progress = stack.enter_context(Progress("sending", sender.frames_left()))

    def tick() -> None:
        progress.update(sender.frames, counted(sender.frames, "frame"))

    if air:
        return air.run(tick)
    write = stack.enter_context(recorder.writer(paths[-1].parent, sender, output))
    if arguments.kiss is None:
        return recorder.record(sender, output, write, tick)
    recorder.record_in_real_time(sender, output, write, arguments.seconds or math.inf, tick)


@contextlib.contextmanager
def _raising_signals() -> Iterator[None]:
    """The first signal ends the work in good order, and a second ends the process."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    if threading.current_thread() is not threading.main_thread():
        numbers = []

    def handle(received: int, _: Any) -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
        raise _Signalled(received)

    before = [signal.signal(number, handle) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before):
            signal.signal(number, handler)


def _warn(text: str) -> None:
    print_warnings("station", [text])


def _print_summary(arguments: argparse.Namespace, sender: Sender, paths: list[Path]) -> None:
    summary = {
        "profile": sender.profile.name,
        "user": sender.user,
        "mode": sender.layout.mode.number,
        "frames": sender.frames,
        "seconds": round(sender.frames * sender.frame_seconds, 3),
        "packets": sender.packets,
        "messages": sender.traffic.added if isinstance(sender.traffic, Messages) else 0,
        "recording": str(paths[0]) if len(paths) > 1 else None,
        "sent": str(paths[-1]) if paths else None,
    }
    if arguments.json:
        return print(json.dumps(summary))
    print(
        f"User {sender.user}, mode {summary['mode']}: {counted(sender.frames, 'frame')} "
        f"({summary['seconds']:.2f} s), {counted(sender.packets, 'packet')}"
    )
    if paths:
        print(f"Wrote {paths[0]}" + (f" and {paths[-1]}" if len(paths) > 1 else ""))
