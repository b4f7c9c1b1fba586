"""The receiver's side of station framing: framed packets to messages and files."""

import collections
from dataclasses import dataclass

from ..errors import InputError
from ..phy.waveform.packets import SEQUENCE_MODULUS, Packets
from ..textfile import counted
from .framing import CONTINUES, CONTINUES_THEN_STARTS, FILE_SYMBOL, STARTS, Joiner
from .repair import File, Rebuilder, symbol_number


@dataclass(frozen=True)
class Delivery:
    user: int
    content: bytes | File
    first_sequence: int = 0  # of a file


class _User:
    def __init__(self) -> None:
        self.joiner, self.rebuilder = Joiner(), Rebuilder()
        self.previous = -1
        self.messages = self.unreadable = 0


class Unpacker:
    """Takes every user's packets, each user's in the order in which they were sent."""

    def __init__(self, files: bool = True) -> None:
        self._files = files
        self._users: dict[int, _User] = collections.defaultdict(_User)
        self._missing_library = ""

    def add(self, packets: Packets) -> list[Delivery]:
        if not packets.framed.any():
            return []
        framed = packets.take(packets.framed)
        rows = zip(framed.user.tolist(), framed.sequence.tolist(), framed.payloads(), strict=True)
        return [delivery for row in rows for delivery in self._completed_by(*row)]

    def _completed_by(self, number: int, sequence: int, payload: bytes) -> list[Delivery]:
        user = self._users[number]
        follows = (sequence - user.previous) % SEQUENCE_MODULUS == 1
        user.previous = sequence
        kind = payload[0] if payload else None
        if kind in (STARTS, CONTINUES, CONTINUES_THEN_STARTS):
            messages = user.joiner.add(payload, follows)
            user.messages += len(messages)
            return [Delivery(number, message) for message in messages]
        user.joiner.abandon()
        try:
            if kind == FILE_SYMBOL:
                file = user.rebuilder.add(payload) if self._files else None
                first = (sequence - symbol_number(payload)) % SEQUENCE_MODULUS if file else 0
                return [Delivery(number, file, first)] if file else []
        except InputError as error:  # must not cost the other users their packets
            self._missing_library = str(error)
            return []
        except ValueError:
            pass
        user.unreadable += 1
        return []

    def summary(self, number: int) -> dict[str, int]:
        """Empty for a user that has sent no message."""
        user = self._users.get(number)
        if user is None or not (user.messages or user.joiner.incomplete):
            return {}
        return {"messages": user.messages, "incomplete_messages": user.joiner.incomplete}

    def warnings(self) -> list[str]:
        """For the end of a run."""
        lines = [self._missing_library] if self._missing_library else []
        for number, user in sorted(self._users.items()):
            found = []
            if user.joiner.incomplete:
                found.append(f"{counted(user.joiner.incomplete, 'message')} came only in part")
            found += [
                f"a file is not rebuilt: {came} packets came and it needs {max(needed, came + 1)}; "
                "send it again, with more --repair"
                for came, needed in ([] if self._missing_library else user.rebuilder.unfinished())
            ]
            if user.rebuilder.rejected:
                files = counted(user.rebuilder.rejected, "file")
                found.append(f"{files} not written, for lack of packets or a wrong hash")
            if user.unreadable:
                found.append(
                    f"{counted(user.unreadable, 'packet')} in a framing that this version cannot "
                    "read, kept in packets.jsonl"
                )
            lines += [f"user {number}: {text}" for text in found]
        return lines
