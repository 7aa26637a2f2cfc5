"""Blocks on MPI ranks. Every rank runs the same solve loop, on sums that all of them receive."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from admm_core import _core
from admm_core.decomposition.cluster import ClusterError, UnboundedBlockError
from admm_core.solving.options import Options
from admm_core.solving.result import Result
from admm_core.solving.stopping import Clock, OutOfTimeError


class _Failure(NamedTuple):
    rank: int
    kind: str | None  # set for the failures that the solve loop turns into a status
    arguments: tuple[Any, ...]


def _combined(first: Any, second: Any) -> Any:
    """A failure takes the place of the sum, so it can join any collective call."""
    for value in (first, second):
        if isinstance(value, _Failure):
            return value
    return first + second


class _Ranks:
    def __init__(self, comm: Any, clock: Clock) -> None:
        self._comm, self._clock = comm, clock
        self.blocks: Any = None
        self.told: BaseException | None = None  # an error that every rank already knows of

    def total(self, value: Any) -> Any:
        return self._settle(self._comm.allreduce(value, op=_combined), None)

    def fail(self, error: BaseException) -> None:
        """Join the others' next collective call, and raise on all ranks."""
        shared = isinstance(error, _core.NumericalError | OutOfTimeError | UnboundedBlockError)
        rank = self._comm.Get_rank()
        arguments = error.args if shared else (f"{type(error).__name__}: {error}",)
        name = type(error).__name__ if shared else None
        self._settle(self._comm.allreduce(_Failure(rank, name, arguments), op=_combined), error)

    def _settle(self, value: Any, own: BaseException | None) -> Any:
        if not isinstance(value, _Failure):
            return value
        kinds = {
            kind.__name__: kind
            for kind in (_core.NumericalError, OutOfTimeError, UnboundedBlockError)
        }
        if value.kind is None:
            self.told = own or ClusterError(f"rank {value.rank} raised {value.arguments[0]}")
        elif value.kind == "NumericalError":
            self.told = _core.NumericalError(f"on rank {value.rank}, {value.arguments[0]}")
        else:
            self.told = kinds[value.kind](*value.arguments)
        raise self.told

    def reduce(self, method: str, *arguments: Any) -> Any:
        try:
            if method in ("round", "ascend"):
                self._clock.poll()
            value = getattr(self.blocks, method)(*arguments)
        except BaseException as error:
            self.fail(error)
        return self.total(value)

    def gather(self, method: str) -> list[Any]:
        return list(getattr(self.blocks, method)().values())

    def exchange(self) -> Any:
        return lambda message: self.reduce("round", message)


@contextlib.contextmanager
def opened(
    comm: Any, make: Any, fs: Sequence[Any], As: Sequence[Any], settings: Options
) -> Iterator[tuple[Any, Options]]:
    """Clocks and callbacks differ between ranks, so their verdicts are summed too."""
    ranks = _Ranks(comm, settings.clock)

    def callback(step: Result) -> bool:
        return bool(ranks.total(int(bool(settings.callback and settings.callback(step)))))

    try:
        ranks.blocks = make(range(len(fs)), fs, As, settings.threads)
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
