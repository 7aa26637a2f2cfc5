"""Peak memory, read from Linux's /proc."""

from __future__ import annotations

import ctypes
import re
from collections.abc import Callable
from pathlib import Path

import admm_core as ac

MB = 1e6


def _resident(field: str) -> float:
    status = Path("/proc/self/status").read_text()
    return 1024.0 * int(re.findall(rf"{field}:\s+(\d+)", status)[0])


def watched(solve: Callable[[], ac.Result]) -> tuple[ac.Result, float, float]:
    """The result, the process's peak bytes, and how many of them the solve added."""
    ctypes.CDLL(None).malloc_trim(0)  # or freed memory could be reused unseen
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = _resident("VmRSS")
    result = solve()
    return result, _resident("VmHWM"), _resident("VmHWM") - before
