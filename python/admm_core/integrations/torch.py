"""The solution of a QP as a differentiable PyTorch function."""

from __future__ import annotations

from typing import Any

import numpy as np

from admm_core.integrations import layer

try:
    import torch
except ImportError as error:
    raise ImportError("this module needs PyTorch: install admm_core's `torch` extra") from error

__all__ = ["solve_qp"]


class _Solution(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(ctx: Any, keywords: dict[str, Any], *tensors: Any) -> Any:
        arrays: list[Any] = [
            None if t is None else t.detach().to("cpu", torch.float64).numpy() for t in tensors
        ]
        ctx.batch = layer.batch_of(arrays)
        ctx.results, ctx.threads = layer.solved(ctx.batch, keywords), keywords.get("threads")
        ctx.kinds = [None if t is None else {"dtype": t.dtype, "device": t.device} for t in tensors]
        stacked = any(np.ndim(a) > axes for a, axes in zip(arrays, layer.AXES, strict=True))
        x = ctx.results.x if stacked else ctx.results.x[0]
        return torch.tensor(x, **ctx.kinds[1])

    @staticmethod
    def backward(ctx: Any, dx: Any) -> tuple[Any, ...]:
        if torch.is_grad_enabled():
            raise RuntimeError("solve_qp has first derivatives only, so create_graph must be False")
        force = dx.to("cpu", torch.float64).numpy()
        g = ctx.batch.backward(ctx.results, force, threads=ctx.threads)

        def field(k: int) -> Any:
            return getattr(g, ("P", "q", "A", "lower", "upper")[k]) if k < 5 else g.bounds[k - 5]

        needed = enumerate(ctx.needs_input_grad[1:])
        return None, *(
            torch.as_tensor(field(k), **ctx.kinds[k]) if need else None for k, need in needed
        )


def _tensor(value: Any) -> Any:
    if value is None or (torch.is_tensor(value) and value.is_floating_point()):
        return value
    if isinstance(value, list | tuple) and value:  # its items may need derivatives
        return torch.stack([_tensor(item).double() for item in value])
    return torch.as_tensor(value, dtype=torch.float64)


def solve_qp(
    P: Any,
    q: Any,
    A: Any = None,
    lower: Any = None,
    upper: Any = None,
    *,
    bounds: Any = None,
    **keywords: Any,
) -> Any:
    """The solution x, with first derivatives with respect to every argument.

    The arguments are as for `QPBatch`, but dense and with P whole, and the keywords are
    those of its ``solve``. The solve runs on the CPU in double precision, and x has the type and
    the device of ``q``. A problem that is not solved raises a ``RuntimeError``.
    """
    arguments = layer.in_order(P, q, A, lower, upper, bounds)
    return _Solution.apply(keywords, *map(_tensor, arguments))
