"""A problem in the user's terms, over one in a solver's."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, ParamSpec, TypeVar, Unpack

from numpy.typing import ArrayLike

from admm_core.inputs.dense import Array
from admm_core.models import held_out
from admm_core.regression import path as paths
from admm_core.regression import validation
from admm_core.regression.fits import Fits
from admm_core.regression.folds import Folds
from admm_core.regression.linear.problem import LinearProblem
from admm_core.regression.path import LassoPath
from admm_core.regression.problem import Lasso
from admm_core.regression.validation import CrossValidation
from admm_core.solving import stored
from admm_core.solving.options import Options, SolveKeywords
from admm_core.solving.problem import Problem
from admm_core.solving.restated import Restated, inner_result
from admm_core.solving.result import Result

P = ParamSpec("P")
D = TypeVar("D")


class Inner(Problem[D, Result]):
    """A problem that only a model holds. The model keeps the start, and is what gets pickled."""

    def __init__(self, data: D) -> None:
        self._data, self._warm = data, None

    def _start(self, given: Any) -> Any:
        return given

    def _remembered(self, result: Result) -> None:
        return None

    def _stored(self) -> dict[str, Any]:
        raise TypeError("pickle the model, and not its inner problem")


class _Statement(NamedTuple):
    arguments: dict[str, Any]
    restated: Restated


class Model(Problem[_Statement, Result]):
    """What every function of `admm_core.models` returns. It is used like the problem classes.

    After an update, the last solution stays as the start if only positive floats have changed.
    """

    def __init__(self, public: Any, arguments: dict[str, Any]) -> None:
        self._public, self._ARGUMENTS = public, tuple(arguments)
        self._create(arguments)

    def _checked(self, given: Mapping[str, Any], old: _Statement | None) -> _Statement:
        arguments = {**old.arguments, **given} if old else dict(given)
        return _Statement(arguments, self._public.__wrapped__(**arguments))

    def _carried(self, warm: Result, data: _Statement, given: Mapping[str, Any]) -> Result | None:
        values = [own.arguments[name] for name in given for own in (data, self._data)]
        return warm if all(isinstance(v, float) and v > 0 for v in values) else None

    def solve(self, **keywords: Unpack[SolveKeywords]) -> Result:
        """The keywords are those of `Lasso.solve`; ``start`` is an earlier result of this model."""
        return self._solve(keywords)

    def path(self, lams: ArrayLike | None = None, **keywords: Unpack[SolveKeywords]) -> LassoPath:
        """Solve for each of ``lams``, as `Lasso.path` does. The model's own ``lam`` stays."""
        if "lam" not in self._ARGUMENTS:
            raise TypeError(f"{self._public.__name__} has no lam, and so no path")
        settings = self._options(keywords)
        with self._exclusive:
            own, inner = self._data, self._data.restated.problem
            in_place = isinstance(inner, Lasso | LinearProblem)

            def solve(lam: float, _: int) -> Result:
                if in_place:
                    inner.update(lam=lam)
                else:
                    self._data = self._checked({"lam": lam}, own)
                return self._run(settings)

            try:
                return paths.follow(paths.grid(lams, self._lam_max), settings, solve)
            finally:
                self._data = own
                if in_place:
                    inner.update(lam=own.arguments["lam"])

    def cross_validate(
        self, folds: Any = 10, lams: ArrayLike | None = None, **keywords: Unpack[SolveKeywords]
    ) -> CrossValidation:
        """Choose ``lam`` by the deviance of held-out rows, as `Lasso.cross_validate` does.

        A count of folds gives each its share of every class, or of Cox's events.
        """
        name, (given, restated) = self._public.__name__, self._data
        if "lam" not in given:
            raise TypeError(f"{name} has no lam, and so nothing to cross-validate")
        rows, loss, weighted, classes = held_out.describe(name, given, restated.problem)
        parts = validation.splits(folds, rows.weights, classes)
        scored = Folds(rows, loss, parts, lambda w: Model(self._public, given | weighted(w)))
        convex = given.get("penalty", "l1") == "l1"
        return validation.cross_validate(self, scored, lams, keywords, convex)

    def _fits(self, lams: Array, ridges: Array, **keywords: Any) -> Fits:
        """A fold's path. Its weights are scaled, so that its ridge can stay."""
        return Fits.joined(None, self.path(lams, **keywords))

    def lam_max(self) -> float:
        """The smallest ``lam`` at which every coefficient with a positive weight is zero."""
        with self._exclusive:
            return self._lam_max()

    def _lam_max(self) -> float:
        inner = self._data.restated.problem
        if "lam" not in self._ARGUMENTS or not isinstance(inner, Lasso | LinearProblem):
            raise TypeError(f"{self._public.__name__} has no lam_max(); give path() its lams")
        return inner._lam_max(self._options({}).threads)

    def _options(self, keywords: Mapping[str, Any]) -> Options:
        return self._data.restated.problem._options(keywords)

    def _start(self, given: Any) -> Result:
        if (inner := inner_result(given)) is None:
            raise TypeError("start must be an earlier Result of a model")
        return inner

    def _iterate(self, settings: Options, start: Result | None) -> Result:
        return self._data.restated.solve(settings, start)

    def __repr__(self) -> str:
        return f"<{self._public.__name__} model>"

    def _stored(self) -> dict[str, Any]:
        return {"last": self._warm}

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle is the public call that makes the model, so every release can open it."""
        return functools.partial(self._public, **self._data.arguments), (), self.__getstate__()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._warm = stored.unstamp("Model", state)["last"]


def model(build: Callable[P, Restated]) -> Callable[P, Model]:
    @functools.wraps(build)
    def public(*args: P.args, **kwargs: P.kwargs) -> Model:
        bound = inspect.signature(build).bind(*args, **kwargs)
        bound.apply_defaults()
        return Model(public, dict(bound.arguments))

    return public
