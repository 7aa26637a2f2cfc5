"""Blocks that are coupled by one linear constraint."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

from numpy.typing import ArrayLike

from admm_core.control import loop, options
from admm_core.control.ascent_driver import AscentDriver
from admm_core.control.options import Options, SeparableKeywords
from admm_core.control.result import Result
from admm_core.control.split_form import Start
from admm_core.functions.function import Function
from admm_core.problems import separable_cluster
from admm_core.problems.problem import SplitProblem
from admm_core.problems.separable_model import SeparableModel


class Separable(SplitProblem[SeparableModel]):
    """Minimise ``Σ fs[i](xᵢ)`` subject to ``Σ As[i] xᵢ = b``. A result's ``x`` is a list.

    Parameters
    ----------
    fs : list of admm_core.functions.Function
    As : list of numbers, array_likes, SciPy sparse matrices or LinearOperators
    b : array_like

    Examples
    --------
    >>> from admm_core import functions as fn
    >>> problem = Separable([fn.SquaredL2(1), fn.SquaredL2(3)], [1, 1], [4])
    >>> [x.round(4) for x in problem.solve(method="dual_ascent").x]
    [array([3.]), array([1.])]
    """

    _ARGUMENTS = ("fs", "As", "b")

    def __init__(self, fs: Iterable[Function], As: Iterable[Any], b: ArrayLike) -> None:
        self._create({"fs": fs, "As": As, "b": b})

    def _checked(self, given: Mapping[str, Any], old: SeparableModel | None) -> SeparableModel:
        return SeparableModel(given, old)

    def solve(self, **keywords: Unpack[SeparableKeywords]) -> Result:
        """Solve until the residuals and the gap pass ``rtol``, from the last solution if any.

        Parameters
        ----------
        method : {"auto", "admm", "alm", "dual_ascent"}
            ``"auto"`` is ADMM, on a two-block form that converges for any number of blocks.
        rho : float or schedule, optional
            For dual ascent it is the step: a number, `schedules.Diminishing`, or None to adapt.
        cluster : dask.distributed.Client or mpi4py communicator, optional
            For ADMM and dual ascent; see `Consensus.solve`.
        **keywords
            The others are those of `TwoBlock.solve`.
        """
        settings = options.parse(
            keywords, ("auto", "admm", "alm", "dual_ascent"), SeparableKeywords
        )
        if settings.method == "dual_ascent":
            options.refuse(settings, "tau", "relax")
        if settings.cluster is None:
            return self._solve(settings)
        with self._exclusive:
            result = separable_cluster.solve(self._model, settings)
        loop.warn_if_unfinished(result)
        return result

    def _driver(self, settings: Options, start: Start | None) -> loop.Driver:
        if settings.method != "dual_ascent":
            return super()._driver(settings, start)
        return AscentDriver(self._model, *self._model.ascent(), settings, start)

    def __repr__(self) -> str:
        return f"Separable(<{len(self._model.blocks)} blocks>, <{self._model.b.size} rows>)"
