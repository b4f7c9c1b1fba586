"""The profile: array, waveform, code and receiver, validated in one place."""

import dataclasses
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from ..textfile import suggestion

SPEED_OF_LIGHT = 299_792_458.0
SUBCARRIER_SPACING_HZ = 62.5
WINDOWS = ("energy", "hann", "kaiser", "none")
DECODERS = ("min-sum", "sum-product")
CODE_FAMILIES = ("nr", "wimax", "alist")
# By waveform: the key that sets the bandwidth, its step, its unit in hertz, and the limit on its
# product with the antennas, which bounds a frame's memory (`wide` has 1.6 million).
_BANDS = {
    1: ("subcarriers", 32, SUBCARRIER_SPACING_HZ, 1 << 21),
    2: ("bandwidth_hz", 400, 1.0, 50_000_000),
}


def _setting(default: Any, low: float | None = None, high: float = 0, among: Any = None) -> Any:
    return field(default=default, metadata={"low": low, "high": high, "among": among})


class _Section:
    """Checks each field's type and range, as its default and metadata give them."""

    def __post_init__(self) -> None:
        for setting in dataclasses.fields(self):  # type: ignore[arg-type]
            name = f"{type(self).__name__.removesuffix('Settings').lower()}.{setting.name}"
            value: Any = getattr(self, setting.name)
            kind: Any = type(setting.default)
            if kind is tuple:
                continue
            if kind in (int, float) and type(value) in (int, float) and abs(value) < 1e15:
                value = kind(value) if kind(value) == value else value
                object.__setattr__(self, setting.name, value)
            if type(value) is not kind:
                wanted = {int: "a whole number", float: "a number", str: "text in quotes"}
                raise InputError(f"{name} is {value!r}; give {wanted.get(kind, 'true or false')}")
            low, high, among = (setting.metadata.get(key) for key in ("low", "high", "among"))
            if low is not None and not low <= value <= high:
                raise InputError(f"{name} is {value!r}; give a value from {low:g} to {high:g}")
            if among and value not in among:
                raise InputError(f"{name} is {value!r}; {suggestion(str(value), map(str, among))}")


@dataclass(frozen=True)
class ArraySettings(_Section):
    antennas: int = _setting(256, 2, 1024)
    spacing_m: float = _setting(9.0, 0.1, 100)
    carrier_hz: float = _setting(16e6, 1e6, 60e6)
    positions_m: tuple[tuple[float, float], ...] = ()  # along and across; none is an even line

    def __post_init__(self) -> None:
        if self.positions_m != ():
            positions = _checked_positions(self.positions_m, self.antennas)
            object.__setattr__(self, "positions_m", positions)
            object.__setattr__(self, "spacing_m", _fitted_spacing(positions))
        super().__post_init__()


def _checked_positions(positions: Any, antennas: Any) -> tuple[tuple[float, float], ...]:
    for pair in positions if isinstance(positions, (list, tuple)) else [positions]:
        sound = isinstance(pair, (list, tuple)) and len(pair) == 2
        if not sound or not all(type(x) in (int, float) and abs(x) < 1e8 for x in pair):
            raise InputError(
                f"array.positions_m holds {pair!r:.40}; give [along, across] in metres for each "
                "antenna, as in [[0, 0], [9.1, -0.2]]"
            )
    if len(positions) != antennas or len(positions) < 2:
        raise InputError(
            f"array.positions_m has {len(positions)} pairs and array.antennas is {antennas!r}; "
            "give one pair for each of two antennas or more"
        )
    if len(set(map(tuple, positions))) < antennas:
        raise InputError("array.positions_m puts two antennas in one place; give each its own")
    return tuple((float(along), float(across)) for along, across in positions)


def _fitted_spacing(positions: tuple[tuple[float, float], ...]) -> float:
    """Of the even line that is nearest to the antennas, in the order in which they stand."""
    along, across = (sorted(values) for values in zip(*positions))
    spacing = statistics.linear_regression(range(len(along)), along).slope
    if not 0.1 <= spacing <= 100 or across[-1] - across[0] > along[-1] - along[0] + 100:
        raise InputError(
            f"array.positions_m has antennas {spacing:.3g} m apart along the line, and over "
            f"{across[-1] - across[0]:.3g} m across it; give [along, across] in metres, "
            "0.1 to 100 m apart"
        )
    return spacing


@dataclass(frozen=True)
class WaveformSettings(_Section):
    users: int = _setting(72, 1, 512)
    sample_rate: int = _setting(64_000, 8_000, 1_024_000)
    subcarriers: int = _setting(768, 96, 12_288)
    qam: int = _setting(16, among=(4, 16, 64))
    version: int = _setting(1, among=(1, 2))
    bandwidth_hz: int = _setting(2_400, 800, 768_000)
    numerology: str = _setting("standard", among=("standard", "disturbed"))
    mode: int = _setting(0, 0, 10)

    @property
    def occupied_hz(self) -> float:
        """The subcarriers' span, in either waveform."""
        return self.subcarriers * SUBCARRIER_SPACING_HZ if self.version == 1 else self.bandwidth_hz


