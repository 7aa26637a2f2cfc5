"""The JAX and PyTorch layers, against each framework's own finite differences."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import admm_core as ac

rng = np.random.default_rng(0)
F, q, A = (rng.standard_normal(shape) for shape in ((4, 4), (3, 4), (3, 5, 4)))
UPPER = 0.2 + rng.random(5)
EXPECTED = ac.QPBatch(F @ F.T, q, A, -1, UPPER, bounds=(None, 0.4)).solve().x
OVERFLOWED = np.array([[1, np.inf, 1], [1, 1, 1]])


def through(solve_qp):
    return lambda F, q, A, upper, hi: solve_qp(F @ F.T, q, A, -1, upper, bounds=(None, hi))


def clipped(solve_qp):
    """max(-q, 0), for each row of q."""
    return lambda q: solve_qp(np.eye(3), q, bounds=(0, None))


def check_refusals(solve_qp):
    for arguments, kind, message in [
        ((None, [1.0], [[1.0]], 2.0, 1.0), Exception, "lower"),
        ((np.eye(2), [1j, 0]), TypeError, "q is complex"),
        ((np.eye(2), 1.0), ValueError, r"q has shape \(\)"),
        ((np.ones((2, 1, 1)), np.ones((3, 1))), ValueError, "leading axes do not broadcast"),
        ((sp.eye(2), [1, 1]), TypeError, "dense matrices"),
        (([[2, 1], [0, 2]], [1, 1]), Exception, "P is one triangle"),
    ]:
        with pytest.raises(kind, match=message):
            np.asarray(solve_qp(*arguments))


def check_jax_dispatch():
    """What has run once is not compiled again, and still raises a RuntimeError."""
    import jax

    from admm_core.integrations.jax import solve_qp

    def total(upper):
        return solve_qp(np.eye(2), [-1, -1], [[1, 1]], upper=upper, bounds=(0, 9), rtol=1e-8).sum()

    events = []
    jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
    for step in (total, jax.grad(total), jax.jit(total), jax.jit(jax.grad(total))):
        assert float(step(1.0)) == pytest.approx(1)
        assert any("backend_compile" in name for name in events)
        events.clear()
        step(0.5).block_until_ready()
        assert not any("backend_compile" in name for name in events)
        with pytest.raises(RuntimeError, match="primal_infeasible"):
            step(-1.0).block_until_ready()
    assert_allclose(solve_qp(np.eye(2), [[-1, -1]], start=np.ones((1, 2))), 1)


def check_jax():
    import jax
    from jax.test_util import check_grads

    from admm_core.integrations.jax import solve_qp

    layer, arguments = through(solve_qp), (F, q, A, UPPER, 0.4)
    slopes = jax.jit(jax.grad(lambda *a: (layer(*a) ** 2).sum(), (0, 1)))
    single = slopes(*arguments)
    assert single[0].dtype == np.float32
    check_refusals(solve_qp)
    pull_back = jax.vjp(clipped(solve_qp), -np.ones((2, 3)))[1]
    assert_allclose(pull_back(OVERFLOWED.astype(np.float32))[0], [[np.nan] * 3, [-1] * 3])
    steps = jax.checkpoint(
        lambda q: jax.lax.scan(lambda q, _: (-solve_qp(F @ F.T, q), 0), q, None, 2)
    )
    assert_allclose(
        jax.jacrev(lambda q: steps(q)[0])(q[0]) @ F @ F.T @ F @ F.T, np.eye(4), atol=0.02
    )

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
    assert solve_qp([[1]], [-(2**24) - 1])[0] == 2**24 + 1
    assert solve_qp(np.float32([[1]]), np.float32([1])).dtype == np.float32
    assert solve_qp(None, np.float32([1, 0]), [[1, -1]], 2**24 + 1, bounds=(-(2**24), None))[0] == 1


def test_jax():
    """In a process of its own: JAX's threads would make a later test's fork unsafe."""
    subprocess.run([sys.executable, __file__], check=True, timeout=300)


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="it has a dependency group of its own")


def test_torch(torch):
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
    check_refusals(solve_qp)
    low = torch.tensor(1.0, requires_grad=True)
    solve_qp(np.eye(2), np.zeros(2), bounds=([low, low], None)).sum().backward()
    assert low.grad == 2


def test_torchs_transforms_agree_with_backward(torch):
    from admm_core.integrations.torch import solve_qp

    def loss(P, q, A, lo):
        return solve_qp(P, q, A, -1, UPPER, bounds=(lo, 0.4)).square().sum() / 2

    arguments = [torch.tensor(a, dtype=torch.float64) for a in (F @ F.T, q, A, -0.3)]
    batch = ac.QPBatch(F @ F.T, q, A, -1, UPPER, bounds=(-0.3, 0.4))
    results = batch.solve()
    g, slopes = batch.backward(results, results.x), torch.func.grad(loss, (0, 1, 2, 3))
    each = torch.func.vmap(slopes, (None, 0, 0, None))(*arguments)
    summed = each[0].sum(0), each[1], each[2], each[3].sum(0)
    for found in (slopes(*arguments), summed):
        for own, expected in zip(found, (g.P, g.q, g.A, g.bounds[0]), strict=True):
            assert_allclose(own, expected, atol=1e-10)
    jacobian = torch.func.jacrev(clipped(solve_qp))(torch.tensor([1.0, -1, -4]))
    assert_allclose(jacobian, np.diag([0, -1, -1]), atol=1e-7)
    columns = torch.func.vmap(clipped(solve_qp), 1, 1)(arguments[1])
    assert_allclose(columns, np.maximum(-q, 0), atol=1e-12)


def test_torch_passes_an_overflow_on_to_the_loss_scaler(torch):
    from admm_core.integrations.torch import solve_qp

    own = torch.full((2, 3), -1.0, dtype=torch.float16, requires_grad=True)
    clipped(solve_qp)(own).backward(torch.tensor(OVERFLOWED, dtype=torch.float16))
    assert_allclose(own.grad, [[np.nan] * 3, [-1] * 3])


if __name__ == "__main__":
    check_jax_dispatch()
    check_jax()
