"""The output directory of ``bstr rx`` and of packet_sink, format 1."""

import contextlib
import dataclasses
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .. import __version__
from ..disk import check_output
from ..errors import InputError
from ..phy.profile import Profile
from ..phy.report import FrameReport
from ..phy.waveform.layout import layout_of
from ..phy.waveform.packets import Packets
from ..textfile import counted
from . import inbox
from .missed_frames import MissedFrames
from .packet_log import LineFile, packet_lines, start_times
from .tally import Tally, frame_line, plain
from .user_files import UserFiles

FORMAT = 1
_NAMES = ("packets.jsonl", "frames.jsonl", "report.json", "report.json.part", *inbox.NAMES)
_USER_FILE = re.compile(r"user_\d{3}(\.\d+)?\.bin")


@dataclass
class Outcome:
    """What only the runner of a receiver knows."""

    profile: Profile
    state: str = "finished"  # or interrupted, failed
    error: str | None = None
    samples: int = 0
    dropped: int = 0
    unfinished: int = 0
    problems: list[str] = field(default_factory=list)
    wall_seconds: float = 0.0
    cpu_seconds: float = 0.0
    stage_cpu_seconds: dict[str, float] = field(default_factory=dict)


class Results:
    """Touches its directory only in ``open``. ``option`` is what the user calls ``force``."""

    def __init__(
        self, directory: str | Path, profile: Profile, force: bool, option: str = "--force"
    ) -> None:
        if not str(directory):
            raise InputError("the output directory has no name; give one")
        self.directory, self._force = Path(directory).expanduser(), force
        self.layout = layout_of(profile)
        self.tally = Tally(self.layout)
        self._missed = MissedFrames(self.layout)
        self._files = UserFiles(self.directory, self.layout)
        self.inbox = inbox.Inbox(self.directory, self._files)
        self._logs: list[LineFile] = []
        self._option = option

    def paths(self) -> list[Path]:
        """The files that this run writes or replaces, as far as they are known."""
        users = sorted((self.directory / "users").glob("user_*.bin"))
        ours = [path for path in users if _USER_FILE.fullmatch(path.name)]
        return [*(self.directory / name for name in _NAMES), *ours]

    def check(self) -> None:
        check_output(self.directory / "users", self.paths(), self._force, self._option)

    def open(self) -> None:
        self.check()
        self.directory.mkdir(parents=True, exist_ok=True)
        for path in self.paths():
            path.unlink(missing_ok=True)
        self.reopen()

    def reopen(self) -> None:
        """Carries on after ``close``."""
        part = self.directory / "report.json.part"
        try:
            # Holds the report's room, so that a run that fills the disk can still say so.
            with contextlib.closing(LineFile(part)) as reserve:
                reserve.write(" " * (16_384 + 1280 * self.layout.users))
        except OSError:
            part.unlink(missing_ok=True)
            raise
        self._logs = [LineFile(self.directory / name, append=True) for name in _NAMES[:2]]

    def add(
        self, report: FrameReport, packets: Packets, dropped_before: int, latency: float
    ) -> None:
        report = dataclasses.replace(report, station_missed=self._missed.before(report))
        # Stations that share a clock have the lines of sent.jsonl, for scripts that compare them.
        times = None if report.stations_aligned else start_times(report, self.layout)
        self._logs[0].write(packet_lines(packets, report.index, times))
        self.tally.add(report, latency)
        self._logs[1].write(frame_line(report, dropped_before, self.layout))
        self._files.add(packets)
        self.inbox.add(packets, int(report.index))

    def close(self, outcome: Outcome, **sections: Any) -> dict[str, Any]:
        """Writes report.json and returns it."""
        document: dict[str, Any] = plain(self._document(outcome) | sections)
        logs, self._logs = self._logs, []
        for log in logs:
            log.close()
        if logs:
            part = self.directory / "report.json.part"
            try:
                with open(part, "r+") as file:
                    file.write(json.dumps(document, indent=1, allow_nan=False) + "\n")
                    file.truncate()
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(part)) from error
            part.replace(self.directory / "report.json")
        return document

    def _document(self, outcome: Outcome) -> dict[str, Any]:
        tally, seconds = self.tally, outcome.samples / self.layout.sample_rate
        users = [
            user | self._files.summary(user["user"]) | self.inbox.unpacker.summary(user["user"])
            for user in tally.users()
        ]
        return {
            "format": FORMAT,
            "version": __version__,
            "state": outcome.state,
            "error": outcome.error,
            "profile": dataclasses.asdict(outcome.profile),
            "signal": {"seconds": seconds, **tally.signal()},
            "frames": {
                "received": tally.frames,
                "missed": tally.missed,
                "dropped": outcome.dropped,
                "unfinished": outcome.unfinished,
            },
            "packets": tally.packets(),
            "warnings": [*outcome.problems, *self._losses(outcome, users), *tally.warnings()],
            "findings": tally.findings(),
            "timing": {
                "wall_seconds": outcome.wall_seconds,
                "cpu_seconds": outcome.cpu_seconds,
                "real_time_factor": seconds / max(outcome.wall_seconds, 1e-9),
                "stage_cpu_seconds": outcome.stage_cpu_seconds,
                "latency_seconds": tally.latency(),
            },
            "users": users,
        }

    def _losses(self, outcome: Outcome, users: list[dict[str, Any]]) -> list[str]:
        lines = []
        if outcome.dropped:
            lines.append(
                f"the receiver could not keep up and dropped {counted(outcome.dropped, 'frame')}; "
                "try fewer iterations, or record now and decode later"
            )
        if self.tally.missed:
            missed = counted(self.tally.missed, "frame")
            lines.append(
                f"{missed} between the others could not be found: a gap, a fade or a pause"
            )
        holed = sum(any(f["missing_bytes"] or f["end_lost"] for f in u["files"]) for u in users)
        if holed:
            lines.append(
                f"bytes are missing for {counted(holed, 'user')}; holes are filled with zeros "
                "and listed in report.json"
            )
        return lines + self.inbox.unpacker.warnings()
