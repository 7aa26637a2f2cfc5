from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]

def vector_level() -> str: ...

class NumericalError(ArithmeticError): ...

class Runner:
    def __init__(self, threads: int, poll: Callable[[], None] | None, /) -> None: ...

class Burst:
    def __init__(
        self,
        iterations: int,
        work: float,
        reduction: float,
        relative_gap: float,
        absolute_gap: float,
        /,
    ) -> None: ...

class Progress:
    iterations: int
    factorizations: int
    work: float
    primal_residual: float
    dual_residual: float
    primal_scale: float
    dual_scale: float

class Design:
    means: _Array
    squared_norms: _Array
    pass_work: float
    @staticmethod
    def dense(matrix: _Array, row_weights: _Array, centred: bool) -> Design: ...
    @staticmethod
    def sparse(
        rows: int,
        starts: NDArray[np.int64],
        row_indices: NDArray[np.int32],
        values: _Array,
        row_weights: _Array,
        centred: bool,
    ) -> Design: ...

class AdmmSettings:
    def __init__(self, rho: float, tau: float, relax: float, /) -> None: ...

class LassoMeasure:
    objective: float
    gap: float
    violation: float
    dual_residual: float
    noise: float
    overshoot: float
    support: int

class LassoPlan:
    size: int
    new_violators: int
    factor_size: int
    gram_work: float
    sweep_work: float

class LassoEngine:
    def __init__(self, design: Design, response: _Array, run: Runner, /) -> None: ...
    def set_response(self, response: _Array, /) -> None: ...
    def set_penalty(self, threshold: _Array, ridge: float, positive: bool, /) -> None: ...
    def set_point(self, x: _Array, /) -> None: ...
    def set_multiplier(self, y: _Array, /) -> None: ...
    def point(self) -> _Array: ...
    def correlation(self) -> _Array: ...
    def admm_x(self) -> _Array: ...
    def multiplier(self) -> _Array: ...
    def check(self, relative_gap: float, run: Runner, /) -> LassoMeasure: ...
    def select(self, stage: float, quota: int, /) -> LassoPlan: ...
    def select_all(self, stage: float, /) -> LassoPlan: ...
    def completion_work(self) -> float: ...
    def newton(self, damping: float, burst: Burst, run: Runner, /) -> Progress: ...
    def newton_cg(self, damping: float, burst: Burst, run: Runner, /) -> Progress: ...
    def scaled_admm(
        self, settings: AdmmSettings, factorise: bool, burst: Burst, run: Runner, /
    ) -> Progress: ...
    def plain_admm(self, settings: AdmmSettings, burst: Burst, run: Runner, /) -> Progress: ...
