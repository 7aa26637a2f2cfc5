"""A problem that is solved as another one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from admm_core.solving.options import Options
from admm_core.solving.problem import Problem
from admm_core.solving.result import Result


def inner_result(given: Any) -> Result | None:
    """The result behind one that `Restated` has shown."""
    return (given._state or {}).get("inner") if isinstance(given, Result) else None


class Restated(NamedTuple):
    problem: Problem[Any, Any]
    show: Callable[[Result], dict[str, Any]] = lambda _: {}  # the fields that the user sees instead
    gap: Callable[[Result], float] | None = None  # relative, in the user's terms
    adapt: Callable[[Result], Result | None] | None = None  # a start, whose shape may be another

    def solve(self, settings: Options, start: Any) -> Result:
        """``start`` is in the inner problem's terms. Callbacks and results are in the user's."""
        callback = settings.callback
        start = self.adapt(start) if self.adapt and start else start
        inner = replace(
            settings, start=start, callback=callback and (lambda step: callback(self._shown(step)))
        )
        if (gap := self.gap) and not settings.atol:
            inner.accepts = lambda result: gap(result) <= settings.rtol
        try:
            return self._shown(self.problem._run(inner))
        finally:
            settings.interrupted = inner.interrupted and self._shown(inner.interrupted)

    def _shown(self, result: Result) -> Result:
        shown = self.show(result)
        own = {name: getattr(result, name).copy() for name in "xzy" if name not in shown}
        return replace(result, **own | shown, _state={"inner": result})