@dataclass(frozen=True)
class CodeSettings(_Section):
    family: str = _setting("nr", among=CODE_FAMILIES)
    length: int = _setting(2112, 96, 26_112)
    information: int = _setting(1584, 56, 25_000)
    base_graph: int = _setting(0, 0, 2)
    variant: str = _setting("A", among=("A", "B"))
    file: str = ""


@dataclass(frozen=True)
class ReceiverSettings(_Section):
    detector: str = "wbstr"
    iterations: int = _setting(3, 1, 20)
    fine_factor: int = _setting(2, 1, 4)
    window: str = _setting("energy", among=WINDOWS)
    window_half_width: int = _setting(3, 1, 16)
    window_sector: float = _setting(0.0, 0, 1)
    kaiser_beta: float = _setting(10.0, 0, 20)
    threshold: float = _setting(1e-3, 0, 0.5)
    threshold_count: int = _setting(0, 0, 2048)
    loading: float = _setting(0.01, 0, 1)
    group_size: int = _setting(6, 1, 512)
    groups: tuple[tuple[int, ...], ...] = ()
    decoder: str = _setting("min-sum", among=DECODERS)
    decoder_iterations: int = _setting(20, 1, 200)
    reestimate: bool = True
    cancel_decoded: bool = True
    defences: bool = True
    self_calibrate: bool = True


@dataclass(frozen=True)
class Profile:
    """Everything that transmitter and receiver agree on, and the receiver's choices."""

    name: str = "custom"
    array: ArraySettings = ArraySettings()
    waveform: WaveformSettings = WaveformSettings()
    code: CodeSettings = CodeSettings()
    receiver: ReceiverSettings = ReceiverSettings()

    def __post_init__(self) -> None:
        step = 1000 if self.waveform.version == 1 else 8000  # the kernels' FFTs are multiples of 16
        if self.waveform.sample_rate % step:
            raise InputError(
                f"waveform.sample_rate must be a multiple of {step} S/s; "
                "recordings at other rates are resampled to it"
            )
        self._check_band()
        self._check_groups()

    def _check_band(self) -> None:
        rate = self.waveform.sample_rate
        key, step, unit_hz, limit = _BANDS[self.waveform.version]
        value, most = getattr(self.waveform, key), int(0.9 * rate / unit_hz) // step * step
        if value % step or value > most:
            raise InputError(
                f"waveform.{key} is {value}; at {rate} S/s give a multiple of {step}, up to {most}"
            )
        if self.array.antennas * value > limit:
            raise InputError(f"antennas x {key} is over the limit of {limit}")

    def _check_groups(self) -> None:
        groups, users = self.receiver.groups, self.waveform.users
        if groups == ():
            return
        sound = isinstance(groups, tuple) and all(
            isinstance(group, tuple) and group and all(type(user) is int for user in group)
            for group in groups
        )
        if not sound or sorted(user for group in groups for user in group) != list(range(users)):
            raise InputError(
                f"receiver.groups must be lists that name each user from 0 to {users - 1} once"
            )

    def replace(self, **changes: Any) -> "Profile":
        """A copy with settings changed by their bare names: ``replace(qam=4, iterations=1)``."""
        owners = {
            setting.name: section
            for section in SECTIONS
            for setting in dataclasses.fields(getattr(self, section))
        }
        by_section: dict[str, dict[str, Any]] = {}
        for key, value in changes.items():
            if key not in owners:
                raise InputError(f"unknown setting {key!r}; {suggestion(key, owners)}")
            by_section.setdefault(owners[key], {})[key] = _frozen(value)
        positions = by_section.get("array", {}).get("positions_m")
        if positions and isinstance(positions, tuple):
            by_section["array"].setdefault("antennas", len(positions))
        sections = {
            section: dataclasses.replace(getattr(self, section), **values)
            for section, values in by_section.items()
        }
        profile = dataclasses.replace(self, **sections)
        changed = [
            k
            for k, value in changes.items()
            if k in _WAVEFORM_OF_KEY and value != getattr(getattr(self, owners[k]), k)
        ]
        profile.refuse_unused(changed)
        return profile

    def refuse_unused(self, keys: Iterable[str]) -> None:
        """Settings of the other waveform would silently do nothing."""
        version = self.waveform.version
        for key in keys:
            if _WAVEFORM_OF_KEY.get(key, version) != version:
                cure = (
                    "add version = 2 under [waveform], or start from ssb"
                    if version == 1
                    else "it takes bandwidth_hz, and mode for modulation and code"
                )
                raise InputError(f"{key} is no setting of waveform {version}; {cure}")


SECTIONS = ("array", "waveform", "code", "receiver")
_WAVEFORM_OF_KEY = {setting.name: 1 for setting in dataclasses.fields(CodeSettings)}
_WAVEFORM_OF_KEY |= {"subcarriers": 1, "qam": 1, "bandwidth_hz": 2, "numerology": 2, "mode": 2}


def _frozen(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(_frozen, value)) if isinstance(value, (list, tuple)) else value
