"""MPS and QPS text, which the core parses."""

from __future__ import annotations

import scipy.sparse as sp

from admm_core import _core
from admm_core.inputs.running import ONE_THREAD
from admm_core.qp.files.content import Content
from admm_core.qp.files.text import Text


def read(text: Text) -> Content:
    P, q, A, lower, upper, constant, maximise, *names, warnings = _core.MpsFile.read(
        text.data, ONE_THREAD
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

    def listed(joined: bytes) -> list[str]:
        return joined.decode(text.encoding).split("\n")[:-1]

    return Content(arguments, sense, lambda: (listed(names[0]), listed(names[1])), warnings)
