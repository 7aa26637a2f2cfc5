"""When an unfinished solve warns, and at whose line."""

from __future__ import annotations

import contextlib
import contextvars
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

from admm_core.solving.result import ConvergenceWarning, Result
from admm_core.solving.stopping import ADVICE

_PACKAGE = str(Path(__file__).parents[1])


def user_level() -> int:
    """The ``stacklevel`` that puts the caller's warning at the line outside this package."""
    frame, level = sys._getframe(), 0
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    return level


_WARNS = contextvars.ContextVar("warns", default=True)


@contextlib.contextmanager
def unwarned() -> Iterator[None]:
    """For a caller that reports an unfinished solve itself. It holds for this thread only."""
    token = _WARNS.set(False)
    try:
        yield
    finally:
        _WARNS.reset(token)


def warn_if_unfinished(result: Result, subject: str = "the solve") -> None:
    if result.status not in ADVICE or not _WARNS.get():
        return
    warnings.warn(
        f"{subject} ended with status '{result.status}' after {result.iterations} iterations, at a "
        f"gap of {result.gap:.2g}; {result.message}",
        ConvergenceWarning,
        stacklevel=user_level(),
    )
