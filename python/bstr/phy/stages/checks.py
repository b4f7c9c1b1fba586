"""What a stage asks of the value that it is given."""

from ...errors import InputError
from ..profile import Profile
from ..values import Value
from ..waveform.layout import layout_of


def check_value(
    profile: Profile, value: Value, kinds: type[Value] | tuple[type[Value], ...], stage: str
) -> None:
    if not isinstance(value, kinds):
        kind = kinds[0] if isinstance(kinds, tuple) else kinds
        raise InputError(
            f"the {stage} takes {kind.__name__} and was given {type(value).__name__}; "
            "connect the stages in order"
        )
    if value.header.layout != layout_of(profile):
        raise InputError(f"the {stage} got a frame of another profile; give every stage the same")


def check_whole_frame(value: Value, stage: str) -> None:
    layout = value.header.layout
    wanted = layout.numerology.symbols, layout.subcarriers
    if value.shape[:2] != wanted:
        raise InputError(
            f"the {stage} was given {value.shape[0]} symbols of {value.shape[1]} subcarriers; "
            f"a frame has {wanted[0]} of {wanted[1]}"
        )
