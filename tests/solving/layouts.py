"""One matrix and one vector, in each form that users hold."""

import numpy as np
import pandas as pd
import scipy.sparse as sp

RNG = np.random.default_rng(0)
A = RNG.integers(0, 5, (30, 12)) * (RNG.random((30, 12)) < 0.6) * 1.0
B = RNG.integers(0, 20, 30) * 1.0


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


def scrambled(array):
    """CSC with 64-bit, unsorted and duplicate indices."""
    rows, cols = array.shape
    indices = np.tile(np.arange(rows)[::-1], 2 * cols)
    matrix = sp.csc_array(array)
    matrix.data = np.tile(array[::-1].T / 2, 2).ravel()
    matrix.indices, matrix.indptr = indices, np.arange(cols + 1) * 2 * rows
    return matrix


ANY_SHAPE = {
    "list": np.ndarray.tolist,
    "int": lambda a: a.astype(int),
    "uint8": lambda a: a.astype(np.uint8),
    "float32": lambda a: a.astype(np.float32),
    "longdouble": lambda a: a.astype(np.longdouble),
    "big-endian": lambda a: a.astype(">f8"),
    "object": lambda a: a.astype(object),
    "strided": lambda a: a.repeat(2, axis=-1)[..., ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "read-only": read_only,
    "unaligned": unaligned,
    "unmasked": np.ma.array,
    "frame": pd.DataFrame,
    "nullable": lambda a: pd.DataFrame(a).astype("Int64"),
}
MATRICES = {
    "fortran": np.asfortranarray,
    "row slice": lambda a: np.asfortranarray(np.r_[a, a])[:30],
    "column slice": lambda a: np.c_[a, a].copy()[:, :12],
    "matrix": lambda a: sp.csr_matrix(a).todense(),
    "scrambled": scrambled,
    "sparse int": lambda a: sp.csr_array(a.astype(np.int8)),
    "blocks": lambda a: sp.bsr_array(a, blocksize=(3, 4)),
    **{
        f"{name}_{kind}": getattr(sp, f"{name}_{kind}")
        for name in ("csr", "csc", "coo", "lil", "dok", "bsr", "dia")
        for kind in ("matrix", "array")
    },
}
VECTORS = {"column": lambda b: b[:, None], "series": pd.Series, "tuple": tuple}


def corrupt(kind, part, place, value):
    matrix = kind(A)
    getattr(matrix, part)[place] = value
    return matrix
