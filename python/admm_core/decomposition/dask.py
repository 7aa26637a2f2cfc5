"""Blocks on Dask workers. Each keeps its own in one actor, whose calls need no task."""

from __future__ import annotations

import contextlib
import functools
import math
import operator
import pickle
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

import numpy as np

from admm_core.decomposition.cluster import Cluster, ClusterError, RebuiltError
from admm_core.functions.function import Function
from admm_core.solving.options import Options
from admm_core.solving.stopping import Clock

_POLL = 0.25  # seconds between looks for a dead worker, and at the clock
_MOST_REBUILDS = 5
_WAIT_FOR_WORKERS = 30.0  # seconds
_SET_UP = (
    "claims",
    "holders",
    "describe",
    "build",
)  # the calls that rebuilt blocks have to see again


def row_blocks(loss: Callable[..., Function], A: Any, b: Any, **keywords: Any) -> list[Any]:
    """A delayed ``loss(rows of A, entries of b, **keywords)`` for each row chunk of ``A``.

    ``weights`` with an entry for each row are split as ``b`` is. Chunks of unknown length, as after
    a filter, are counted first, which computes them once.
    """
    try:
        import dask
        import dask.array
    except ImportError as error:
        raise ImportError("row_blocks() needs Dask: install admm_core's `dask` extra") from error
    arrays: Any = dask.array

    def counted(given: Any) -> Any:
        array = arrays.asarray(given)
        return array.copy().compute_chunk_sizes() if math.isnan(array.size) else array

    A, b = counted(A), counted(b)
    if A.ndim != 2 or b.shape[:1] != A.shape[:1]:
        raise ValueError(
            f"A has shape {A.shape} and b has shape {b.shape}; b needs an entry for each row"
        )
    by_row = (
        {"weights": counted(keywords["weights"])} if np.ndim(keywords.get("weights", 1)) else {}
    )
    if any(own.shape != A.shape[:1] for own in by_row.values()):
        raise ValueError(f"weights must be a number, or have an entry for each of {len(A)} rows")

    def split(array: Any) -> Any:
        return array.rechunk((A.chunks[0], *[-1] * (array.ndim - 1))).to_delayed().ravel()

    delayed: Any = dask.delayed  # type: ignore[attr-defined]
    return [
        delayed(loss)(rows, entries, **keywords | dict(zip(by_row, more, strict=True)))
        for count, rows, entries, *more in zip(
            A.chunks[0], *map(split, (A, b, *by_row.values())), strict=True
        )
        if count
    ]


class _LostError(Exception):
    pass


class _Holder:
    """The actor. An error of the blocks travels as a value, so any other is that of the network."""

    def __init__(self, make: Any, names: list[int], threads: int, *items: Any) -> None:
        from distributed import get_worker

        threads = min(threads, get_worker().state.nthreads)
        self._blocks = make(names, items[::2], items[1::2], threads)

    def call(self, request: bytes) -> bytes:
        method, arguments = pickle.loads(request)
        try:
            return pickle.dumps((getattr(self._blocks, method)(*arguments), None))
        except BaseException as error:
            return _pickled(error)


def _pickled(error: BaseException) -> bytes:
    import cloudpickle  # type: ignore[import-untyped]

    text = "".join(traceback.format_exception(error))
    try:
        pickle.loads(whole := cloudpickle.dumps((text, error)))
    except Exception:
        return pickle.dumps((text, ClusterError(f"a worker raised {error!r}")))
    return bytes(whole)


