"""How much memory the C library has handed out."""

import ctypes
import gc
import os

import pytest


class MallocInfo(ctypes.Structure):
    _fields_ = [("sizes", ctypes.c_size_t * 10)]


def allocated_bytes():
    report = getattr(ctypes.CDLL(None), "mallinfo2", None) if os.name == "posix" else None
    if report is None:
        pytest.skip("needs glibc's mallinfo2")
    report.restype = MallocInfo
    gc.collect()
    sizes = report().sizes
    return sizes[4] + sizes[7]  # mapped blocks, and those in use on the heap
