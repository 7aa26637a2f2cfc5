"""Opens a cluster, sets up its blocks and starts the solve: in this process, on Dask or on MPI."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from admm_core.decomposition import dask, mpi, scales
from admm_core.decomposition.blocks import Blocks
from admm_core.decomposition.cluster import Cluster, Local
from admm_core.decomposition.coupling import Coupling
from admm_core.decomposition.driver import BlockStart, ConsensusDriver
from admm_core.functions import assembly
from admm_core.functions.function import Function
from admm_core.inputs import dense, scalars, shapes
from admm_core.inputs.operator import Diagonal
from admm_core.inputs.shapes import Shape
from admm_core.solving import loop
from admm_core.solving.options import Options
from admm_core.solving.result import Result
from admm_core.solving.stopping import OutOfTimeError
from admm_core.splitting import equilibration
from admm_core.splitting.penalty import SAME_SCALE
from admm_core.splitting.steps import Side

_INNER_SHARE, _LEAST_INNER = 1e-5, 1e-13  # of rtol, for a block whose step is itself an iteration


@contextlib.contextmanager
def opened(
    fs: Sequence[Any], As: Sequence[Any], settings: Options, holder: type[Blocks] = Blocks
) -> Iterator[tuple[Any, Options]]:
    """The blocks on ``settings.cluster``, and the options that its solve loop has to run with."""
    given = settings.cluster
    kind = mpi if hasattr(given, "Get_rank") else dask if hasattr(given, "who_has") else None
    if kind is None:
        raise TypeError(
            f"cluster={scalars.describe(given)} is neither a dask.distributed.Client "
            "nor an mpi4py communicator"
        )
    with kind.opened(given, holder, fs, As, settings) as pair:
        yield pair


def _shape(cluster: Cluster, g: Function) -> Shape:
    shape = shapes.common({"g": g._shape, **dict(cluster.reduce("claims"))})
    if shape is None:
        raise ValueError(
            "nothing tells the size of x: every function fits any size; "
            "give one an array, as in Box([0], [1]), or shift it by zeros of that shape"
        )
    return shape


def survey(cluster: Cluster, g: Function, sharing: bool, shape: Shape | None = None) -> Coupling:
    shape = shape or _shape(cluster, g)
    side = Side(g._parts(shape, "g"), Diagonal(math.prod(shape), 1.0))
    hints = side.hints(assembly.quadratic(side.parts, exact=False))
    sums = cluster.reduce("describe", shape, hints)
    count, rigid, linear, logarithm = sums[:4]
    if count == 0:
        raise ValueError("fs is empty; it must hold at least one function")
    metric, flexible = scales.metric(sums[4:], count), not (rigid or side.rigid)
    metric.weights = metric.weights if flexible else np.ones(metric.weights.size)
    metric.nearness = min(metric.nearness, equilibration.nearness([side.parts]))
    may_fall = bool(linear or side.parts.linear.any())
    logarithm += side.parts.logarithm()
    return Coupling(side, sharing, int(count), shape, metric, flexible, may_fall, logarithm)


def solve(
    cluster: Cluster, g: Function, sharing: bool, settings: Options, start: Any, own_blocks: int
) -> Result:
    """A start that the user did not ask for is dropped if it no longer fits."""
    tolerance = max(_INNER_SHARE * settings.rtol, _LEAST_INNER)
    shape = _shape(cluster, g)
    try:
        # Processes that gave up at different moments would wait for each other.
        with loop.setting_up(settings) if isinstance(cluster, Local) else contextlib.nullcontext():
            coupling = survey(cluster, g, sharing, shape)
            if settings.plain:
                coupling.metric.weights = np.ones(coupling.metric.weights.size)
                coupling = coupling._replace(flexible=False, may_fall=False)
            rho = None if settings.plain else coupling.metric.rho
            mass = cluster.reduce("build", sharing, settings.plain, tolerance, rho)
            last = assembly.function(coupling.g.parts)
    except OutOfTimeError:
        assert isinstance(cluster, Local)
        own, common = ("x", "y") if sharing else ("y", "x")
        zeros = {own: cluster.blocks.zeros(shape), common: np.zeros(shape), "z": np.zeros(shape)}
        return loop.unstarted(settings, zeros)
    first = None if start is None else _start(start, coupling, own_blocks)
    if first and settings.start is None and not first.rho:
        first = None
    return loop.solve(ConsensusDriver(cluster, coupling, last, mass, settings, first), settings)


def _start(given: Any, coupling: Coupling, own_blocks: int) -> BlockStart:
    shape, zero = coupling.shape, np.zeros(math.prod(coupling.shape))
    if not isinstance(given, Result):
        start = (
            BlockStart(zero, given)
            if coupling.sharing
            else BlockStart(dense.flat("start", given, shape))
        )
    else:
        common, own = (given.y, given.x) if coupling.sharing else (given.x, given.y)
        state = given._state or {}
        natural = state.get("natural")
        same = (
            isinstance(natural, float)
            and 1 / SAME_SCALE < natural / coupling.metric.rho < SAME_SCALE
        )
        start = BlockStart(dense.flat("start", common, shape), own, state["rho"] if same else None)
        if same and np.array_equal(state.get("natural_weights", ()), coupling.metric.weights):
            start = start._replace(
                weights=state["weights"] if coupling.flexible else None, past=state["past"]
            )
    if start.own is not None and (
        not hasattr(start.own, "__len__") or len(start.own) != own_blocks
    ):
        raise ValueError(f"start must have one array for each of the {own_blocks} blocks")
    return start._replace(own=None if start.own is None else list(start.own))
