"""Opens a cluster, sets up its blocks and starts the solve: in this process, on Dask or on MPI."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from admm_core import _core
from admm_core.decomposition import dask, full_penalty, mpi
from admm_core.decomposition.blocks import Blocks, Style
from admm_core.decomposition.cluster import Cluster, ClusterError, Local
from admm_core.decomposition.coupling import Coupling
from admm_core.decomposition.engine import BlockEngine, BlockStart
from admm_core.decomposition.entries import Indices
from admm_core.functions.function import Function
from admm_core.inputs import dense, scalars, shapes
from admm_core.inputs.running import ONE_THREAD
from admm_core.inputs.shapes import Shape
from admm_core.solving import loop
from admm_core.solving.options import Options
from admm_core.solving.result import Result
from admm_core.solving.stopping import OutOfTimeError
from admm_core.splitting.driver import SplitDriver
from admm_core.splitting.interfaces import state_of


@contextlib.contextmanager
def opened(
    fs: Sequence[Any],
    As: Sequence[Any],
    settings: Options,
    shared: Mapping[str, Any],
    holder: type[Blocks] = Blocks,
) -> Iterator[tuple[Cluster, Options]]:
    """The blocks on ``settings.cluster``, and the options that its solve loop has to run with.
    ``shared`` is the rest of the problem, which MPI ranks must have in common."""
    given = settings.cluster
    if hasattr(given, "Get_rank"):
        context = mpi.opened(given, holder, fs, As, settings, shared)
    elif hasattr(given, "who_has"):
        context = dask.opened(given, holder, fs, As, settings)
    else:
        raise TypeError(
            f"cluster={scalars.describe(given)} is neither a dask.distributed.Client "
            "nor an mpi4py communicator"
        )
    with context as (cluster, agreed):
        try:
            yield cluster, agreed
        finally:
            settings.interrupted = agreed.interrupted


def _shape(cluster: Cluster, g: Function, entries: list[Indices] | None) -> Shape:
    shape = shapes.common({"g": g._shape, **dict(cluster.reduce("claims"))})
    if entries is not None:
        size = max(cluster.total([max((own.max(initial=-1) for own in entries), default=-1) + 1]))
        shape = shape or (int(size),)
    if shape is None:
        raise ValueError(
            "nothing tells the size of x: every function fits any size; "
            "give one an array, as in Box([0], [1]), or shift it by zeros of that shape"
        )
    return shape


def _built(
    cluster: Cluster, coupling: Coupling, settings: Options
) -> tuple[Coupling, Callable[[], _core.Coordinator]]:
    """Builds the blocks' steps. Full penalties save rounds, and so are not worth their set-up where
    the finish can end those."""
    metric, sharing, memory = coupling.metric, coupling.sharing, coupling.pacing.memory
    full = coupling.solves and coupling.bears_full_penalties and not settings.plain
    if full and isinstance(cluster, Local) and not settings.method_chosen:
        full = not all(pack.side.polyhedral for pack in cluster.blocks.packs)
    style = Style(sharing, settings.plain, full, memory)
    mass = cluster.reduce("build", style, settings.rtol, metric.rho, metric.weights)
    g = coupling.function(mass, settings.rtol)
    summed: Any = cluster.reduce("summed_penalty") if full else None
    full = full and summed.nnz > mass.size

    def coordinator() -> _core.Coordinator:
        core = _core.Coordinator(g, coupling.shared, coupling.holders, mass, sharing, memory)
        if full:
            core.solve_with(full_penalty.solver(summed), metric.weights, ONE_THREAD)
        return core

    return coupling._replace(flexible=coupling.flexible and not full), coordinator


def solve(
    cluster: Cluster,
    g: Function,
    sharing: bool,
    settings: Options,
    start: Any,
    own_blocks: int,
    entries: list[Indices] | None = None,
) -> Result:
    shape, plain = g._shape or (0,), settings.plain
    if cluster.total(own_blocks) == 0:
        raise ValueError("fs is empty; it must hold at least one function")
    try:
        with loop.setting_up(settings):
            shape = _shape(cluster, g, entries)
            coupling = Coupling.surveyed(cluster, g, sharing, shape, entries, sharing and not plain)
            coupling, coordinator = _built(cluster, coupling, settings)
        first = None if start is None else _start(start, coupling, own_blocks, settings)
        first = _agreed(cluster, first)
        if first is None and coupling.nonconvex and not (sharing or plain):
            total, count = cluster.reduce("guesses")  # zero may be far from where they make sense
            first = BlockStart(total / np.maximum(count, 1))
        engine = BlockEngine(cluster, coupling, coordinator, settings, first)
        driver = SplitDriver(engine, settings)
    except OutOfTimeError:
        own, common = ("x", "y") if sharing else ("y", "x")
        zeros = cluster.blocks.zeros(shape) if isinstance(cluster, Local) else None
        return loop.unstarted(settings, {own: zeros, common: np.zeros(shape), "z": np.zeros(shape)})
    try:
        result = loop.solve(driver, settings)
    except ClusterError as error:
        error.result = loop.progress(driver, settings)
        raise
    if entries is not None:
        result.x = coupling.completed(cluster, result.x)
        result.z = result.x.copy()
    return result


def _start(given: Any, coupling: Coupling, own_blocks: int, settings: Options) -> BlockStart:
    shape, zero = coupling.shape, np.zeros(math.prod(coupling.shape))
    if isinstance(given, Result):
        common, own = (given.y, given.x) if coupling.sharing else (given.x, given.y)
    else:
        common, own = (zero, given) if coupling.sharing else (given, None)
    if own is not None and (not hasattr(own, "__len__") or len(own) != own_blocks):
        raise ValueError(f"start must have one array for each of the {own_blocks} blocks")
    state = state_of(given._state if isinstance(given, Result) else None)
    state = {} if "key" in state else state  # a two-block form has other rows
    common, own = dense.flat("start", common, shape), None if own is None else list(own)
    return BlockStart(*coupling.split(common, own), state, settings.start is not None)


def _agreed(cluster: Cluster, start: BlockStart | None) -> BlockStart | None:
    """Every process needs the same common point and penalties. They take those of the first one
    that was given a start, or else of the first that has a last solution."""
    offers: list[BlockStart] = cluster.total([start._replace(own=None)] if start else [])
    chosen = max(offers, key=lambda offer: offer.asked, default=None)
    return chosen and chosen._replace(own=start.own if start else None)
