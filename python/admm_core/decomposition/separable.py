"""Blocks that are coupled by one linear constraint."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from admm_core import _core
from admm_core.decomposition import launch
from admm_core.decomposition.ascent import AscentBlocks, AscentDriver
from admm_core.decomposition.blocks import Blocks
from admm_core.decomposition.cluster import Cluster, Local
from admm_core.decomposition.coupling import Coupling
from admm_core.decomposition.separable_data import SeparableModel
from admm_core.functions import Box
from admm_core.solving import loop
from admm_core.solving.options import Options, SeparableKeywords
from admm_core.solving.result import Result
from admm_core.solving.stopping import OutOfTimeError
from admm_core.splitting.base import SplitProblem
from admm_core.splitting.data import raw
from admm_core.splitting.interfaces import Start


class Separable(SplitProblem[SeparableModel]):
    """Minimise ``Σ fs[i](xᵢ)`` subject to ``Σ As[i] xᵢ = b``. A result's ``x`` is a list.

    Parameters
    ----------
    fs : list of admm_core.functions.Function, QP, Conic or NLP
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

    def __init__(self, fs: Iterable[Any], As: Iterable[Any], b: ArrayLike) -> None:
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
        data = self._data
        if settings.cluster is None and not data.goes_by_blocks(settings):
            return super()._iterate(settings, start)
        if settings.method == "alm" or settings.keep_iterates:
            raise ValueError(
                "method='alm' and keep_iterates=True need all blocks in one place; drop cluster="
                if settings.cluster is not None
                else "keep_iterates=True takes no block that is a Subproblem or an NLP"
            )
        fs, As, b = data.fields["fs"], data.fields["As"], data.b.reshape(data.rows)
        if settings.cluster is None:
            data.local = data.local or Blocks(range(len(fs)), fs, As, 1)
            return self._share_on(Local(data.local, settings), settings, start)
        ascends = settings.method == "dual_ascent"
        shared, holder = {"the class": "Separable", "b": b}, AscentBlocks if ascends else Blocks
        with launch.opened(fs, [*map(raw, As)], settings, shared, holder) as opened:
            return (self._ascend_on if ascends else self._share_on)(*opened, start)

    def _share_on(self, cluster: Cluster, settings: Options, start: Start | None) -> Result:
        b, callback = self._data.b.reshape(self._data.rows), settings.callback
        given = self._as_sharing(start) if settings.start is None else settings.start
        settings.callback = callback and (lambda step: callback(replace(step, z=None)))
        result = launch.solve(cluster, Box(b, b), True, settings, given, len(self._data.blocks))
        result.z = None
        return result

    def _as_sharing(self, start: Start | None) -> Result | None:
        """The last solution, as a start for the form that a cluster solves."""
        if start is None or start.y is None:
            return None
        result = loop.unstarted(Options(), self._unstarted(start))
        result._state = start.state
        return result

    def _ascend_on(self, cluster: Cluster, settings: Options, start: Start | None) -> Result:
        data, b = self._data, self._data.b.reshape(self._data.rows)
        spans = [*itertools.starmap(slice, itertools.pairwise([0, *data.ends]))]
        try:
            metric = Coupling.surveyed(cluster, Box(b, b), True, data.rows).metric
            cluster.reduce("build", metric.rho, spans)
        except OutOfTimeError:
            return loop.unstarted(settings, self._unstarted(start))
        return loop.solve(self._ascent(cluster, metric, settings, start), settings)

    def _driver(self, settings: Options, start: Start | None) -> loop.Driver:
        if settings.method != "dual_ascent":
            return super()._driver(settings, start)
        (core, metric), holder = self._data.ascent(), AscentBlocks([], [], [], settings.threads)
        holder.adopt(core, [slice(0, self._data.ends[-1])], [0])
        return self._ascent(Local(holder, settings), metric, settings, start)

    def _ascent(
        self, cluster: Cluster, metric: _core.SplitMetric, settings: Options, start: Start | None
    ) -> AscentDriver:
        """Every process takes the multiplier of the first that has one."""
        ys = cluster.total([start.y] if start and start.y is not None else [])
        x = start.x if start else np.zeros(self._data.ends[-1])
        first = Start(x, y=ys[0] if ys else None, asked=start is not None)
        return AscentDriver(self._data, cluster, self._data.b, metric, settings, first)

    def _remembered(self, result: Result) -> Start | None:
        return None if result.x is None else super()._remembered(result)

    def __repr__(self) -> str:
        return f"Separable(<{len(self._data.blocks)} blocks>, <{self._data.b.size} rows>)"
