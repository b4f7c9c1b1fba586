"""What stations send in framed packets: messages.jsonl, and files rebuilt from repair symbols."""

import contextlib
import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..phy.waveform.packets import Packets
from ..station.repair import File
from ..station.unpacking import Unpacker
from .packet_log import LineFile
from .user_files import UserFiles

NAMES = _MESSAGES, _FILES = "messages.jsonl", "files.jsonl"


class Inbox:
    """Each log is made when it has a first line. ``listeners`` get a user and its message."""

    def __init__(self, directory: Path, files: UserFiles) -> None:
        self.unpacker = Unpacker()
        self.listeners: list[Callable[[int, bytes], None]] = []
        self._directory, self._files = directory, files

    def add(self, packets: Packets, frame: int) -> None:
        for delivery in self.unpacker.add(packets):
            user, content = delivery.user, delivery.content
            line: dict[str, Any] = {"user": user, "frame": frame}
            if isinstance(content, File):
                # The sender's name for the file is only ever text in a log.
                about = {"name": content.name, "sha256": hashlib.sha256(content.data).hexdigest()}
                path = self._files.add_whole(user, delivery.first_sequence, content.data, about)
                self._log(_FILES, line | {"path": path, "bytes": len(content.data), **about})
            else:
                self._log(_MESSAGES, line | {"payload": content.hex()})
                for listener in self.listeners:
                    listener(user, content)

    def _log(self, name: str, line: dict[str, Any]) -> None:
        with contextlib.closing(LineFile(self._directory / name, append=True)) as log:
            log.write(json.dumps(line) + "\n")
