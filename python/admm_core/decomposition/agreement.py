"""Digests by which processes can tell whether they were given the same thing."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core.functions.function import Function


def digest(value: Any) -> str:
    """Equal for equal data, however they were made. Of a callable, only the name counts."""
    found = hashlib.sha256()
    for piece in _pieces(value):
        found.update(piece if isinstance(piece, bytes) else f"{piece};".encode())
    return found.hexdigest()


def _pieces(value: Any) -> Iterator[Any]:
    array: Any = value
    if isinstance(value, Function):
        yield from _pieces(value.__reduce__())
    elif isinstance(value, functools.partial):
        yield from _pieces([value.func, value.args, value.keywords])
    elif sp.issparse(value):
        own = sp.csc_array(array)
        yield from _pieces([own.shape, own.indptr, own.indices, own.data])
    elif isinstance(value, np.ndarray | numbers.Number):
        yield np.shape(array)
        yield (np.asarray(array, complex if np.iscomplexobj(array) else float) + 0.0).tobytes()
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        yield from _pieces([type(value).__name__, vars(value)])
    elif isinstance(value, dict | list | tuple):
        for item in value.items() if isinstance(value, dict) else value:
            yield from _pieces(item)
    elif isinstance(value, str | None):
        yield value
    else:
        yield getattr(value, "__qualname__", type(value).__qualname__)
