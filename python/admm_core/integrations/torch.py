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


class _OnHost(torch.autograd.Function):  # type: ignore[misc]
    """A function of its options, and of tensors in double precision on the CPU."""

    @classmethod
    def vmap(cls, _: Any, axes: Any, options: Any, *tensors: Any) -> tuple[Any, int]:
        """The mapped axis is one more leading axis."""
        stacked = (
            None if t is None else t[None] if axis is None else t.movedim(axis, 0)
            for t, axis in zip(tensors, axes[1:], strict=True)
        )
        return cls.apply(options, *stacked), 0


def _arrays(tensors: Any) -> list[Any]:
    return [None if t is None else t.numpy(force=True) for t in tensors]


class _Point(_OnHost):
    @staticmethod
    def forward(keywords: dict[str, Any], *tensors: Any) -> Any:
        return torch.from_numpy(layer.solve(keywords, _arrays(tensors)))

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, point: Any) -> None:
        ctx.threads = inputs[0].get("threads")
        ctx.save_for_backward(point, *inputs[1:])

    @staticmethod
    def backward(ctx: Any, dpoint: Any) -> tuple[Any, ...]:
        point, *tensors = ctx.saved_tensors
        packed = _Adjoint.apply(ctx.threads, point, dpoint[..., : tensors[1].shape[-1]], *tensors)
        needed = enumerate(ctx.needs_input_grad[1:])
        return None, *(
            layer.derivative(torch, k, packed, tensors) if need else None for k, need in needed
        )


class _Adjoint(_OnHost):
    @staticmethod
    def forward(threads: int | None, *tensors: Any) -> Any:
        point, dx, *arrays = _arrays(tensors)
        return torch.from_numpy(layer.adjoint(threads, point, dx, arrays))

    @staticmethod
    def setup_context(*_: Any, **__: Any) -> None:
        """torch.func needs this method, and nothing has to be saved."""

    @staticmethod
    def backward(*_: Any) -> None:
        raise RuntimeError("solve_qp has first derivatives only")


def _tensor(name: str, value: Any) -> Any:
    """Of a floating type, or None."""
    if isinstance(value, list | tuple) and value:  # its items may need derivatives
        return torch.stack([_tensor(name, item).double() for item in value])
    if value is None:
        return None
    tensor = value if torch.is_tensor(value) else torch.as_tensor(np.array(value))
    if tensor.is_complex():
        raise TypeError(f"{name} {layer.COMPLEX}")
    return tensor if torch.is_tensor(value) and value.is_floating_point() else tensor.double()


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

    The arguments are as for `QPBatch`, but dense, with P whole, and with any number of leading
    axes. The keywords are those of its ``solve``. It works under ``torch.func``'s ``grad``,
    ``jacrev`` and ``vmap``. The solve runs on the CPU in double precision, and x has the type and
    the device of ``q``. A problem that is not solved raises a ``RuntimeError``.
    """
    given = list(map(_tensor, layer.NAMES, layer.in_order(P, q, A, lower, upper, bounds)))
    tensors = [None if t is None else t.to("cpu", torch.float64, copy=True) for t in given]
    point, q = _Point.apply(keywords, *layer.aligned(tensors)), given[1]
    return point[..., : q.shape[-1]].to(q.device, q.dtype, copy=True)
