"""Numbers and switches."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np


def real(name: str, value: Any) -> float:
    """A real number, which may be NaN or infinite."""
    if type(value) is float:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0 and not np.ma.isMaskedArray(value):
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name}={describe(value)} is not a real number")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for a float") from None


def non_negative(name: str, value: Any) -> float:
    number = real(name, value)
    if not 0 <= number < math.inf:
        raise ValueError(f"{name}={number} must be finite and at least 0")
    return number


def positive(name: str, value: Any) -> float:
    number = real(name, value)
    if not 0 < number < math.inf:
        raise ValueError(f"{name}={number} must be finite and above 0")
    return number


def count(name: str, value: Any, least: int) -> int:
    """A whole number; ``1e6`` is one."""
    if type(value) is not int:
        number = real(name, value)
        if not number.is_integer():
            raise ValueError(f"{name}={number} must be a whole number")
        value = int(number)
    if value < least:
        raise ValueError(f"{name}={value} must be at least {least}")
    return int(value)


def switch(name: str, value: Any) -> bool:
    if isinstance(value, bool | np.bool_) or (isinstance(value, int) and value in (0, 1)):
        return bool(value)
    raise TypeError(f"{name}={describe(value)} must be True or False")


def function(name: str, value: Any) -> Any:
    if not callable(value):
        raise TypeError(f"{name}={describe(value)} is not callable")
    return value


def describe(value: Any) -> str:
    """A value as an error message shows it: whole if short, else by its type."""
    text = repr(value)
    return text if len(text) <= 40 and "\n" not in text else f"<{type(value).__name__}>"
