"""Total-variation denoising, which stops on a certified duality gap."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core import functions as fn
from admm_core.inputs import dense, memory
from admm_core.inputs.dense import Array
from admm_core.inputs.differences import Differences
from admm_core.inputs.grid import Grid
from admm_core.solving import loop, options
from admm_core.solving.check import Check
from admm_core.solving.options import Options, SplitKeywords
from admm_core.solving.problem import Problem
from admm_core.solving.result import Result, Status
from admm_core.solving.schedules import Fixed, Penalty
from admm_core.solving.stopping import ADVICE, BURST_WORK, GapRule
from admm_core.splitting.interfaces import Point
from admm_core.splitting.problem import TwoBlock

_BYTES_PER_PIXEL = 200.0
_RELAX = 1.9
_EDGE = 0.1  # of the image's spread: a typical step, which is what rho turns into a pull of lam
_LEAST_BURST, _BURST_SHARE, _PIXEL_WORK = 5, 0.1, 40
_BALANCE = 10.0  # of the gap's two parts, at which it falls fastest
_RHO_STEP, _RHO_CHANGES = 2.0, 200
_PATIENCE = 30  # checks without progress


class _Signal(NamedTuple):
    values: Array  # with a mean of 0 and a spread of 1
    lam: float

    @property
    def is_image(self) -> bool:
        return self.values.ndim == 2


class Denoising(Problem[_Signal, Result]):
    """Minimise ``½ ‖x - signal‖² + lam Σ ‖∇x‖₂``. An image needs a positive ``lam``.

    For a vector z is x. For an image it holds the differences down, and then those across.
    """

    _ARGUMENTS = ("values", "lam")
    _KEYWORDS = SplitKeywords

    def __init__(self, values: Array, lam: float) -> None:
        self._create({"values": values, "lam": lam})

    def _checked(self, given: Mapping[str, Any], old: _Signal | None) -> _Signal:
        signal = _Signal(**given)
        size, shape = signal.values.size, signal.values.shape
        memory.require(_BYTES_PER_PIXEL * size, f"denoising a signal of shape {shape}")
        return signal

    def _carried(self, warm: Result, data: _Signal, given: Mapping[str, Any]) -> None:
        return None

    def _stored(self) -> dict[str, Any]:
        return {"arguments": self._data._asdict()}

    def _options(self, keywords: Mapping[str, Any]) -> Options:
        settings = super()._options(keywords)
        if settings.method == "alm":
            options.refuse(settings, "relax")
        return settings

    def _start(self, given: Any) -> Result:
        assert isinstance(given, Result)
        return given

    def _remembered(self, result: Result) -> None:
        """The model that owns this problem keeps the last result."""

    @cached_property
    def _general(self) -> TwoBlock:
        """For the methods and the records that only the general engine has."""
        values, lam = self._data
        fit = fn.LeastSquares(None, values)
        if not self._data.is_image:
            return TwoBlock(fit, fn.TotalVariation(lam))
        D = Differences(Grid(values.shape)).matrix().tocsr()
        kept = np.flatnonzero(np.diff(D.indptr))
        return TwoBlock(fit, fn.GroupNorm(lam, kept % values.size), D[kept])

    def _iterate(self, settings: Options, start: Result | None) -> Result:
        textbook = settings.plain or settings.tau not in (None, 1) or settings.keep_iterates
        if textbook or settings.method == "alm":
            return self._general._run(settings)
        kind = _ImageDriver if self._data.is_image else _VectorDriver
        return loop.solve(kind(self._data, settings, start), settings)


class _VectorDriver:
    """One exact proximal map, which the first check makes."""

    factorizations = 0

    def __init__(self, signal: _Signal, settings: Options, start: Result | None) -> None:
        self._signal, self._options, self._x = signal, settings, signal.values
        self._rule = GapRule(settings.rtol, settings.atol, signal.values.size)
        self._check = Check(objective=math.inf, gap=math.inf)
        self._status: Status | None = None

    def check(self) -> Check:
        if self._status is None and self._options.max_iter and not self._options.clock.expired():
            values, lam = self._signal
            run = _core.Runner(1, None)
            penalty = _core.Function.total_variation(values.size, lam)
            self._x = penalty.minimise(values, np.ones(values.size), run)
            self._certify()
        return self._check

    def _certify(self) -> None:
        """The dual point is the running sum of the residuals, with lam at each jump."""
        (values, lam), x = self._signal, self._x
        residual, steps = x - values, np.diff(x)
        dual = np.cumsum(residual[:-1]).clip(-lam, lam)
        np.copysign(lam, steps, out=dual, where=steps != 0)
        fit, variation = _square(residual) / 2, lam * float(np.abs(steps, out=steps).sum())
        residual[:-1] -= dual
        residual[1:] += dual
        gap, objective = _square(residual) / 2, fit + variation
        self._check = Check(
            iteration=1,
            method="prox",
            objective=objective,
            gap=self._rule.relative(gap, objective),
            dual_residual=math.sqrt(2 * gap),
        )
        self._status = Status.SOLVED if self._rule.passes(gap, objective) else Status.STALLED

    def verdict(self) -> Status | None:
        return self._status

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        raise AssertionError("the first check ends the solve")

    def rewind(self, status: Status) -> bool:
        return False

    def solution(self, status: Status) -> dict[str, Any]:
        return {"x": self._x, "z": self._x, "y": self._signal.values - self._x}


def _square(v: Array) -> float:
    return float(np.einsum("i,i", v, v))


def _transform(x: Array, inverse: bool) -> None:
    from scipy import fft  # a slow import

    image = (fft.idct if inverse else fft.dct)(x, norm="ortho", overwrite_x=True)
    if not np.may_share_memory(image, x):
        x[...] = image


class _ImageDriver:
    """The gap has a part that a larger rho lowers, and one that it raises. They are balanced."""

    factorizations = 0

    def __init__(self, signal: _Signal, settings: Options, start: Result | None) -> None:
        self._options, self._shape = settings, signal.values.shape
        self._engine = _core.Denoiser(signal.values, signal.lam, _transform)
        self._rule = GapRule(settings.rtol, settings.atol, signal.values.size)
        state = (start._state or {}) if start else {}
        first = state.get("rho") or min(max(signal.lam / _EDGE, 1e-100), 1e100)
        self._rho = Penalty(settings.rho or Fixed(), first)
        if start:
            count = 2 * signal.values.size - sum(self._shape)
            z, y = (dense.flat(f"start.{name}", getattr(start, name), (count,)) for name in "zy")
            self._engine.set_state(z, y, self._rho.value)
            self._engine.set_x(dense.flat("start.x", start.x, self._shape))
        else:
            self._engine.run(0, self._rho.value, 1.0, _core.Runner(1, None))
            self._engine.set_x(signal.values.ravel())
        self._iterations, self._watch = 0, _core.StallWatch()
        self._best: tuple[Check, Point] | None = None
        self._inspect()

    def _inspect(self) -> None:
        measured = self._measured = self._engine.measure()
        gap, rho = measured.penalty_gap + measured.fit_gap, self._rho
        self._passes = self._rule.passes(gap, measured.objective)
        self._check = Check(
            iteration=self._iterations,
            method="admm",
            objective=measured.objective,
            gap=self._rule.relative(max(gap, 0.0), measured.objective),
            primal_residual=measured.primal,
            primal_scale=measured.primal_scale,
            dual_residual=math.sqrt(2 * measured.fit_gap),
            dual_scale=measured.dual_scale,
            rho=rho.value,
            initial_rho=rho.initial,
            rho_changes=rho.changes,
        )
        self._watch.record(measured.objective, gap, math.inf)
        if self._best is None or self._passes or self._check.gap <= self._best[0].gap:
            self._best = None  # its memory is freed first
            self._best = self._check, Point(*self._engine.point())

    def check(self) -> Check:
        return self._check

    def verdict(self) -> Status | None:
        if self._passes:
            return Status.SOLVED
        if math.isnan(self._check.gap):
            return Status.NUMERICAL_ERROR
        return Status.STALLED if self._watch.idle > _PATIENCE else None

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        rho, measured = self._rho, self._measured
        if self._options.rho:
            rho.update(check)
        elif check.iteration and rho.changes < _RHO_CHANGES and measured.fit_gap > 0:
            factor = (max(measured.penalty_gap, 0) / (_BALANCE * measured.fit_gap)) ** 0.25
            rho.value *= min(max(factor, 1 / _RHO_STEP), _RHO_STEP)
            rho.changes += 1
        affordable = BURST_WORK / (_PIXEL_WORK * math.prod(self._shape))
        count = int(min(max(_LEAST_BURST, _BURST_SHARE * self._iterations), affordable + 1, limit))
        self._engine.run(count, rho.value, self._options.relax or _RELAX, run)
        self._iterations += count
        self._inspect()

    def rewind(self, status: Status) -> bool:
        assert self._best is not None
        self._check = replace(self._best[0], iteration=self._iterations)
        return True

    def solution(self, status: Status) -> dict[str, Any]:
        """The arrays are not copied, since the model shows the user scaled ones."""
        assert self._best is not None
        check, point = self._best
        x, z, y = point if check is self._check or status in ADVICE else self._engine.point()
        return {"x": x.reshape(self._shape), "z": z, "y": y, "_state": {"rho": self._check.rho}}
