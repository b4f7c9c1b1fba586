"""Offers the users' messages to KISS clients at the receiver."""

import math
from collections.abc import Sequence

from ..errors import InputError
from ..textfile import counted
from . import kiss
from .addresses import tcp_address


class KissOutlet:
    """Each of ``places`` is ``[HOST:]PORT`` or ``[HOST:]PORT/USER``.

    With a user, the port has that user alone, on KISS channel 0. Without, user u is on channel
    u mod 16 of the port PORT + u // 16.
    """

    def __init__(self, places: Sequence[str], users: int) -> None:
        self._servers: list[tuple[kiss.Server, range]] = []
        try:
            for place in places:
                self._listen(str(place), users)
        except InputError:
            self.close()
            raise

    def _listen(self, place: str, users: int) -> None:
        address, slash, user = place.partition("/")
        if slash and user.strip() not in map(str, range(users)):
            raise InputError(f"{place!r} is no PORT/USER for KISS; users are 0 to {users - 1}")
        host, port = tcp_address(address, "KISS")
        served = range(int(user), int(user) + 1) if slash else range(users)
        ports = math.ceil(len(served) / kiss.CHANNELS)
        if port + ports > 65_536:
            raise InputError(f"KISS for {users} users needs {ports} ports; begin at a lower one")
        for index in range(ports):
            group = served[index * kiss.CHANNELS :][: kiss.CHANNELS]
            self._servers.append((kiss.Server((host, port + index)), group))

    @property
    def clients(self) -> int:
        return sum(server.clients for server, _ in self._servers)

    def send(self, user: int, message: bytes) -> None:
        for server, users in self._servers:
            if user in users:
                server.send(message, users.index(user))

    def warnings(self) -> list[str]:
        unsent = sum(server.unsent for server, _ in self._servers)
        return [f"a slow KISS client missed {counted(unsent, 'frame')}"] if unsent else []

    def close(self) -> None:
        for server, _ in self._servers:
            server.close()
