"""The base of every problem class: updates, the whole of a solve, warm starts and pickles."""

from __future__ import annotations

import abc
import contextlib
import math
from collections.abc import Collection, Mapping
from typing import Any, Generic, TypeVar

from admm_core import _core
from admm_core.inputs import memory
from admm_core.solving import loop, options, stored
from admm_core.solving.options import Options, SolveKeywords
from admm_core.solving.result import Result
from admm_core.solving.stopping import NO_START, OutOfTimeError
from admm_core.solving.warning import warn_if_unfinished

D = TypeVar("D")
S = TypeVar("S")


_CORE_SHORTAGES = ("std::bad_alloc", "bad allocation", "no memory was left")

Exclusive = _core.Exclusive  # a context manager that raises, rather than waits, if it is entered


class Problem(abc.ABC, Generic[D, S]):
    """``D`` is a family's checked data, and ``S`` what its solves start from."""

    _ARGUMENTS: Collection[str]
    _METHODS: Collection[str] = ("auto", "admm", "alm")
    _KEYWORDS: type = SolveKeywords
    _exclusive: contextlib.AbstractContextManager[None]

    def _create(self, arguments: Mapping[str, Any], warm: S | None = None) -> None:
        self._data = self._checked(arguments, None)
        self._warm = warm
        self._exclusive = Exclusive()

    def _checked(self, given: Mapping[str, Any], old: D | None) -> D:
        """The data of ``old``, which stays as it is, with the ``given`` arguments in place. A class
        whose solver owns the data has its own `update` instead."""
        raise NotImplementedError

    def _carried(self, warm: S, data: D, given: Mapping[str, Any]) -> S | None:
        """What is left of the warm start when ``data`` replaces the problem's own."""
        raise NotImplementedError

    def update(self, **arguments: Any) -> None:
        """Replace any arguments of the constructor. If one is refused, nothing changes.

        The last solution stays as the next start, and so does a factor that is still valid.
        """
        options.reject_unknown("update", arguments, self._ARGUMENTS)
        with self._exclusive:
            data = self._checked(arguments, self._data)
            warm = None if self._warm is None else self._carried(self._warm, data, arguments)
            self._data, self._warm = data, warm

    def _solve(self, keywords: Mapping[str, Any], warn: bool = True) -> Result:
        settings = self._options(keywords)
        with self._exclusive:
            result = self._run(settings)
        result.seconds = settings.clock.seconds()
        if warn:
            warn_if_unfinished(result)
        return result

    def _options(self, keywords: Mapping[str, Any]) -> Options:
        """This starts the clock. A family adds the rules of its own methods."""
        return options.parse(keywords, self._METHODS, self._KEYWORDS)

    def _run(self, settings: Options) -> Result:
        start = None if settings.plain else self._warm
        if settings.start is not None:
            start = self._start(settings.start)
        try:
            result = self._iterate(settings, start)
        except BaseException as error:
            if settings.interrupted:
                with contextlib.suppress(ValueError):  # a point that is not finite
                    self._warm = self._remembered(settings.interrupted)
            self._forget()
            if (
                isinstance(error, MemoryError)
                and (explained := self._explained(error)) is not error
            ):
                raise explained from None
            raise
        if result.status in NO_START:
            self._forget()
            self._warm = None
        elif result.message is not loop.UNSTARTED:
            self._warm = self._remembered(result)
        return result

    def _explained(self, error: MemoryError) -> MemoryError:
        """The core's shortages, as the error that callers catch."""
        if isinstance(error, _core.FactorTooLarge):
            return memory.TooLargeError(str(error))
        native = type(error) is MemoryError and str(error).startswith(_CORE_SHORTAGES)
        return memory.shortage(f"solving {self!r}", error) if native else error

    def _iterate(self, settings: Options, start: S | None) -> Result:
        if settings.clock.limit == math.inf:  # the context would cost a small solve a microsecond
            return loop.solve(self._driver(settings, start), settings, self._resumed)
        try:
            with loop.setting_up(settings):
                driver = self._driver(settings, start)
        except OutOfTimeError:
            self._forget()
            return loop.unstarted(settings, self._unstarted(start))
        return loop.solve(driver, settings, self._resumed)

    def _unstarted(self, start: S | None) -> dict[str, Any]:
        """The start as the fields of a result. A class whose set-up can be long has it."""
        raise NotImplementedError

    def _resumed(self, settings: Options, result: Result) -> loop.Driver:
        return self._driver(settings, self._start(result))

    def _driver(self, settings: Options, start: S | None) -> loop.Driver:
        """Every class has one, unless its `_iterate` hands the solve on."""
        raise NotImplementedError

    @abc.abstractmethod
    def _start(self, given: Any) -> S:
        """The user's ``start``, checked."""

    def _remembered(self, result: Result) -> S | None:
        """The next start. It shares no array with the result."""
        return self._start(result)

    def _forget(self) -> None:
        """Drop the cached work that a failure may have spoilt."""

    @abc.abstractmethod
    def _stored(self) -> dict[str, Any]:
        """The arguments of `_create`, in public types."""

    def __getstate__(self) -> dict[str, Any]:
        return stored.stamp(self._stored())

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._create(**stored.unstamp(type(self).__name__, state))
