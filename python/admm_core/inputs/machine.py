"""The memory and the cores that this process may use."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

if sys.platform != "win32":
    import resource

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _settings(controller: str, *names: str) -> Iterator[list[float]]:
    """The numbers in these files, for each control group that has them: ours, and all above it."""
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, place = line.partition(":")[2].partition(":")
        if controllers and controller not in controllers.split(","):
            continue
        # In version 1, a mount's name may list the controllers in another order than the kernel's.
        named = (path for path in _GROUPS.glob("*") if controller in path.name.split(","))
        mount, own = next(named, _GROUPS) if controllers else _GROUPS, Path(place.lstrip("/"))
        for folder in (mount / group for group in (own, *own.parents)):
            with contextlib.suppress(OSError, ValueError):  # no limit is written "max"
                yield [
                    float(word) for name in names for word in (folder / name).read_text().split()
                ]


def _physical_bytes() -> float:
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return 1024.0 * kilobytes.value
    try:
        return float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (ValueError, OSError):
        return 0.0


@functools.cache
def memory() -> float:
    """Of the machine, or of the container if that has less. Infinite if neither tells."""
    limits = (*_settings("memory", "memory.max"), *_settings("memory", "memory.limit_in_bytes"))
    return min(
        (size for size in (_physical_bytes(), *map(min, limits)) if size > 0), default=math.inf
    )


def address_space() -> float:
    """The process's own limit, which it may change at any time."""
    if sys.platform == "win32":
        return math.inf
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=math.inf)


def address_space_left() -> float:
    limit = address_space()
    if sys.platform == "linux" and limit == resource.getrlimit(resource.RLIMIT_AS)[0]:
        with contextlib.suppress(OSError):
            pages = int(Path("/proc/self/statm").read_text().split()[0])
            return max(limit - pages * resource.getpagesize(), 0)
    return limit


@functools.cache
def _quota() -> float:
    """In cores."""
    pairs = (
        *_settings("cpu", "cpu.max"),
        *_settings("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us"),
    )
    return min((pair[0] / pair[-1] for pair in pairs if min(pair) > 0), default=math.inf)


def cores() -> int:
    """No more than a CPU quota buys, or than OMP_NUM_THREADS, which joblib sets for its workers."""
    count = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        count = min(count, int(asked))
    return math.ceil(min(count, _quota()))
