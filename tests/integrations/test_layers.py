"""The JAX and PyTorch layers, against each framework's own finite differences."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import admm_core as ac

rng = np.random.default_rng(0)
F, q, A = (rng.standard_normal(shape) for shape in ((4, 4), (3, 4), (3, 5, 4)))
UPPER = 0.2 + rng.random(5)
EXPECTED = ac.QPBatch(F @ F.T, q, A, -1, UPPER, bounds=(None, 0.4)).solve().x


def through(solve_qp):
    return lambda F, q, A, upper, hi: solve_qp(F @ F.T, q, A, -1, upper, bounds=(None, hi))


def check_jax():
    import jax
    from jax.test_util import check_grads

    from admm_core.integrations.jax import solve_qp

    layer, arguments = through(solve_qp), (F, q, A, UPPER, 0.4)
    slopes = jax.jit(jax.grad(lambda *a: (layer(*a) ** 2).sum(), (0, 1)))
    single = slopes(*arguments)
    assert single[0].dtype == np.float32
    with pytest.raises(RuntimeError, match="primal_infeasible"):
        solve_qp(None, [1.0], [[1.0]], 2, bounds=(0, 1)).block_until_ready()

    page = (Path(__file__).parents[2] / "docs" / "batches.md").read_text("utf-8")
    exec("".join(re.findall(r"```py(?:thon)?\n(.*?)```", page, re.DOTALL)), {})

    jax.config.update("jax_enable_x64", True)
    assert_allclose(jax.jit(layer)(*arguments), EXPECTED, atol=1e-12)
    check_grads(layer, arguments, 1, ["rev"], eps=1e-6)
    whole = slopes(*arguments)
    assert_allclose(single[0], whole[0], atol=1e-4)
    each = jax.vmap(slopes, (None, 0, 0, None, None))(*arguments)
    assert each[0].shape == (3, 4, 4)
    assert_allclose(each[0].sum(0), whole[0], atol=1e-10)
    assert_allclose(each[1], whole[1], atol=1e-10)
    jacobian = jax.jacrev(lambda q: solve_qp(F @ F.T, q))(q[0])
    assert_allclose(jacobian, -np.linalg.inv(F @ F.T), rtol=1e-8)


def test_jax():
    """In a process of its own: JAX's threads would make a later test's fork unsafe."""
    subprocess.run([sys.executable, __file__], check=True, timeout=120)


def test_torch():
    torch = pytest.importorskip("torch", reason="PyPI's PyTorch brings gigabytes of GPU libraries")
    from admm_core.integrations.torch import solve_qp

    layer = through(solve_qp)
    tensors = [
        torch.tensor(a, dtype=torch.float64, requires_grad=True) for a in (F, q, A, UPPER, 0.4)
    ]
    assert_allclose(layer(*tensors).detach(), EXPECTED, atol=1e-12)
    assert torch.autograd.gradcheck(layer, tensors)

    own = torch.tensor([-2.0, -8.0], requires_grad=True)
    x = solve_qp([[2, 0], [0, 2]], own, bounds=(0, 3))
    x.sum().backward()
    assert (x.dtype, x.shape) == (torch.float32, (2,))
    assert_allclose(own.grad, [-0.5, 0], atol=1e-7)
    with pytest.raises(RuntimeError, match="primal_infeasible"):
        solve_qp(None, [1.0], [[1.0]], 2, bounds=(0, 1))
    with pytest.raises(RuntimeError, match="first derivatives only"):
        torch.autograd.functional.hessian(lambda q: solve_qp(np.eye(2), q).square().sum(), own)
    with pytest.raises(ValueError, match="P is one triangle"):
        solve_qp([[2, 1], [0, 2]], own)
    low = torch.tensor(1.0, requires_grad=True)
    solve_qp(np.eye(2), np.zeros(2), bounds=([low, low], None)).sum().backward()
    assert low.grad == 2


if __name__ == "__main__":
    check_jax()
