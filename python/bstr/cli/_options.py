"""Options that several commands share, and parsed arguments as typed values."""

import argparse
import dataclasses
from typing import Any, TypeVar

Options = TypeVar("Options")


def options_of(kind: type[Options], arguments: argparse.Namespace) -> Options:
    """The dataclass ``kind``, each field filled from the argument of the same name."""
    fields: Any = dataclasses.fields(kind)  # type: ignore[arg-type]
    return kind(**{field.name: getattr(arguments, field.name) for field in fields})


def add_plugin_argument(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--plugin",
        action="append",
        default=[],
        metavar="FILE.py",
        help="run this file, or import this module, to register a detector for --detector",
    )
