"""Blocks that are coupled by one linear constraint."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

from numpy.typing import ArrayLike

from admm_core.decomposition import separable_cluster
from admm_core.decomposition.separable_data import SeparableModel
from admm_core.functions.function import Function
from admm_core.solving import loop
from admm_core.solving.options import Options, SeparableKeywords
from admm_core.solving.result import Result
from admm_core.splitting.ascent import AscentDriver
from admm_core.splitting.base import SplitProblem
from admm_core.splitting.interfaces import Start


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
    _METHODS = ("auto", "admm", "alm", "dual_ascent")
    _KEYWORDS = SeparableKeywords

    def __init__(self, fs: Iterable[Function], As: Iterable[Any], b: ArrayLike) -> None:
        self._create({"fs": fs, "As": As, "b": b})

    def _checked(self, given: Mapping[str, Any], old: SeparableModel | None) -> SeparableModel:
        return SeparableModel(given, old)

    def solve(self, **keywords: Unpack[SeparableKeywords]) -> Result:
        """Solve until the residuals and the gap pass ``rtol``, from the last solution if any.

        Parameters
        ----------
        method : {"auto", "admm", "alm", "dual_ascent"}
            ``"auto"`` is ADMM, on a two-block form that converges for any number of blocks,
            with the finish of `TwoBlock.solve`.
        rho : float or schedule, optional
            For dual ascent it is the step: a number, `schedules.Diminishing`, or None to adapt.
        cluster : dask.distributed.Client or mpi4py communicator, optional
            For ADMM and dual ascent; see `Consensus.solve`.
        **keywords
            The others are those of `TwoBlock.solve`.
        """
        return self._solve(keywords)

    def _iterate(self, settings: Options, start: Start | None) -> Result:
        if settings.cluster is None:
            return super()._iterate(settings, start)
        return separable_cluster.solve(self._data, settings)

    def _driver(self, settings: Options, start: Start | None) -> loop.Driver:
        if settings.method != "dual_ascent":
            return super()._driver(settings, start)
        return AscentDriver(self._data, *self._data.ascent(), settings, start)

    def __repr__(self) -> str:
        return f"Separable(<{len(self._data.blocks)} blocks>, <{self._data.b.size} rows>)"
