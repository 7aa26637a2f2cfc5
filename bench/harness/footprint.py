"""Peak memory, read from Linux's /proc."""

from __future__ import annotations

import ctypes
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

MB = 1e6
T = TypeVar("T")


def status_bytes(field: str) -> int:
    status = Path("/proc/self/status").read_text()
    return 1024 * int(re.findall(rf"{field}:\s+(\d+)", status)[0])


def watched(job: Callable[[], T]) -> tuple[T, float]:
    """The job's result, and the bytes that it added to the process at its peak."""
    ctypes.CDLL(None).malloc_trim(0)  # or freed memory could be reused unseen
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = status_bytes("VmRSS")
    result = job()
    return result, status_bytes("VmHWM") - before
