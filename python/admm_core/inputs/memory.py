"""Refuses work that cannot fit in memory, before it is allocated."""

from __future__ import annotations

import math

from admm_core.inputs import machine

_ASSUMED = 4e9  # for choosing between a factor and CG, where the platform does not tell
_SMALL = 1e6  # not worth a system call


class TooLargeError(MemoryError, ValueError):
    """Both a want of memory and a fault of the input, so either handler catches it."""


def installed() -> float:
    """The bytes that this process may have in all."""
    size = min(machine.memory(), machine.address_space())
    return size if size < math.inf else _ASSUMED


def factor_budget() -> float:
    """The bytes that one factor may take before an iterative solver replaces it."""
    return installed() / 4


def amount(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e8 else f"{size / 1e6:.1f} MB"


def require(size: float, purpose: str, advice: str = "") -> None:
    """Raise unless ``size`` bytes can fit."""
    if size < _SMALL:
        return
    if size > machine.memory():
        room = f"this machine has {amount(machine.memory())} of memory"
    elif size > (left := machine.address_space_left()):
        room = f"the limit on this process leaves {amount(left)}"
    else:
        return
    raise TooLargeError(f"{purpose} needs {amount(size)}, and {room}{advice and '; '}{advice}")


def shortage(purpose: str, error: MemoryError) -> TooLargeError:
    """For an allocation that has failed although the work seemed to fit."""
    detail = f": {error}" if str(error).startswith("no memory") else ""
    return TooLargeError(
        f"{purpose} ran out of memory{detail}; this process may use {amount(installed())} in all"
    )
