from collections.abc import Callable
from typing import type_check_only

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]
_Product = Callable[[_Array], _Array]

@type_check_only
class _Binding(type): ...

@type_check_only
class _Bound(metaclass=_Binding):
    def __init__(self, *args: object, **kwargs: object) -> None: ...

class NumericalError(ArithmeticError): ...

class Runner(_Bound):
    def __init__(self, threads: int, poll: Callable[[], None] | None, /) -> None: ...

class Burst(_Bound):
    def __init__(
        self,
        iterations: int,
        work: float,
        reduction: float,
        relative_gap: float,
        absolute_gap: float,
        /,
    ) -> None: ...

class Progress(_Bound):
    @property
    def iterations(self) -> int: ...
    @property
    def factorizations(self) -> int: ...
    @property
    def work(self) -> float: ...
    @property
    def primal_residual(self) -> float: ...
    @property
    def dual_residual(self) -> float: ...
    @property
    def primal_scale(self) -> float: ...
    @property
    def dual_scale(self) -> float: ...
