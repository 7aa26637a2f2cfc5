"""MPS and QPS text, which the core parses."""

from __future__ import annotations

import scipy.sparse as sp

from admm_core import _core
from admm_core.inputs.running import ONE_THREAD
from admm_core.qp.files.content import Content


def read(text: bytes) -> Content:
    P, q, A, lower, upper, constant, maximise, *names, warnings = _core.MpsFile.read(
        text, ONE_THREAD
    )
    sense, cols, rows = -1.0 if maximise else 1.0, q.size, lower.size - q.size
    arguments = {
        "P": sense * sp.csc_array(P, shape=(cols, cols)) if P[0].size else None,
        "q": sense * q,
        "A": sp.csc_array(A, shape=(rows, cols)),
        "lower": lower[:rows],
        "upper": upper[:rows],
        "bounds": (lower[rows:], upper[rows:]),
        "constant": sense * constant,
    }
    return Content(arguments, sense, lambda: (_decoded(names[0]), _decoded(names[1])), warnings)


def _decoded(names: bytes) -> list[str]:
    try:
        return names.decode().split("\n")[:-1]
    except UnicodeDecodeError:
        return names.decode("latin1").split("\n")[:-1]
