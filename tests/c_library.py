"""The installed C library, through ctypes."""

import ctypes as c
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from admm_core import _core

FOLDER = Path(_core._extension.__file__).parent / "lib"
(PATH,) = (p for p in FOLDER.glob("*admm_core.*") if p.suffix in (".so", ".dylib", ".dll"))
LIBRARY = c.CDLL(str(PATH))
LIBRARY.admm_core_message.restype = LIBRARY.admm_core_vector_level.restype = c.c_char_p
KINDS, VECTORS = ("QP", "Conic", "Lasso"), ("x", "z", "y", "y_bounds", "certificate")
STATUSES = ("solved", "primal_infeasible", "dual_infeasible", "stalled", "numerical_error")


def struct(**kinds):
    """Each keyword gives the type of the fields whose names it joins by `__`."""
    fields = [(name, kind) for names, kind in kinds.items() for name in names.split("__")]
    made = type("Struct", (c.Structure,), {"_fields_": [("size", c.c_size_t), *fields]})
    return lambda **values: made(size=c.sizeof(made), **values)


Matrix = struct(values__starts__row_indices=c.c_void_p, layout__borrow=c.c_int)
Cones = struct(
    zero__nonneg__soc_count=c.c_ssize_t,
    soc=c.c_void_p,
    psd_count=c.c_ssize_t,
    psd=c.c_void_p,
    exp__power_count=c.c_ssize_t,
    power=c.c_void_p,
)
Data = struct(P__q__A__lower__upper__x_lower__x_upper__b__cones__lam=c.c_void_p)
Info = struct(
    objective__gap__primal_residual__dual_residual__seconds=c.c_double,
    iterations__factorizations__status=c.c_int64,
)


def call(name, *arguments):
    if getattr(LIBRARY, f"admm_core_{name}")(*arguments) != 0:
        raise ValueError(LIBRARY.admm_core_message().decode())


class Solver:
    def __init__(self, kind, rows, cols, **fields):
        self._kept, self._handle = [], c.c_void_p()
        sizes = KINDS.index(kind) + 1, c.c_ssize_t(rows), c.c_ssize_t(cols)
        call("create", *sizes, self._data(fields), c.byref(self._handle))

    def __del__(self):
        LIBRARY.admm_core_destroy(self._handle)

    def _array(self, values, kind=float):
        self._kept.append(np.array(values, kind, order="C"))
        return self._kept[-1].ctypes.data

    def _address(self, name, value):
        if name == "cones":
            lists = {"soc": np.int32, "psd": np.int32, "power": float}
            made = Cones(
                **{k: getattr(value, k) for k in ("zero", "nonneg", "exp")},
                **{k: self._array(getattr(value, k), kind) for k, kind in lists.items()},
                **{f"{k}_count": len(getattr(value, k)) for k in lists},
            )
        elif sp.issparse(value):
            made = Matrix(
                layout=3,
                values=self._array(value.data),
                starts=self._array(value.indptr, np.int32),
                row_indices=self._array(value.indices, np.int32),
            )
        elif name in "PA":
            made = Matrix(layout=1, values=self._array(value))
        else:
            return self._array(value)
        self._kept.append(made)
        return c.addressof(made)

    def _data(self, fields):
        return c.byref(Data(**{k: self._address(k, v) for k, v in fields.items() if v is not None}))

    def update(self, **fields):
        call("update", self._handle, self._data(fields))

    def solve(self):
        info = Info()
        call("solve", self._handle, None, c.byref(info))
        return info

    def read(self, name, size):
        out = np.empty(size)
        place = c.c_void_p(out.ctypes.data)
        call("read", self._handle, VECTORS.index(name) + 1, place, c.c_ssize_t(size))
        return out
