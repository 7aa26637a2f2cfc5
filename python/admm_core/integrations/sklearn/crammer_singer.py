"""The multiclass support vector machine of Crammer and Singer (2001), as a QP."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core.inputs.dense import Array
from admm_core.qp.problem import QP


def program(X: Any, classes: Any, count: int, costs: Array) -> QP:
    """Minimise ``½ ‖W‖² + Σ costs ξ``, where each row's own class leads the others by ``1 - ξ``.

    The variables are W, class by class, and then ξ.
    """
    rows, cols = X.shape
    entries, slacks, blocks = sp.csr_array(X, dtype=np.float64), sp.identity(rows, format="csr"), []
    for rival in range(count):
        others = np.flatnonzero(classes != rival)
        leads = [(classes[others, None] == k) - float(k == rival) for k in range(count)]
        blocks.append([*(entries[others].multiply(lead) for lead in leads), slacks[others]])
    A = sp.csc_array(sp.bmat(blocks))
    A.eliminate_zeros()
    zeros = np.zeros(count * cols)
    P = sp.diags(np.r_[zeros + 1, np.zeros(rows)], format="csc")
    return QP(P, np.r_[zeros, costs], A, 1.0, bounds=(np.r_[zeros - np.inf, np.zeros(rows)], None))
