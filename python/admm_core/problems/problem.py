"""What TwoBlock and Separable share: updates, warm starts, pickles and the way into the loop."""

from __future__ import annotations

import abc
from collections.abc import Mapping
from typing import Any, Generic, Protocol, TypeVar

from admm_core.control import loop, options
from admm_core.control.options import Options
from admm_core.control.result import Result, Status
from admm_core.control.split_driver import SplitDriver
from admm_core.control.split_form import Model, Start
from admm_core.inputs import stored
from admm_core.problems.exclusive import Exclusive
from admm_core.problems.form import Form


class SplitModel(Model, Protocol):
    def arguments(self) -> dict[str, Any]:
        """Those of the constructor, in public types."""

    def sizes(self) -> tuple[int, ...]: ...

    def start(self, given: Any) -> Start: ...

    def form(self, settings: Options) -> Form: ...

    def forget(self) -> None:
        """Drop the cached steps, whose warm starts a failure may have spoilt."""


M = TypeVar("M", bound=SplitModel)


class SplitProblem(abc.ABC, Generic[M]):
    _ARGUMENTS: tuple[str, ...]

    @abc.abstractmethod
    def _checked(self, given: Mapping[str, Any], old: M | None) -> M:
        """The model of ``old``, with the ``given`` arguments in place of its own."""

    def _create(self, arguments: Mapping[str, Any], warm: Start | None = None) -> None:
        self._model = self._checked(arguments, None)
        self._warm = warm
        self._exclusive = Exclusive()

    def update(self, **arguments: Any) -> None:
        """Replace any arguments of the constructor. If one is refused, nothing changes.

        The last solution stays as the next start, and so does a factor that is still valid.
        """
        options.reject_unknown("update", arguments, self._ARGUMENTS)
        with self._exclusive:
            model = self._checked(arguments, self._model)
            warm = self._warm if model.sizes() == self._model.sizes() else None
            self._model, self._warm = model, warm

    def _solve(self, settings: Options) -> Result:
        result = self._run(settings)
        loop.warn_if_unfinished(result)
        return result

    def _run(self, settings: Options) -> Result:
        if settings.method == "alm":
            options.refuse(settings, "relax")
        with self._exclusive:
            start = None if settings.plain else self._warm
            if settings.start is not None:
                start = self._model.start(settings.start)
            driver = self._driver(settings, start)
            try:
                result = loop.solve(driver, settings)
            except BaseException:
                self._model.forget()
                raise
            if result.status in (Status.NUMERICAL_ERROR, Status.PRIMAL_INFEASIBLE):
                self._model.forget()
                self._warm = None
            else:
                self._warm = self._model.start(result)._replace(asked=False)
        return result

    def _driver(self, settings: Options, start: Start | None) -> loop.Driver:
        return SplitDriver(self._model, self._model.form(settings), settings, start)

    def __getstate__(self) -> dict[str, Any]:
        warm = self._warm._asdict() if self._warm else None
        return stored.stamp({"arguments": self._model.arguments(), "warm": warm})

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = stored.unstamp(type(self).__name__, state)
        self._create(fields["arguments"], fields["warm"] and Start(**fields["warm"]))
