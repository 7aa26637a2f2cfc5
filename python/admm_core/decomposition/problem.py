"""Consensus and sharing: many blocks, tied by one function."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Unpack

from admm_core.decomposition import launch
from admm_core.decomposition.cluster import Cluster, Local
from admm_core.decomposition.data import CoupledData
from admm_core.functions import function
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

        def solve(cluster: Cluster, agreed: Options) -> Result:
            count = len(data.fs)
            return launch.solve(cluster, data.g, self._SHARING, agreed, start, count, data.entries)

        if settings.cluster is not None:
            shared = {"the class": type(self).__name__, "g": data.g}
            shared["the use of entries"] = data.entries is not None
            with launch.opened(data.fs, [*map(raw, data.As)], settings, shared) as opened:
                return solve(*opened)
        if data.blocks is None:
            raise ValueError("some blocks are Dask objects; pass their client as cluster=")
        return solve(Local(data.blocks, settings), settings)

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
        fields["entries"] = self._data.entries
        return {"arguments": {name: fields[name] for name in self._ARGUMENTS}, "warm": self._warm}


class Consensus(_Coupled):
    """Minimise ``Σ fs[i](x[entries[i]]) + g(x)``. A result's ``y`` lists the blocks' multipliers.

    Parameters
    ----------
    fs : list of admm_core.functions.Function, QP, Conic or NLP
        For a Dask cluster, also futures and delayed objects that give one; see `row_blocks`.
    g : admm_core.functions.Function, optional
    entries : list of arrays of indices, optional
        The entries of the flattened x that each block has; by default all. An entry that only one
        block has, and on which g does not depend, is local: it is not exchanged in the rounds.

    Examples
    --------
    >>> from admm_core import functions as fn
    >>> Consensus([fn.LeastSquares(None, [b]) for b in (1, 2, 6)]).solve().x.round(4)
    array([3.])
    """

    _SHARING, _ARGUMENTS = False, ("fs", "g", "entries")

    def __init__(
        self, fs: Iterable[Any], g: Any = None, *, entries: Iterable[Any] | None = None
    ) -> None:
        self._create({"fs": fs, "g": g, "entries": entries})


class Sharing(_Coupled):
    """Minimise ``Σ fs[i](xᵢ) + g(Σ As[i] xᵢ)``. A result's ``x`` is a list, and ``z`` is the sum.

    Parameters
    ----------
    fs : list of admm_core.functions.Function, QP, Conic or NLP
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

    def __init__(self, fs: Iterable[Any], g: Any, *, As: Iterable[Any] | None = None) -> None:
        self._create({"fs": fs, "g": function.checked("g", g), "As": As})
