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
