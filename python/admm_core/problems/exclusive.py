"""Keeps a problem to one caller at a time."""

from __future__ import annotations

import threading


class Exclusive:
    """A context manager that raises, rather than waits, if it is already entered."""

    def __init__(self) -> None:
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        if not self._lock.acquire(blocking=False):
            raise RuntimeError(
                "this problem is already in use, by another thread or by the solve that called "
                "back; give each its own problem object"
            )

    def __exit__(self, *_: object) -> None:
        self._lock.release()
