"""What QPs and cone programs share: a native solver owns their data and their next start."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

from admm_core import _core
from admm_core.inputs import machine, memory
from admm_core.inputs.running import SET_UP_POLL
from admm_core.solving import loop, native, options
from admm_core.solving.history import Row
from admm_core.solving.options import Options
from admm_core.solving.problem import Problem
from admm_core.solving.result import Result, Status
from admm_core.solving.warning import warn_if_unfinished

S = TypeVar("S")

_UNWATCHED = frozenset(("rtol", "atol", "max_iter", "threads", "method", "verbose"))
_DEFAULT_FIELDS = {
    field.name: None if field.default is dataclasses.MISSING else field.default
    for field in dataclasses.fields(Result)
}


def parse(keywords: Mapping[str, Any]) -> Options:
    settings = options.parse(keywords, Problem._METHODS)
    if settings.method == "alm":
        options.refuse(settings, *(("relax",) if settings.plain else ("tau", "relax")))
    return settings


@functools.lru_cache(maxsize=64, typed=True)
def _request(**keywords: Any) -> _core.Request | None:
    settings = parse(keywords)
    threads = keywords.get("threads") and settings.threads

    def resources() -> tuple[int, float]:
        return threads or machine.cores(), memory.factor_budget()

    def end_short(solver: Any, rows: list[Row]) -> Result:
        own = parse(keywords)
        own.clock.backdate(rows[-1][1] if rows else 0.0)
        driver = native.NativeDriver(solver, own, lambda _: solver.read())
        driver.unseen = rows
        return loop.solve(driver, own)

    parts = resources, end_short, Result, _DEFAULT_FIELDS, native.VERDICTS
    return None if settings.verbose else _core.Request(native.settings(settings), *parts)


def _request_for(keywords: Mapping[str, Any]) -> _core.Request | None:
    """None if Python may have something to decide before the solve ends."""
    try:
        return _request(**keywords) if keywords.keys() <= _UNWATCHED else None
    except TypeError:  # a value that cannot be hashed, or one that `parse` will refuse
        return None


_DEFAULT_REQUEST = _request()


class Program(Problem[None, S], Generic[S]):
    _solver: Any
    _warm = None

    def update(self, **arguments: Any) -> None:
        """Replace any arguments of the constructor. If one is refused, nothing changes.

        The last solution stays as the next start, and so does a factor that is still valid.
        """
        if not self._solver.update(arguments):
            options.reject_unknown("update", arguments, self._ARGUMENTS)
            with self._exclusive:
                self._load(arguments)

    def _load(self, given: Mapping[str, Any]) -> None:
        """Check and convert arguments that the solver has not taken as they are, and pass them."""
        raise NotImplementedError

    def _options(self, keywords: Mapping[str, Any]) -> Options:
        return parse(keywords)

    def _solve(self, keywords: Mapping[str, Any], warn: bool = True) -> Result:
        request = _request_for(keywords) if keywords else _DEFAULT_REQUEST
        if request is None:
            return super()._solve(keywords, warn)
        try:
            result: Result = self._solver.solve(request)
        except _core.NumericalError:  # the loop meets it again, and reports it
            return super()._solve(keywords, warn)
        except MemoryError as error:
            raise self._explained(error) from None
        if result.message and warn:
            warn_if_unfinished(result)
        return result

    def _driver(self, settings: Options, start: S | None) -> loop.Driver:
        self._solver.factor_bytes = memory.factor_budget()
        run = _core.Runner(settings.threads, SET_UP_POLL.get())
        self._solver.begin(native.settings(settings), start, run)
        driver = native.NativeDriver(self._solver, settings, self._read)
        return self._textbook(driver, settings, start) if settings.plain else driver

    def _textbook(
        self, judge: native.NativeDriver, settings: Options, start: S | None
    ) -> loop.Driver:
        raise NotImplementedError

    def _read(self, status: Status) -> dict[str, Any]:
        fields: dict[str, Any] = self._solver.read()
        return fields

    def _remembered(self, result: Result) -> None:
        return None
