"""Fields of a settings class that know their range and their help, and check themselves."""

import dataclasses
import math
import numbers
from typing import Any

import numpy as np

from ...errors import InputError
from ...textfile import suggestion


def option(
    default: Any, kind: type, text: str, low: float = 0, high: float = 0, **about: Any
) -> Any:
    """A default of ``()`` makes a list of ``kind``."""
    metadata = {"kind": kind, "help": text, "range": (low, high), **about}
    return dataclasses.field(default=default, metadata=metadata)


def choice(among: tuple[str, ...], text: str, **about: Any) -> Any:
    return option(among[0], str, text, among=among, **about)


def checked_number(name: str, value: Any, kind: type, low: float, high: float) -> Any:
    """``value`` as an int or a float, once it is known to be one and in range."""
    sound = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (sound and math.isfinite(value) and kind(value) == value and low <= value <= high):
        wanted = "a whole number" if kind is int else "a number"
        raise InputError(f"{name} is {value!r}; give {wanted} from {low:.10g} to {high:.10g}")
    return kind(value)


class Checked:
    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            name, value = field.name, getattr(self, field.name)
            kind, among = field.metadata["kind"], field.metadata.get("among")
            if value is None and field.default is None:
                continue
            if among and value not in among:
                raise InputError(f"{name} is {value!r}; {suggestion(str(value), among)}")
            limits = field.metadata["range"]
            if field.default == ():
                items = np.atleast_1d(np.array(value, object)).tolist()
                value = tuple(checked_number(name, item, kind, *limits) for item in items)
            elif kind in (int, float):
                value = checked_number(name, value, kind, *limits)
            else:
                value = kind(value)
            object.__setattr__(self, name, value)

    def changed(self) -> list[dataclasses.Field[Any]]:
        """The fields that are not at their defaults."""
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return [field for field in fields if getattr(self, field.name) != field.default]