class _Workers(Cluster):
    """They may be busy with other tasks, so no wait outlasts the time limit or an interrupt."""

    def __init__(
        self, client: Any, make: Any, fs: Sequence[Any], As: Sequence[Any], settings: Options
    ) -> None:
        self._client, self._make, self._threads = client, make, settings.threads
        self._clock, self.may_be_late = settings.clock, settings.clock.limit < math.inf
        self._items = [item for pair in zip(fs, As, strict=True) for item in pair]
        self._holders: dict[str, Any] = {}
        self._actors: list[Any] = []
        self._set_up: list[tuple[str, tuple[Any, ...]]] = []
        self._own: list[Any] = []  # futures that a traceback might otherwise keep alive
        self._rebuilds = 0

    def close(self) -> None:
        """The user's own futures stay; dropping ours frees all else."""
        self._client.cancel(list(self._holders.values()))
        for future in self._own:
            future.release()
        self._holders, self._actors, self._items, self._own = {}, [], [], []

    def _staying(self) -> list[str]:
        """A worker that is retiring is still listed, but is given no more tasks."""
        workers = self._client.scheduler_info(n_workers=-1)["workers"]
        return sorted(
            name for name, own in workers.items() if own["status"] in ("running", "paused")
        )

    def _load(self) -> None:
        from dask.delayed import Delayed
        from distributed import Future

        client, items = self._client, self._items
        deadline = time.monotonic() + _WAIT_FOR_WORKERS
        while not (workers := self._staying()):
            if time.monotonic() > deadline:
                raise ClusterError("the cluster has no workers left")
            self._clock.poll_set_up()
            time.sleep(0.05)
        if delayed := [k for k, item in enumerate(items) if isinstance(item, Delayed)]:
            for k, future in zip(delayed, client.compute([items[k] for k in delayed]), strict=True):
                items[k] = future
                self._own.append(future)
        futures = [item for item in items if isinstance(item, Future)]
        while any(f.status in ("pending", "lost") for f in futures):
            self._clock.poll_set_up()
            time.sleep(0.01)
        for k, item in enumerate(items):
            if isinstance(item, Future) and item.status == "cancelled":
                raise ClusterError(
                    f"block {k // 2} was lost with its worker, "
                    "and Dask cannot rebuild data that was scattered"
                )
            if isinstance(item, Future) and item.status == "error":
                item.result()
        places = client.who_has(futures) if futures else {}
        names: dict[str, list[int]] = {}
        for k in range(len(items) // 2):
            held = [
                w
                for item in items[2 * k : 2 * k + 2]
                if isinstance(item, Future)
                for w in places.get(item.key, ())
                if w in workers
            ]
            names.setdefault(held[0] if held else workers[k % len(workers)], []).append(k)
        for worker, own in names.items():
            parts = [item for k in own for item in items[2 * k : 2 * k + 2]]
            local = {
                j: part for j, part in enumerate(parts) if not isinstance(part, Future | float)
            }
            if local:
                sent = client.scatter(list(local.values()), workers=[worker], hash=False)
                self._own += sent
                for j, future in zip(local, sent, strict=True):
                    parts[j] = future
            self._holders[worker] = client.submit(
                _Holder,
                self._make,
                own,
                self._threads,
                *parts,
                workers=[worker],
                actor=True,
                pure=False,
            )

    def _connect(self) -> None:
        from distributed import Actor, wait

        actor: Any = Actor
        for future in self._holders.values():
            self._awaited(functools.partial(wait, future))
            if future.status == "error":
                self._awaited(future.result)
        with self._client.as_current():  # an actor takes the current client for its own
            self._actors = [actor(_Holder, at, own.key) for at, own in self._holders.items()]

    def _awaited(self, result: Callable[..., Any], lost: type[Exception] = CancelledError) -> Any:
        from distributed import KilledWorker

        try:
            while True:
                with contextlib.suppress(TimeoutError):
                    return result(timeout=_POLL)
                self._clock.poll_set_up()
                if not self._holders.keys() <= set(self._staying()):
                    raise _LostError
        except (CancelledError, KilledWorker, lost):
            raise _LostError from None
        except KeyboardInterrupt:
            self._clock = Clock(0.0)
            raise

    def _ask(self, method: str, arguments: tuple[Any, ...]) -> list[Any]:
        request, answers = pickle.dumps((method, arguments)), []
        try:
            calls = [actor.call(request) for actor in self._actors]
        except RuntimeError:  # the client already knows that an actor is gone
            raise _LostError from None
        for answer, error in [pickle.loads(self._awaited(c.result, OSError)) for c in calls]:
            if error is not None:
                raise error from ClusterError(f"on a worker:\n{answer}")
            answers.append(answer)
        return answers

    def _answers(self, method: str, arguments: tuple[Any, ...]) -> list[Any]:
        rebuilt = False
        while True:
            try:
                if not self._holders:
                    self._load()
                    self._connect()
                    for call in self._set_up:
                        self._ask(*call)
                if rebuilt and method not in _SET_UP:
                    raise RebuiltError
                answers = self._ask(method, arguments)
            except _LostError:
                self._client.cancel(list(self._holders.values()))
                self._holders, self._rebuilds, rebuilt = {}, self._rebuilds + 1, True
                if self._rebuilds > _MOST_REBUILDS:
                    raise ClusterError(
                        f"workers died {self._rebuilds} times; do the blocks fit in their memory?"
                    ) from None
            else:
                self._set_up += [(method, arguments)] * (method in _SET_UP)
                return answers

    def reduce(self, method: str, *arguments: Any) -> Any:
        return functools.reduce(operator.add, self._answers(method, arguments))

    def gather(self, method: str, *arguments: Any) -> list[Any]:
        merged = functools.reduce(operator.or_, self._answers(method, arguments))
        return [merged[k] for k in sorted(merged)]


@contextlib.contextmanager
def opened(
    client: Any, make: Any, fs: Sequence[Any], As: Sequence[Any], settings: Options
) -> Iterator[tuple[Cluster, Options]]:
    if not fs:
        raise ValueError("fs is empty; it must hold at least one function")
    with contextlib.closing(_Workers(client, make, fs, As, settings)) as workers:
        yield workers, settings
