"""What UHD and SoapySDR radios share: the settings asked for, and what came of them."""

import contextlib
import importlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ..errors import InputError

_BUFFER_SECONDS = 0.5  # rides out a busy moment, and another channel's stall
_BUFFER_LIMIT = 1 << 26  # samples over all channels
Setting = TypeVar("Setting")


@dataclass(frozen=True)
class Tuning:
    """What to ask of a radio. A list repeats over the channels or devices; an empty one leaves
    the setting as the driver has it."""

    channels: int
    sample_rate: float
    centre_hz: float
    gains_db: Sequence[float] = ()
    ports: Sequence[str] = ()
    subdevices: Sequence[str] = ()
    clock_sources: Sequence[str] = ()
    time_sources: Sequence[str] = ()
    lo_sources: Sequence[str] = ()
    lo_exports: Sequence[int] = ()  # channels
    start_lead: float = 2.0  # seconds

    def __post_init__(self) -> None:
        lists = {"gains": self.gains_db, "ports": self.ports, "LO sources": self.lo_sources}
        for name, values in lists.items():
            spread(values, self.channels, name, "channel")
        if any(channel not in range(self.channels) for channel in self.lo_exports):
            raise InputError(f"only channels 0 to {self.channels - 1} can export an LO")


@dataclass(frozen=True)
class Radio:
    """A source block with a port for each channel, and what it really runs at."""

    block: Any
    sample_rate: float
    centre_hz: float
    warnings: Sequence[str] = ()


def listed(text: str) -> tuple[str, ...]:
    """The items of "A,B"; spaces inside one stay, as a subdevice has them."""
    items = tuple(item.strip() for item in text.split(",")) if text.strip() else ()
    if not all(items):
        raise InputError(f"{text!r} has an empty item; separate the values by single commas")
    return items


def spread(values: Sequence[Setting], count: int, name: str, unit: str) -> dict[int, Setting]:
    """The value for each of ``count`` channels or devices, by its number; none if none is given."""
    if values and count % len(values):
        raise InputError(
            f"{len(values)} {name} are given for {count} {unit}{'s' * (count != 1)}; "
            f"give one for all, or one for each {unit}"
        )
    return {number: values[number % len(values)] for number in range(count)} if values else {}


def tuned_radio(
    block: Any, sample_rate: float, centres: list[float], warnings: Sequence[str] = ()
) -> Radio:
    if max(centres) - min(centres) > 0.01:
        raise InputError(
            f"the channels tuned to between {min(centres):.2f} and {max(centres):.2f} Hz; "
            "choose a centre frequency that all can reach"
        )
    wanted = min(int(sample_rate * _BUFFER_SECONDS), _BUFFER_LIMIT // len(centres))
    for port in range(len(centres)):
        block.set_min_output_buffer(port, wanted)
    return Radio(block, sample_rate, centres[0], warnings)


def component(name: str) -> Any:
    try:
        return importlib.import_module(f"gnuradio.{name}")
    except ImportError:
        raise InputError(f"this GNU Radio has no gr-{name}; install a build with it") from None


@contextlib.contextmanager
def driver_errors(driver: str, device: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError) as error:
        cause = " ".join(str(error).split())
        raise InputError(
            f"{driver} device {device!r}: {cause}; check the device and the radio options"
        ) from None
