"""Blocks on MPI ranks. Every rank runs the same solve loop, on sums that all of them receive."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core.decomposition.agreement import digest
from admm_core.decomposition.cluster import Cluster, ClusterError
from admm_core.inputs.dense import Array
from admm_core.solving.options import Options
from admm_core.solving.result import Result
from admm_core.solving.stopping import Clock, OutOfTimeError

# Ranks that differ in one of these would take different steps, or make different calls.
_SHARED_OPTIONS = ("method", "plain", "rtol", "atol", "rho", "tau", "relax", "max_iter")
_ROUNDING = 1e-8  # relative: ranks on different processors may round differently


class _Failure(NamedTuple):
    rank: int
    text: str
    kind: str | None  # set for the failures that the solve loop turns into a status
    block: int | None = None
    infeasible: bool = False


def _combined(first: Any, second: Any) -> Any:
    """A failure takes the place of the sum, so it can join any collective call."""
    for value in (first, second):
        if isinstance(value, _Failure):
            return value
    return first + second


class _Ranks(Cluster):
    def __init__(self, comm: Any, clock: Clock) -> None:
        self._comm, self._clock = comm, clock
        self.blocks: Any = None
        self.told: BaseException | None = None  # an error that every rank already knows of

    def total(self, value: Any) -> Any:
        return self._settle(self._comm.allreduce(value, op=_combined), None)

    def fail(self, error: BaseException) -> None:
        """Join the others' next collective call, and raise on all ranks."""
        kinds = _core.NumericalError, OutOfTimeError
        kind = next((own.__name__ for own in kinds if isinstance(error, own)), None)
        text = str(error) if kind else f"{type(error).__name__}: {error}"
        block = error.block if isinstance(error, _core.BlockError) else None
        infeasible = isinstance(error, _core.NumericalError) and error.infeasible
        failure = _Failure(self._comm.Get_rank(), text, kind, block, infeasible)
        self._settle(self._comm.allreduce(failure, op=_combined), error)

    def _settle(self, value: Any, own: BaseException | None) -> Any:
        if not isinstance(value, _Failure):
            return value
        if value.kind is None:
            self.told = own or ClusterError(f"rank {value.rank} raised {value.text}")
        elif value.kind == "OutOfTimeError":
            self.told = OutOfTimeError()
        else:
            kind = _core.NumericalError if value.block is None else _core.BlockError
            self.told = kind(f"on rank {value.rank}, {value.text}")
            vars(self.told).update(block=value.block, infeasible=value.infeasible)
        raise self.told

    def require_same(self, given: Mapping[str, Any]) -> None:
        first, *others = self.total([{name: digest(value) for name, value in given.items()}])
        for rank, own in enumerate(others, 1):
            if name := next((name for name in first if own.get(name) != first[name]), None):
                self._refuse(name, rank)

    def require_close(self, name: str, value: Array) -> None:
        first, *others = self.total([float(np.abs(value).sum())])
        for rank, own in enumerate(others, 1):
            if abs(own - first) > _ROUNDING * first:
                self._refuse(name, rank)

    def _refuse(self, name: str, rank: int) -> None:
        self.told = ValueError(f"{name} differs between ranks 0 and {rank}; only the blocks may")
        raise self.told

    def reduce(self, method: str, *arguments: Any) -> Any:
        try:
            if method == "round":
                self._clock.poll()
            value = getattr(self.blocks, method)(*arguments)
        except BaseException as error:
            self.fail(error)
        return self.total(value)

    def gather(self, method: str, *arguments: Any) -> list[Any]:
        return list(getattr(self.blocks, method)(*arguments).values())


@contextlib.contextmanager
def opened(
    comm: Any,
    make: Any,
    fs: Sequence[Any],
    As: Sequence[Any],
    settings: Options,
    shared: Mapping[str, Any],
) -> Iterator[tuple[Cluster, Options]]:
    """Clocks and callbacks differ between ranks, so their verdicts are summed too."""
    ranks = _Ranks(comm, settings.clock)

    def callback(step: Result) -> bool:
        return bool(ranks.total(int(bool(settings.callback and settings.callback(step)))))

    try:
        ranks.require_same({**shared, **{k: getattr(settings, k) for k in _SHARED_OPTIONS}})
        ranks.blocks = make(range(len(fs)), fs, As, settings.threads)
        ranks.blocks.clock = settings.clock
        watched = ranks.total(int(settings.callback is not None))
        verbose = settings.verbose and comm.Get_rank() == 0
        yield (
            ranks,
            replace(
                settings,
                clock=settings.clock.without_limit(),
                callback=callback if watched else None,
                verbose=verbose,
            ),
        )
    except BaseException as error:
        if error is not ranks.told:
            ranks.fail(error)
        raise
    ranks.total(0)  # a rank that failed after the last sum is waiting here
