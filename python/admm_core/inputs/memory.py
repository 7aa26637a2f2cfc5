"""Refuses work that cannot fit in memory, before it is allocated."""

from __future__ import annotations

import contextlib
import functools
import math
import os
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED = 2.0**40  # where the platform does not tell


class TooLargeError(MemoryError, ValueError):
    """Both a want of memory and a fault of the input, so either handler catches it."""


@functools.cache
def installed() -> float:
    """The bytes of memory of this machine, or of this container if that has fewer."""
    size = math.inf
    with contextlib.suppress(AttributeError, ValueError, OSError):
        size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            size = min(size, int(Path(path).read_text()))
    return size if 0 < size < math.inf else _ASSUMED


def factor_budget() -> float:
    """The bytes that one factor may take before an iterative solver replaces it."""
    return installed() / 4


def require(size: float, purpose: str, advice: str = "") -> None:
    """Raise unless ``size`` bytes can fit."""
    if size > installed():
        raise TooLargeError(
            f"{purpose} needs {size / 1e9:,.1f} GB, and this machine has "
            f"{installed() / 1e9:,.1f} GB of memory{advice and '; '}{advice}"
        )
