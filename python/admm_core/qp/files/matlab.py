"""MATLAB's ``.mat`` files, with OSQP's names or those of ``quadprog``."""

from __future__ import annotations

import importlib
import inspect
import io
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from admm_core.inputs import dense, memory, sparse
from admm_core.inputs.dense import Array
from admm_core.inputs.hessian import ASYMMETRY
from admm_core.qp.files.content import Content

_SYNONYMS = {"H": "P", "f": "q", "b": "u", "Aineq": "A", "bineq": "u"}
_KNOWN = ("P", "q", "r", "A", "l", "u", "lb", "ub", "Aeq", "beq", *_SYNONYMS)
_FOREIGN = ("G", "h", "intcon", "vtype", "sense", "modelsense")  # they would change the problem
_NEAR = {name.lower(): name for name in _KNOWN} | {"q": "P"}
_BYTES_PER_LINE = 1000.0
_HEADER = 128  # bytes, in versions 5 to 7


class Field(NamedTuple):
    name: str  # in the file
    value: Any


def read(content: bytes) -> Content:
    fields, warnings = _fields(content)
    if "q" not in fields:
        raise ValueError(
            "it lacks q; it must hold q, and may hold P, r, A, l, u, Aeq, beq, lb and ub"
        )
    cols = math.prod(fields["q"].value.shape)
    q, r = _vector(fields, "q", cols, 0.0), _vector(fields, "r", 1, 0.0)
    A, Aeq = _matrix(fields, "A", ("l", "u"), cols), _matrix(fields, "Aeq", ("beq",), cols)
    rows = A.shape[0]
    lower, upper = _vector(fields, "l", rows, -np.inf), _vector(fields, "u", rows, np.inf)
    bounds = _vector(fields, "lb", cols, -np.inf), _vector(fields, "ub", cols, np.inf)
    if (
        not fields.keys() & {"lb", "ub"}
        and rows >= cols
        and (A[rows - cols :] != sp.eye(cols)).nnz == 0
    ):
        rows -= cols
        bounds = lower[rows:], upper[rows:]
    equal = _vector(fields, "beq", Aeq.shape[0], 0.0)
    P = fields["P"].value if "P" in fields else None
    if P is not None and fields["P"].name == "H" and P.shape == (cols, cols):
        P = _symmetric_part(_entries("H", P), warnings)
    return Content(
        {
            "P": P,
            "q": q,
            "A": sp.vstack([A[:rows], Aeq], format="csc"),
            "lower": np.r_[lower[:rows], equal],
            "upper": np.r_[upper[:rows], equal],
            "bounds": bounds,
            "constant": r[0],
        },
        warnings=warnings,
    )


def _symmetric_part(H: Any, warnings: list[str]) -> Any:
    """To quadprog, a triangle is a whole matrix with zeros in it, and not half of one."""
    if abs(H - H.T).max() > ASYMMETRY * abs(H).max():
        warnings.append(
            "H is not symmetric, so (H + H')/2 is used, as by quadprog; if it is one triangle of "
            "the matrix, name it P"
        )
    return H / 2 + H.T / 2


def _variables(content: bytes) -> Iterator[tuple[str, tuple[int, ...], str]]:
    """The name, shape and class of each. SciPy cannot list a file that holds an object."""
    matlab: Any = importlib.import_module("scipy.io.matlab")  # a slow import
    if matlab.matfile_version(io.BytesIO(content))[0] != 1:
        yield from matlab.whosmat(io.BytesIO(content))
        return
    header, start = content[:_HEADER], _HEADER
    order: Any = "little" if header.endswith(b"IM") else "big"
    while start < len(content):  # each begins with its type and its length, in 4 bytes each
        end = start + 8 + int.from_bytes(content[start + 4 : start + 8], order)
        alone, start = header + content[start:end], end
        try:
            yield from matlab.whosmat(io.BytesIO(alone))
        except TypeError:  # an object has no shape, and its name is the first of its parts
            name, parts = matlab.loadmat(io.BytesIO(alone)).popitem()
            yield parts[0][0].decode() if name == "None" else name, (1, 1), "object"


def _fields(content: bytes) -> tuple[dict[str, Field], list[str]]:
    """Those that are not empty, under OSQP's names, and warnings of names that nearly are."""
    from scipy.io import loadmat

    def attempt(reader: Any, *arguments: Any, **keywords: Any) -> Any:
        try:
            return reader(*arguments, **keywords)
        except Exception as error:  # SciPy's reader fails in many ways
            raise ValueError(f"it is not a MATLAB file of version 7 or earlier ({error})") from None

    names, listed = dict[str, str](), attempt(list, _variables(content))
    for name, shape, kind in listed:
        if name in _FOREIGN and min(shape) > 0:
            raise ValueError(f"it holds {name}, which is no part of l <= Ax <= u and lb <= x <= ub")
        if name not in _KNOWN or min(shape) == 0:
            continue
        if kind == "object":
            raise ValueError(f"{name} is an object, such as a table; it must be an array")
        entries = 0 if kind == "sparse" else math.prod(shape)
        memory.require(8.0 * entries + _BYTES_PER_LINE * max(shape), f"{name}, of shape {shape},")
        if (other := names.setdefault(_SYNONYMS.get(name, name), name)) != name:
            raise ValueError(f"it holds both {other} and {name}, which mean the same")
    arrays = {"spmatrix": False} if "spmatrix" in inspect.signature(loadmat).parameters else {}
    loaded = attempt(loadmat, io.BytesIO(content), variable_names=list(names.values()), **arrays)
    warnings = [
        f"it holds {name}, which is not used; did you mean {meant}?"
        for name, _, _ in listed
        if name not in _KNOWN
        and (meant := _NEAR.get(name.lower()))
        and _SYNONYMS.get(meant, meant) not in names
    ]
    return {own: Field(name, loaded[name]) for own, name in names.items()}, warnings


def _vector(fields: dict[str, Field], name: str, size: int, default: float) -> Array:
    name, value = fields.get(name, (name, np.array(default)))
    if math.prod(value.shape) not in (1, size) or sum(length > 1 for length in value.shape) > 1:
        raise ValueError(f"{name} has shape {value.shape}; it must be a number or {size} of them")
    array = dense.real_array(
        name, sparse.matrix(name, value).to_scipy().toarray() if sp.issparse(value) else value
    )
    return np.broadcast_to(array.ravel(), size).astype(np.float64)


def _matrix(fields: dict[str, Field], name: str, limits: tuple[str, ...], cols: int) -> Any:
    given = [fields[limit].name for limit in limits if limit in fields]
    if name not in fields:
        if given:
            raise ValueError(
                f"it holds {given[0]}, and no {name} for it to limit; bounds are lb and ub"
            )
        return sp.csr_array((0, cols))
    name, value = fields[name]
    if not given:
        raise ValueError(f"it holds {name}, and no {' or '.join(limits)} to limit it")
    if value.shape[1:] != (cols,):
        raise ValueError(f"{name} has shape {value.shape}; it must have {cols} columns, as q has")
    return _entries(name, value)


def _entries(name: str, value: Any) -> Any:
    entries = value if sp.issparse(value) else sp.csc_array(dense.matrix(name, value))
    return sparse.matrix(name, entries).to_scipy().tocsr()
