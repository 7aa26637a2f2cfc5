"""Quantities from the convergence theory, for a solve that ran with ``keep_iterates=True``.

Each function returns one value for each iterate, or for each pair of consecutive ones. The
inequalities hold for ``plain=True`` with a fixed ``rho`` and ``tau = 1``.
"""

from admm_core.splitting.diagnostics import (
    compare,
    contraction,
    dual_values,
    h_norm_steps,
    variational_residuals,
)

__all__ = ["compare", "contraction", "dual_values", "h_norm_steps", "variational_residuals"]
