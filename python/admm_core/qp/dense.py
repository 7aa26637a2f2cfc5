"""The dense active-set engine: which problems it gets, its thresholds, and its part in a solve."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from admm_core import _core
from admm_core.inputs import operator
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Map
from admm_core.inputs.running import ONE_THREAD
from admm_core.qp.data import QpData
from admm_core.solving import history, loop, options
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.result import Result, Status
from admm_core.solving.stopping import OutOfTimeError

OPEN, SOLVED, INFEASIBLE, ABANDONED = range(4)  # the engine's outcomes
_QUICK_KEYWORDS = frozenset(("rtol", "atol", "max_iter", "threads", "method", "verbose"))

SMALL = 4e6  # of n²(n + m): up to here, loading the engine costs little beside any other solve
_FEW_VARIABLES = 64  # beside which P is small, whether it is full or not
# From here blocked products beat steps that stream the whole basis; many rows make them dearer.
_MOST_VARIABLES, _MOST_IF_TALL = 400, 600
_MOST_ENTRIES, _FULL_SHARE = 2e7, 0.25

# The last pass is a step of refinement, so lines hold to near rounding error at any rtol.
_SHARE, _NOISE = 1e-13, 1e-14
_LEAST_RTOL = 1e-13
RECOGNISED = 1e-4  # a result that passes the norms at this rtol belongs to the data

_SOLVED_FIELDS = {
    field.name: None if field.default is dataclasses.MISSING else field.default
    for field in dataclasses.fields(Result)
} | {"status": Status.SOLVED}


def suits(cols: int, rows: int, P: Map | None, A: Map | None) -> bool:
    """Whether to load the engine. It counts for itself whether a solve is worth trying."""
    if (
        not 0 < cols <= (_MOST_IF_TALL if rows > cols else _MOST_VARIABLES)
        or cols * rows > _MOST_ENTRIES
    ):
        return False
    if cols * cols * (cols + rows) <= SMALL:
        return True
    stored = cols * (rows if cols <= _FEW_VARIABLES else cols + rows)
    return _nonzeros(P) + _nonzeros(A) >= _FULL_SHARE * stored


def _nonzeros(matrix: Map | None) -> int:
    if isinstance(matrix, operator.Dense):
        return int(np.count_nonzero(matrix.raw() != 0))
    return matrix.raw().nnz if matrix else 0


def adopt_large(P: Any, q: Any, A: Any, *others: Any) -> _core.DenseQp | None:
    """For arguments that the engine has refused, in case that was for being more than `SMALL`."""
    plain = (
        type(M) is np.ndarray and M.ndim == 2 and M.dtype == np.float64
        for M in (P, A)
        if M is not None
    )
    if type(q) is not np.ndarray or not all(plain):
        return None
    cols, rows = q.size, 0 if A is None else len(A)
    maps = (None if M is None else operator.Dense(M) for M in (P, A))
    large = cols * cols * (cols + rows) > SMALL and suits(cols, rows, *maps)
    return _core.DenseQp.adopt(P, q, A, *others, math.inf) if large else None


def entries(matrix: Map | None) -> Array | None:
    if matrix is None or matrix.rows == 0:
        return None
    array: Array = matrix.raw() if isinstance(matrix, operator.Dense) else matrix.raw().toarray()
    return array


def loaded(engine: _core.DenseQp | None, old: QpData | None, data: QpData) -> _core.DenseQp | None:
    """An engine that holds ``data``, if one suits it. ``engine`` holds ``old``."""
    cols, rows = data.q.size, data.lower.size - data.q.size
    same = {name for name in "PA" if old and getattr(old, name) is getattr(data, name)}
    if len(same) == 2 and old and old.q.size == cols:
        if engine is None:
            return None
    elif not suits(cols, rows, data.P, data.A):
        return None
    vectors = data.vectors() | ({} if rows else {"lower": None, "upper": None})
    matrices = {name: entries(getattr(data, name)) for name in "PA" if name not in same}
    if engine and engine.update(vectors | matrices):
        return engine
    P, A = (matrices[name] if name in matrices else entries(getattr(data, name)) for name in "PA")
    q, *others = vectors.values()
    return _core.DenseQp.adopt(P, q, A, *others, math.inf)


def rule_for(settings: Options) -> _core.DenseRule | None:
    """None if these options ask for another method, or for what the engine cannot give."""
    chosen = settings.method != "auto" or settings.plain
    if chosen or any((settings.rho, settings.tau, settings.relax)):
        return None
    if settings.max_iter == 0 or settings.rtol < _LEAST_RTOL:
        return None
    limit = min(settings.max_iter, options.LARGEST_COUNT)
    return _core.DenseRule(
        settings.rtol, _SHARE, _NOISE, limit, Result, _SOLVED_FIELDS, Status.PRIMAL_INFEASIBLE
    )


@functools.lru_cache(maxsize=64, typed=True)
def _quick_rule(**keywords: Any) -> _core.DenseRule | None:
    settings = options.parse(keywords, ("auto", "admm", "alm"))
    return None if settings.verbose else rule_for(settings)


def quick_rule_for(keywords: Mapping[str, Any]) -> _core.DenseRule | None:
    """None unless the solve can be one native call."""
    try:
        return _quick_rule(**keywords) if keywords.keys() <= _QUICK_KEYWORDS else None
    except TypeError:  # a value that cannot be hashed, or one that the long way will refuse
        return None


DEFAULT_RULE = _quick_rule()
RECOGNITION = _quick_rule(rtol=RECOGNISED)


class DenseDriver:
    """One burst solves the problem. If it does not, it is not counted, and ``general`` goes on."""

    def __init__(
        self,
        engine: _core.DenseQp,
        rule: _core.DenseRule,
        general: Callable[[], loop.Driver],
        settings: Options,
    ) -> None:
        """A stale start solved other data, so the burst comes before any check."""
        self._engine, self._rule, self._make_general = engine, rule, general
        self._general: loop.Driver | None = None
        self._outcome = OPEN
        with contextlib.suppress(OutOfTimeError):
            if engine.stale() and not settings.clock.expired():
                self._outcome = engine.advance(rule, False, _core.Runner(1, settings.clock.poll))
        if self._outcome == OPEN:
            self._outcome = engine.advance(rule, True, ONE_THREAD)
        self._fields, self._row = engine.read(), engine.check()
        if self._outcome == ABANDONED:
            self._general = general()

    @property
    def factorizations(self) -> int:
        if self._general:
            return self._general.factorizations
        return self._engine.factorizations() if self._row[0] else 0

    def check(self) -> Check:
        return self._general.check() if self._general else history.plain_check(*self._row)

    def verdict(self) -> Status | None:
        if self._general:
            return self._general.verdict()
        return {SOLVED: Status.SOLVED, INFEASIBLE: Status.PRIMAL_INFEASIBLE}.get(self._outcome)

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        if self._general is None:
            self._outcome = self._engine.advance(self._rule, False, run)
            if self._outcome != ABANDONED:
                self._fields, self._row = self._engine.read(), self._engine.check()
                return
            self._general = self._make_general()
            check = self._general.check()
            if self._general.verdict():
                return
        self._general.advance(check, limit, run)

    def rewind(self, status: Status) -> bool:
        return self._general.rewind(status) if self._general else False

    def solution(self, status: Status) -> dict[str, Any]:
        if self._general:
            return self._general.solution(status)
        fields: dict[str, Any] = {name: value.copy() for name, value in self._fields.items()}
        if status is Status.PRIMAL_INFEASIBLE:
            fields["certificate"] = self._engine.certificate()
        return fields
