"""Total-variation denoising, which stops on a certified duality gap."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core import functions as fn
from admm_core.inputs import dense, memory
from admm_core.inputs.dense import Array
from admm_core.inputs.differences import Differences
from admm_core.inputs.grid import Grid
from admm_core.solving import loop, native, options
from admm_core.solving.options import Options, SplitKeywords
from admm_core.solving.problem import Problem
from admm_core.solving.result import Result, Status
from admm_core.splitting.problem import TwoBlock

_BYTES_PER_PIXEL = 200.0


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
        solver = self._solver(native.settings(settings), start)

        def read(_: Status) -> dict[str, Any]:
            x, z, y = solver.read()
            state = {"rho": native.as_check(solver.check()).rho}
            return {"x": x.reshape(self._data.values.shape), "z": z, "y": y, "_state": state}

        return loop.solve(native.NativeDriver(solver, settings, read), settings)

    def _solver(
        self, settings: _core.Settings, start: Result | None
    ) -> _core.SignalDenoising | _core.ImageDenoising:
        values, lam = self._data
        if not self._data.is_image:
            return _core.SignalDenoising(values, lam, settings)
        point = rho = None
        if start:
            differences = (2 * values.size - sum(values.shape),)
            z, y = (dense.flat(f"start.{name}", getattr(start, name), differences) for name in "zy")
            point = dense.flat("start.x", start.x, values.shape), z, y
            rho = (start._state or {}).get("rho")
        return _core.ImageDenoising(values, lam, _transform, settings, point, rho)


def _transform(x: Array, inverse: bool) -> None:
    from scipy import fft  # a slow import

    image = (fft.idct if inverse else fft.dct)(x, norm="ortho", overwrite_x=True)
    if not np.may_share_memory(image, x):
        x[...] = image
