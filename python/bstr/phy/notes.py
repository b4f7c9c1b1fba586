"""What the stages have to tell the operator about a frame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Notes:
    """Warnings are sentences that do not change from frame to frame; findings hold the numbers."""

    warnings: tuple[str, ...] = ()
    findings: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def warning(self, sentence: str) -> "Notes":
        if sentence in self.warnings:
            return self
        return Notes((*self.warnings, sentence), self.findings)

    def finding(self, name: str, values: Sequence[Any], sentence: str) -> "Notes":
        """With ``values`` under ``name`` and their warning, unless there are none."""
        if not values:
            return self
        return Notes(self.warnings, {**self.findings, name: list(values)}).warning(sentence)
