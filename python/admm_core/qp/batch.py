"""Many quadratic programs of one shape."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from admm_core import _core
from admm_core.inputs import dense as arrays
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Map
from admm_core.qp import batch_data, program
from admm_core.qp import data as qp_data
from admm_core.qp.batch_data import BatchData
from admm_core.qp.batch_result import MEASURES, POINT, BatchResult
from admm_core.qp.gradient import NOT_THIS_DATA, QPGradient, require_solved
from admm_core.qp.problem import QP, Start, as_start
from admm_core.solving import native, options, stored
from admm_core.solving.options import Options, SolveKeywords
from admm_core.solving.problem import Exclusive
from admm_core.solving.result import ConvergenceWarning, Result, Status
from admm_core.solving.stopping import ADVICE, NO_START, OutOfTimeError
from admm_core.solving.warning import user_level

_OPEN, _SOLVED, _INFEASIBLE, _ABANDONED = range(4)  # the dense method's outcomes
# By that outcome. A problem that never gets its turn keeps the first.
_STATUSES = np.array(
    [Status.TIME_LIMIT, Status.SOLVED, Status.PRIMAL_INFEASIBLE, Status.TIME_LIMIT]
)
_THREADED_SIZE = 500  # rows and columns: below that the general engine's time is mostly Python's


class QPBatch:
    """Many problems of the kind of `QP`, all of one shape, solved on several threads.

    Parameters
    ----------
    P, q, A, lower, upper, bounds, constant
        Those of `QP`. One with a further, leading axis differs by problem; one without is shared.
        A limit of shape ``(problems, 1)`` is one number for each problem. All are copied.

    Examples
    --------
    >>> results = QPBatch([[2, 0], [0, 2]], [[-2, 0], [0, -8]], bounds=(0, 3)).solve()
    >>> results.x.round(6)
    array([[1., 0.],
           [0., 3.]])
    """

    def __init__(
        self,
        P: Any,
        q: ArrayLike,
        A: Any = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        bounds: Any = None,
        constant: ArrayLike = 0.0,
    ) -> None:
        values = P, q, A, lower, upper, bounds, constant
        self._create(dict(zip(qp_data.ARGUMENTS, values, strict=True)))

    def _create(self, arguments: Mapping[str, Any], warm: Start | None = None) -> None:
        self._data = batch_data.checked(arguments, None)
        self._warm, self._stale, self._exclusive = warm, False, Exclusive()

    def __len__(self) -> int:
        return self._data.size

    def update(self, **arguments: Any) -> None:
        """Replace any arguments of the constructor. If one is refused, nothing changes.

        Each problem starts from its last solution, unless the sizes have changed.
        """
        options.reject_unknown("update", arguments, qp_data.ARGUMENTS)
        with self._exclusive:
            old, data = self._data, batch_data.checked(arguments, self._data)
            same = (old.size, old.rows, old.cols) == (data.size, data.rows, data.cols)
            self._data, self._warm, self._stale = data, self._warm if same else None, True

    def solve(self, **keywords: Unpack[SolveKeywords]) -> BatchResult:
        """Solve every problem. Each has its own status.

        Parameters
        ----------
        start : BatchResult, Result or array_like, optional
        time_limit : float, optional
            For the whole batch.
        callback : callable, optional
            It sees each problem's result, in order, when all have ended.
        verbose : bool
            Print a summary.
        **keywords
            The others are those of `QP.solve`, and apply to each problem.
        """
        settings = program.parse(keywords)
        with self._exclusive:
            start = None if settings.plain else self._warm
            if settings.start is not None:
                start = self._start(settings.start)
            results, left = self._solve_densely(settings, start)
            self._solve_one_by_one(settings, start, results, left)
            x, y = results.x.copy(), np.concatenate([results.y, results.y_bounds], axis=1)
            failed = [k for k in results._more if results.status[k] in NO_START]
            x[failed], y[failed] = 0, 0
            self._warm, self._stale = (x, y), False
            results.seconds = settings.clock.seconds()
        _report(results, settings, len(left))
        return results

    def _start(self, start: Any) -> Start:
        data = self._data
        if not isinstance(start, BatchResult | Result):
            return _each("start", start, data, data.cols), np.zeros(
                (data.size, data.rows + data.cols)
            )
        y = _each("start.y", start.y, data, data.rows)
        y_bounds = _each("start.y_bounds", start.y_bounds, data, data.cols)
        return _each("start.x", start.x, data, data.cols), np.concatenate([y, y_bounds], axis=1)

    def _solve_densely(self, settings: Options, start: Start | None) -> tuple[BatchResult, Any]:
        """Also returns the problems that are left to the general engine."""
        data = self._data
        size, m, n = data.size, data.rows, data.cols
        out = [np.empty((size, width)) for width in (n, m, m, n, len(MEASURES), m + n)]
        iterations, outcomes = np.zeros(size, np.int64), np.full(size, _ABANDONED, np.int8)
        if settings.max_iter and not settings.method_chosen and (engine := _engine(data)):
            outcomes[:] = _OPEN
            run = _core.Runner(settings.threads, settings.clock.poll)
            stale = self._stale and settings.start is None
            with contextlib.suppress(OutOfTimeError):
                settings.clock.poll()
                steering = native.settings(settings)
                engine.solve(steering, start, stale, out, iterations, outcomes, run)
        x, z, y, y_bounds, measures, certificates = out
        left = np.flatnonzero((outcomes == _OPEN) | (outcomes == _ABANDONED))
        if left.size:
            lower, upper = (
                np.broadcast_to(v, (size, m + n))[left, m:] for v in (data.lower, data.upper)
            )
            x[left] = np.clip(start[0][left] if start else 0.0, lower, upper)
            y[left], y_bounds[left] = (start[1][left, :m], start[1][left, m:]) if start else (0, 0)
            z[left] = measures[left] = np.nan
        measures[:, 0] += data.given["constant"]
        infeasible = np.flatnonzero(outcomes == _INFEASIBLE).tolist()
        results = BatchResult(
            status=_STATUSES[outcomes],
            **dict(zip(POINT, out, strict=False)),
            **dict(zip(MEASURES, measures.T.copy(), strict=True)),
            iterations=iterations,
            factorizations=(iterations > 0) * np.int64(isinstance(data.given["P"], np.ndarray)),
            seconds=0.0,
            _more={k: {"certificate": certificates[k].copy()} for k in infeasible},
        )
        return results, left

    def _solve_one_by_one(
        self, settings: Options, start: Start | None, results: BatchResult, members: Any
    ) -> None:
        clock = settings.clock
        own = replace(settings, threads=1, start=None, callback=None, verbose=False)

        def solve(k: int) -> None:
            if clock.expired():
                return
            warm = start and start[0][k].any() | start[1][k].any()
            problem = self._member(k)
            problem._solver.set_start((start[0][k], start[1][k]) if start and warm else None)
            fresh = own
            if own.plain and start:
                y, y_bounds = np.split(start[1][k], [self._data.rows])
                fresh = replace(own, start=as_start(start[0][k], y, y_bounds))
            results._take(k, problem._run(fresh))

        def stop() -> None:
            clock.limit = 0.0

        self._for_each(solve, members.tolist(), settings.threads, stop)

    def _member(self, k: int) -> QP:
        return QP(**self._data.arguments(k))

    def _for_each(
        self,
        job: Callable[[int], None],
        members: Iterable[int],
        threads: int,
        stop: Callable[[], None],
    ) -> None:
        """``stop`` tells the jobs under way to end soon."""
        if threads == 1 or self._data.rows + self._data.cols < _THREADED_SIZE:
            for k in members:
                job(k)
            return
        with ThreadPoolExecutor(threads) as pool:
            try:
                list(pool.map(job, members))
            except BaseException:
                stop()
                raise

    def backward(
        self, results: BatchResult, dx: ArrayLike, *, threads: int | None = None
    ) -> QPGradient:
        """The derivatives of a loss with respect to every argument, as `QP.backward` gives them.

        ``dx`` is the loss's gradient at ``results.x``. A shared argument gets the sum over the
        problems. Every problem must be solved, except one whose row of ``dx`` is zero.
        """
        if not isinstance(results, BatchResult):
            raise TypeError(f"results is a {type(results).__name__}; pass what solve() returned")
        with self._exclusive:
            data = self._data
            force = _each("dx", dx, data, data.cols)
            x = _each("results.x", results.x, data, data.cols, finite=False)
            y = np.concatenate([results.y, results.y_bounds], axis=1)
            y = _each("results.y with y_bounds", y, data, data.rows + data.cols, finite=False)
            unsolved = results.status != Status.SOLVED
            for k in np.flatnonzero(force.any(axis=1) & unsolved)[:1]:
                require_solved(f"results[{k}]", results.status[k])
            x[unsolved], y[unsolved] = 0, 0
            P, A = (v if isinstance(v := data.given[name], Map) else None for name in "PA")
            return QPGradient(self._adjoint(x, y, force, threads), data.shapes(), (P, A))

    def _adjoint(self, x: Array, y: Array, dx: Array, threads: int | None) -> Array:
        """What `QPGradient` packs."""
        threads = program.parse({"threads": threads}).threads
        u, w = np.zeros(x.shape), np.zeros(y.shape)
        outcomes = np.full(len(self), _ABANDONED, np.int8)
        if engine := _engine(self._data):
            run = _core.Runner(threads, None)
            engine.differentiate((x, y), dx, u, w, outcomes, run)
        packed = np.concatenate([x, u, y, w], axis=1)

        def differentiate(k: int) -> None:
            multipliers = np.split(y[k], [self._data.rows])
            if (
                own := self._member(k)._adjoint(x[k], multipliers[0], multipliers[1], dx[k])
            ) is None:
                raise ValueError(f"results[{k}] {NOT_THIS_DATA}")
            packed[k] = own

        left = np.flatnonzero(dx.any(axis=1) & (outcomes != _SOLVED))
        self._for_each(differentiate, left.tolist(), threads, lambda: None)
        return packed

    def __repr__(self) -> str:
        data = self._data
        return f"QPBatch(<{data.size} problems>, <{data.cols} variables>, <{data.rows} rows>)"

    def __getstate__(self) -> dict[str, Any]:
        return stored.stamp({"arguments": self._data.arguments(), "warm": self._warm})

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._create(**stored.unstamp("QPBatch", state))


def _engine(data: BatchData) -> _core.DenseBatch | None:
    samples = (matrix.raw() for name in "PA" if (matrix := data.sample(name)))
    counts = (np.count_nonzero(M != 0) if isinstance(M, np.ndarray) else M.nnz for M in samples)
    if not _core.DenseBatch.suits(data.cols, data.rows, sum(map(int, counts))):
        return None

    def stack(value: Any) -> Any:
        if not isinstance(value, Map):
            return value
        shared = value.raw()
        entries = shared if isinstance(shared, np.ndarray) else shared.toarray()
        return np.ascontiguousarray(entries)[None]

    A = stack(data.given["A"]) if data.rows else np.empty((1, 0, data.cols))
    q = np.atleast_2d(data.given["q"])
    return _core.DenseBatch(data.size, stack(data.given["P"]), q, A, data.lower, data.upper)


def _each(name: str, value: Any, data: BatchData, width: int, finite: bool = True) -> Array:
    """A copy with one row for each problem."""
    array = arrays.real_array(name, value)
    if array.shape not in ((width,), (data.size, width)):
        raise ValueError(f"{name} has shape {array.shape}; it must have shape {(data.size, width)}")
    if finite:
        arrays.require_finite(name, array)
    return np.array(np.broadcast_to(array, (data.size, width)), dtype=np.float64, order="C")


def _report(results: BatchResult, settings: Options, general: int) -> None:
    if settings.verbose:
        print(f"{results}; the dense engine left {general} to the general one")
    if settings.callback:
        any(map(settings.callback, results))
    short = np.flatnonzero(np.isin(results.status, list(ADVICE))).tolist() if general else []
    if short:
        first = results[short[0]]
        warnings.warn(
            f"{len(short)} of {len(results)} problems ended short; results[{short[0]}] "
            f"has status '{first.status}'; {first.message}",
            ConvergenceWarning,
            stacklevel=user_level(),
        )
