"""The live display of ``verbose=True``."""

from __future__ import annotations

from admm_core.solving.check import Check
from admm_core.solving.result import Result

_HEADER = "iteration  method           objective       gap    primal      dual       rho  seconds"
_OPENING_LINES = 30  # every check is shown at first, and then no more than one per interval
_INTERVAL = 0.5


class Display:
    def __init__(self) -> None:
        self._lines = 0
        self._shown_at = 0.0
        print(_HEADER, flush=True)

    def show(self, check: Check, seconds: float, last: bool) -> None:
        if self._lines >= _OPENING_LINES and seconds - self._shown_at < _INTERVAL and not last:
            return
        self._lines += 1
        self._shown_at = seconds
        print(
            f"{check.iteration:9d}  {check.method:10s} {check.objective:15.8e} {check.gap:9.2e} "
            f"{check.primal_residual:9.2e} {check.dual_residual:9.2e} {check.rho:9.2e} "
            f"{seconds:8.3f}",
            flush=True,
        )

    @staticmethod
    def close(result: Result) -> None:
        print(
            f"{result.status} after {result.iterations} iterations and {result.seconds:.3g} s, "
            f"with a gap of {result.gap:.2g}",
            flush=True,
        )
