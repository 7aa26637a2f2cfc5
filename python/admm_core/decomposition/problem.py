"""Consensus and sharing: many blocks, tied by one function."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Unpack

from admm_core import _core
from admm_core.decomposition import launch
from admm_core.decomposition.cluster import Local
from admm_core.decomposition.data import CoupledData
from admm_core.functions import function
from admm_core.functions.function import Function
from admm_core.solving.options import ClusterKeywords, Options
from admm_core.solving.problem import Problem
from admm_core.solving.result import Result
from admm_core.splitting.data import raw


class _Coupled(Problem[CoupledData, Any]):
    _SHARING: bool
    _METHODS, _KEYWORDS = ("auto", "admm"), ClusterKeywords

    def _checked(self, given: Mapping[str, Any], old: CoupledData | None) -> CoupledData:
        return CoupledData(given, old)

    def _carried(self, warm: Result, data: CoupledData, given: Mapping[str, Any]) -> Result | None:
        return warm if given.keys() <= {"g"} and data.shape in (None, warm.z.shape) else None

    def solve(self, **keywords: Unpack[ClusterKeywords]) -> Result:
        """Solve until the global residuals and the gap pass, from the last solution if any.

        Parameters
        ----------
        cluster : dask.distributed.Client or mpi4py communicator, optional
            By default the blocks run on this process's threads. Under MPI every rank calls this,
            on a problem made of its own blocks.
        **keywords
            The others are those of `Lasso.solve`. ``method="admm"`` is ``"auto"`` without the
            Newton-type finish of `TwoBlock.solve`.
        """
        return self._solve(keywords)

    def _start(self, given: Any) -> Any:
        return given  # only the blocks know their shapes

    def _iterate(self, settings: Options, start: Any) -> Result:
        data = self._data
        if settings.cluster is not None:
            As, shared = [*map(raw, data.As)], {"the class": type(self).__name__, "g": data.g}
            with launch.opened(data.fs, As, settings, shared) as (cluster, agreed):
                return launch.solve(cluster, data.g, self._SHARING, agreed, start, len(data.fs))
        if data.blocks is None:
            raise ValueError("some blocks are Dask objects; pass their client as cluster=")
        data.blocks.run = _core.Runner(settings.threads, None)
        return launch.solve(
            Local(data.blocks), data.g, self._SHARING, settings, start, len(data.fs)
        )

    def _remembered(self, result: Result) -> Result:
        def copied(value: Any) -> Any:
            return [own.copy() for own in value] if isinstance(value, list) else copy.copy(value)

        own = {name: copied(getattr(result, name)) for name in "xzy"}
        return replace(result, **own, history={}, _state=copy.deepcopy(result._state))

    def _forget(self) -> None:
        self._data.renew_blocks()

    def __repr__(self) -> str:
        return f"{type(self).__name__}(<{len(self._data.fs)} blocks>, {self._data.g!r})"

    def _stored(self) -> dict[str, Any]:
        fields = self._data.fields
        fields = {**fields, "As": fields["As"] and [*map(raw, fields["As"])]}
        return {"arguments": {name: fields[name] for name in self._ARGUMENTS}, "warm": self._warm}


class Consensus(_Coupled):
    """Minimise ``Σ fs[i](x) + g(x)``. A result's ``y`` is a list, with each block's multiplier.

    Parameters
    ----------
    fs : list of admm_core.functions.Function
        For a Dask cluster, also futures and delayed objects that give one; see `row_blocks`.
    g : admm_core.functions.Function, optional

    Examples
    --------
    >>> from admm_core import functions as fn
    >>> Consensus([fn.LeastSquares(None, [b]) for b in (1, 2, 6)]).solve().x.round(4)
    array([3.])
    """

    _SHARING, _ARGUMENTS = False, ("fs", "g")

    def __init__(self, fs: Iterable[Any], g: Function | None = None) -> None:
        self._create({"fs": fs, "g": g})


class Sharing(_Coupled):
    """Minimise ``Σ fs[i](xᵢ) + g(Σ As[i] xᵢ)``. A result's ``x`` is a list, and ``z`` is the sum.

    Parameters
    ----------
    fs : list of admm_core.functions.Function
        For a Dask cluster, also futures and delayed objects that give one.
    g : admm_core.functions.Function
    As : list of matrices, optional
        By default each is the identity.

    Examples
    --------
    >>> from admm_core import functions as fn
    >>> Sharing([fn.SquaredL2(1), fn.SquaredL2(3)], fn.Box([4], [9])).solve().y.round(4)
    array([-3.])
    """

    _SHARING, _ARGUMENTS = True, ("fs", "g", "As")

    def __init__(self, fs: Iterable[Any], g: Function, *, As: Iterable[Any] | None = None) -> None:
        self._create({"fs": fs, "g": function.checked("g", g), "As": As})
