"""Programs beyond the dense engine, with each form of curvature. Each has an independent answer."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, brentq, minimize
from scipy.sparse.linalg import LinearOperator

import admm_core as ac


def products(matrix, calls):
    def multiply(v):
        calls.append(v.shape)
        return matrix @ v

    return LinearOperator(matrix.shape, multiply, dtype=float)


def in_form(form, hessian):
    if form == "products":
        return lambda *at: products(hessian(*at), [])
    return hessian if form == "entries" else None


forms = pytest.mark.parametrize("form", ["entries", "products", "limited memory"])


@forms
def test_an_obstacle_is_met_where_a_qp_meets_it(form):
    line = sp.diags([-1.0, 2, -1], [-1, 0, 1], (25, 25))
    L = sp.csr_array(sp.kronsum(line, line))
    q, top = np.full(625, -0.01), np.linspace(0.1, 0.3, 625)
    problem = ac.NLP(
        lambda x: x @ (L @ x) / 2 + q @ x,
        np.zeros(625),
        grad=lambda x: L @ x + q,
        hess=in_form(form, lambda _: L),
        bounds=Bounds(-np.inf, top),
    )
    result, qp = problem.solve(), ac.QP(L, q, bounds=(None, top)).solve(rtol=1e-9)
    assert_allclose(result.x, qp.x, atol=1e-6)
    assert (result.x == top).sum() == (qp.y_bounds > 1e-7).sum() > 20


@forms
def test_an_indefinite_quadratic_on_a_sphere(form):
    """One dense row, across which the Hessian bends down. The secular equation has the answer."""
    rng = np.random.default_rng(0)
    a, b = rng.standard_normal(2000), 0.05 * rng.standard_normal(2000)
    y = brentq(lambda y: np.sum((b / (2 * (a + y))) ** 2) - 1, 1e-9 - a.min(), 100, xtol=1e-14)
    sphere = NonlinearConstraint(
        lambda x: x @ x, 1, 1, lambda x: 2 * x, in_form(form, lambda x, v: 2 * v[0] * sp.eye(2000))
    )
    result = ac.NLP(
        lambda x: a @ x**2 + b @ x,
        -b / np.linalg.norm(b),
        grad=lambda x: 2 * a * x + b,
        hess=in_form(form, lambda _: sp.diags(2 * a)),
        constraints=sphere,
    ).solve()
    assert_allclose([*result.x, *result.y], [*(-b / (2 * (a + y))), y], atol=1e-4)


@forms
def test_isotonic_regression(form):
    """Long runs of active rows, which no guess finds."""
    data = np.sin(np.linspace(0, 9, 600)) + np.linspace(0, 2, 600)
    rises = sp.diags([-1.0, 1], [0, 1], (599, 600))
    result = ac.NLP(
        lambda x: np.sum((x - data) ** 2) / 2,
        np.zeros(600),
        grad=lambda x: x - data,
        hess=in_form(form, lambda _: sp.eye(600)),
        constraints=LinearConstraint(rises, 0),
    ).solve()
    sums, k = np.r_[0, data.cumsum()], np.arange(600)
    means = (sums[k + 1] - sums[k, None]) / np.maximum(k + 1 - k[:, None], 1)
    exact = [means[: i + 1, i:].min(axis=1).max() for i in k]
    assert_allclose(result.x, exact, atol=1e-4)


def test_a_long_chain_hangs_as_a_catenary():
    """Its objective is linear, so all curvature comes from the multipliers."""
    links = 500
    D = sp.csr_array(sp.diags([-1.0, 1], [0, 1], (links, links + 1)))
    s, weight = np.linspace(0, 1, links + 1), np.repeat([0, 1 / links], links + 1)
    x0, ends = np.r_[s, 2 * s * (s - 1)], np.tile((s == 0) | (s == 1), 2)

    def spans(x):
        return [D @ part for part in x.reshape(2, -1)]

    lengths = NonlinearConstraint(
        lambda x: sum(span**2 for span in spans(x)),
        *[(1.5 / links) ** 2] * 2,
        lambda x: sp.hstack([sp.diags(2 * span) @ D for span in spans(x)]),
        lambda x, y: sp.block_diag([D.T @ sp.diags(2 * y) @ D] * 2),
    )
    across, down = (
        ac.NLP(
            weight.dot,
            x0,
            grad=lambda _: weight,
            hess=lambda x: sp.csr_array((x.size, x.size)),
            constraints=lengths,
            bounds=Bounds(np.where(ends, x0, -np.inf), np.where(ends, x0, np.inf)),
        )
        .solve()
        .x.reshape(2, -1)
    )
    a = brentq(lambda a: 2 * a * np.sinh(0.5 / a) - 1.5, 0.1, 1)
    assert_allclose(down, a * (np.cosh((across - 0.5) / a) - np.cosh(0.5 / a)), atol=1e-4)


def test_far_more_rows_than_variables():
    """A polygon of 3000 tangents holds a disc, and the nearest point is on one of them."""
    angles = np.linspace(0, 2 * np.pi, 3000, endpoint=False)
    normals = np.c_[np.cos(angles), np.sin(angles)]
    target = 3 * normals[700]
    problem = ac.NLP(
        lambda x: np.sum((x - target) ** 2), [-5, 1], constraints=LinearConstraint(normals, ub=1)
    )
    assert_allclose(problem.solve().x, normals[700], atol=1e-5)


@pytest.mark.parametrize("through", ["hessp", "operator"])
def test_products_stay_products(through):
    size, calls = 30_000, []
    weights = np.linspace(1, 50, size)

    def hessian(x):
        return products(sp.diags(weights * np.cosh(x - 1)), calls)

    given = {"hess": hessian} if through == "operator" else {"hessp": lambda x, p: hessian(x) @ p}
    found = minimize(
        lambda x: weights @ np.cosh(x - 1),
        np.zeros(size),
        jac=lambda x: weights * np.sinh(x - 1),
        method=ac.minimize_alm,
        **given,
    )
    assert_allclose(found.x, 1, atol=1e-6)
    assert 0 < len(calls) < 500


def test_products_leave_a_saddle():
    signs = np.r_[-1.0, np.ones(59)]
    problem = ac.NLP(
        lambda x: signs @ x**2 + x[0] ** 4,
        np.zeros(60),
        grad=lambda x: 2 * signs * x + 4 * (signs < 0) * x**3,
        hess=lambda x: products(sp.diags(2 * signs + 12 * (signs < 0) * x**2), []),
    )
    assert problem.solve().objective == pytest.approx(-0.25)


@pytest.mark.parametrize("layout", ["csr", "unsorted", "csc", "coo", "int64", "float32", "dense"])
def test_a_jacobian_in_any_layout_whose_pattern_changes(layout):
    """Its zeros are dropped, and at the start half of its entries are zero."""
    size = 500
    pairs = sp.csr_array(sp.kron(sp.eye(size // 2), np.ones((1, 2))))
    target = np.random.default_rng(0).integers(2, 9, size)

    def jacobian(x):
        J = sp.csr_array(pairs.toarray() * (2 * x))
        if layout == "unsorted":  # each entry twice, at half its value
            rows = np.split(np.arange(J.nnz), J.indptr[1:-1])
            order = np.concatenate([np.r_[row[::-1], row] for row in rows])
            return sp.csr_array((J.data[order] / 2, J.indices[order], 2 * J.indptr), J.shape)
        if layout == "int64":
            J.indices, J.indptr = J.indices.astype(np.int64), J.indptr.astype(np.int64)
        if layout in ("csc", "coo"):
            return J.asformat(layout)
        return J.toarray() if layout == "dense" else J.astype("f" if layout == "float32" else "d")

    result = ac.NLP(
        lambda x: np.sum((x - target) ** 2),
        np.tile([0.5, 0], size // 2),
        grad=lambda x: 2 * (x - target),
        constraints=NonlinearConstraint(lambda x: pairs @ x**2, 1, 1, jacobian),
    ).solve()
    assert_allclose(result.x, target / np.sqrt(pairs.T @ (pairs @ target**2)), atol=1e-5)


def test_a_corrupt_jacobian_is_named_and_not_followed():
    J = sp.csr_array(np.ones((1, 3)))
    J.indices[2] = 10**6
    row = NonlinearConstraint(np.sum, 1, 1, lambda _: J)
    with pytest.raises(ValueError, match=r"constraints\[0\].jac is a corrupt sparse matrix"):
        ac.NLP(lambda x: x @ x, np.ones(3), constraints=row).solve()
