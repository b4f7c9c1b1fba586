"""TCP addresses as users type them."""

import re

from ..errors import InputError

Address = tuple[str, int]


def tcp_address(text: str | int, what: str) -> Address:
    """A bare port means loopback; any other host has to be spelt out."""
    pattern = r"(?:([\w.-]+|\[[\w:.%]+\]):)?(\d{1,5})"
    match = re.fullmatch(pattern, str(text).strip(), re.ASCII)
    if not match or not 0 < int(match[2]) < 65536:
        raise InputError(f"{text!r} is no address for {what}; give a PORT, or HOST:PORT")
    host = "127.0.0.1" if match[1] in (None, "localhost") else match[1].strip("[]")
    return host, int(match[2])
