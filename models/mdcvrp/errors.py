"""The two ways in which a routing call fails."""

from __future__ import annotations

from collections.abc import Sequence

MAX_FAULTS_SHOWN = 30


class InputError(ValueError):
    """The data or an argument is wrong. The message says where, and what to do."""


class NoPlanError(RuntimeError):
    """No valid plan was found. ``proved`` is true only if none exists."""

    def __init__(self, message: str, proved: bool = False) -> None:
        super().__init__(message)
        self.proved = proved


def list_faults(faults: Sequence[str]) -> str:
    """Return one message for many faults, one a line."""
    if len(faults) == 1:
        return faults[0]
    lines = [f"{len(faults):,} faults:", *(f"  {fault}" for fault in faults[:MAX_FAULTS_SHOWN])]
    if len(faults) > MAX_FAULTS_SHOWN:
        lines.append(f"  ... and {len(faults) - MAX_FAULTS_SHOWN:,} more")
    return "\n".join(lines)
