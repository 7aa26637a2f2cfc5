"""A problem in the user's terms, over one in a solver's."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, ParamSpec, Unpack

from admm_core.control import options
from admm_core.control.options import SolveKeywords
from admm_core.control.result import Result
from admm_core.control.schedules import Spectral
from admm_core.control.stopping import NO_START
from admm_core.inputs import stored
from admm_core.problems.exclusive import Exclusive

P = ParamSpec("P")


class Built(NamedTuple):
    problem: Any
    show: Callable[[Result], dict[str, Any]] = lambda _: {}  # the fields that the user sees instead
    first_rho: float | None = None  # where the model knows better than the data's scale


class Model:
    """What every function of `admm_core.models` returns. It is used like the problem classes."""

    def __init__(self, public: Any, arguments: dict[str, Any]) -> None:
        self._public, self._arguments = public, arguments
        self._built: Built = public.__wrapped__(**arguments)
        self._last: Result | None = None
        self._exclusive = Exclusive()

    def update(self, **arguments: Any) -> None:
        """Replace any arguments of the function that made it. If one is refused, nothing changes.

        If only positive numbers change, the last solution stays as the next start.
        """
        options.reject_unknown("update", arguments, self._arguments)
        with self._exclusive:
            self._built = self._public.__wrapped__(**self._arguments | arguments)
            values = [v for name in arguments for v in (arguments[name], self._arguments[name])]
            kept = all(isinstance(v, float) and v > 0 for v in values)
            self._arguments, self._last = self._arguments | arguments, self._last if kept else None

    def solve(self, **keywords: Unpack[SolveKeywords]) -> Result:
        """The keywords are those of `Lasso.solve`; ``start`` is an earlier result of this model."""
        given: dict[str, Any] = dict(keywords)
        with self._exclusive:
            if (start := given.get("start")) is not None:
                given["start"] = (
                    (start._state or {}).get("inner") if isinstance(start, Result) else None
                )
                if given["start"] is None:
                    raise TypeError("start must be an earlier Result of a model")
            elif not given.get("plain"):
                given["start"] = self._last
            if given.get("rho") is None and self._built.first_rho and given.get("start") is None:
                given["rho"] = Spectral(self._built.first_rho)
            if callable(callback := given.get("callback")):
                given["callback"] = lambda step: callback(self._shown(step))
            result: Result = self._built.problem.solve(**given)
            self._last = None if result.status in NO_START else result
            return self._shown(result)

    def _shown(self, result: Result) -> Result:
        own = {name: getattr(result, name).copy() for name in "xzy"}
        return replace(result, **own | self._built.show(result), _state={"inner": result})

    def __repr__(self) -> str:
        return f"<{self._public.__name__} model>"

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle is the public call that makes the model, so every release can open it."""
        return (
            functools.partial(self._public, **self._arguments),
            (),
            stored.stamp({"last": self._last}),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._last = stored.unstamp("Model", state)["last"]


def model(build: Callable[P, Built]) -> Callable[P, Model]:
    @functools.wraps(build)
    def public(*args: P.args, **kwargs: P.kwargs) -> Model:
        bound = inspect.signature(build).bind(*args, **kwargs)
        bound.apply_defaults()
        return Model(public, dict(bound.arguments))

    return public
