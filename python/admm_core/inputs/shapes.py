"""The shape of a variable, pieced together from the things that know it."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

from admm_core.inputs import scalars
from admm_core.inputs.dense import Array

Shape: TypeAlias = tuple[int, ...]


def checked(name: str, value: Any) -> Shape | None:
    if value is None:
        return None
    sides = value if isinstance(value, tuple | list) else (value,)
    return tuple(scalars.count(name, side, 0) for side in sides) or (1,)


def of(array: Array | None) -> Shape | None:
    """A number fits any shape."""
    return None if array is None or array.ndim == 0 else array.shape


def common(claims: dict[str, Shape | None]) -> Shape | None:
    """The shape that meets all claims. A vector's is met by any shape of its size."""
    known = [(name, shape) for name, shape in claims.items() if shape is not None]
    if not known:
        return None
    source, result = max(known, key=lambda claim: len(claim[1]))
    for name, shape in known:
        if shape not in (result, (math.prod(result),)):
            raise ValueError(
                f"shapes do not match: {result} from {source}, and {shape} from {name}"
            )
    return result
