"""The lasso gives one answer for arrays as users hold them, and names the cause of bad input."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import admm_core as ac
from regression.reference import problem
from solving.layouts import ANY_SHAPE, MATRICES, VECTORS, A, B, corrupt, scrambled

LAM = 9.0


def solution(matrix=A, b=B, **model):
    return ac.Lasso(matrix, b, LAM, **model).solve(rtol=1e-12).x


@pytest.mark.parametrize("form", [*ANY_SHAPE, *MATRICES])
def test_forms_of_the_matrix(form):
    assert_allclose(solution((ANY_SHAPE | MATRICES)[form](A)), solution(), atol=1e-9)


@pytest.mark.parametrize("form", [*ANY_SHAPE, *VECTORS])
def test_forms_of_vectors(form):
    convert, weights = (ANY_SHAPE | VECTORS)[form], np.arange(12.0)
    converted = solution(b=convert(B), weights=convert(weights), sample_weight=convert(B))
    assert_array_equal(converted, solution(weights=weights, sample_weight=B))


def test_memory_mapped(tmp_path):
    np.save(tmp_path / "A.npy", A)
    assert_array_equal(solution(np.load(tmp_path / "A.npy", mmap_mode="r")), solution())


@pytest.mark.parametrize("layout", [np.array, sp.csr_array])
@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (0, 0), (3, 2)])
def test_empty_and_zero_matrices(method, layout, shape):
    result = ac.Lasso(layout(np.zeros(shape)), np.ones(shape[0]), 1).solve(**method)
    assert (result.status, result.objective) == ("solved", shape[0] / 2)
    assert_array_equal(result.x, np.zeros(shape[1]))


def test_inputs_are_not_changed_and_only_a_dense_matrix_is_borrowed(method):
    matrix, b, weights = scrambled(A), B.copy(), np.ones(12)
    lasso = ac.Lasso(matrix, b, LAM, weights=weights, intercept=True, sample_weight=b)
    first = lasso.solve(**method)
    assert_array_equal(matrix.indices, scrambled(A).indices)
    assert_array_equal(matrix.data, scrambled(A).data)
    assert_array_equal(b, B)
    matrix.data[:] = b[:] = weights[:] = np.nan
    lasso.update(intercept=True)
    assert lasso.solve(**method).objective == pytest.approx(first.objective)


@pytest.mark.parametrize("order", "CF")
def test_a_dense_matrix_is_not_copied(order):
    matrix, b, lam = problem(400, 500)
    matrix = np.array(matrix, order=order)
    tracemalloc.start()
    ac.Lasso(matrix, b, lam, intercept=True).solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < matrix.nbytes / 10


def with_entry(array, value):
    array = array.astype(np.result_type(array, value))
    array[(4, 2)[: array.ndim]] = value
    return array


BAD_ARGUMENTS = [
    ({"A": with_entry(A, np.nan)}, ValueError, r"A\[4, 2\] is nan"),
    ({"A": np.asfortranarray(with_entry(A, -np.inf))}, ValueError, r"A\[4, 2\] is -inf"),
    ({"A": with_entry(A, np.inf), "sample_weight": np.arange(30) != 4}, ValueError, r"A\[4, 2\]"),
    ({"A": sp.csr_array(with_entry(A, np.nan))}, ValueError, r"A\[4, 2\] is nan"),
    ({"A": with_entry(A, 1e200)}, ValueError, "column 2 of A .* overflows"),
    ({"A": A * 1j}, TypeError, "A is complex"),
    ({"A": sp.csr_array(A * 1j)}, TypeError, "A is complex"),
    ({"A": np.ma.masked_equal(A, 1)}, ValueError, "A has masked entries"),
    ({"A": A[0]}, ValueError, r"A has shape \(12,\)"),
    ({"A": A[:-1]}, ValueError, r"b has shape \(30,\); it must have shape \(29,\)"),
    ({"A": [[1, 2], [3]]}, ValueError, "A is not a rectangular array"),
    ({"A": A.astype(str)}, TypeError, "A has dtype"),
    ({"A": None}, TypeError, "A holds None"),
    ({"A": corrupt(sp.csc_array, "indices", 3, 30)}, ValueError, "corrupt.*indices holds 30"),
    ({"A": corrupt(sp.csr_array, "indices", 3, -1)}, ValueError, "corrupt.*indices holds -1"),
    ({"A": corrupt(sp.csr_array, "indptr", 3, 0)}, ValueError, "corrupt.*indptr must rise"),
    ({"A": corrupt(sp.csc_array, "indptr", -1, 9999)}, ValueError, "corrupt.*indptr holds 9999"),
    ({"A": corrupt(sp.coo_array, "col", 0, 12)}, ValueError, "corrupt.*col holds 12"),
    ({"A": corrupt(sp.lil_array, "rows", 0, [])}, ValueError, "corrupt.*differ in length"),
    ({"A": sp.coo_array((30, 2**40))}, ValueError, "at most 2147483647"),
    ({"A": np.broadcast_to(1.0, (30, 2**40))}, MemoryError, "copy of A.*needs 263,882.8 GB"),
    ({"b": with_entry(B, np.nan)}, ValueError, r"b\[4\] is nan"),
    ({"b": np.c_[B, B]}, ValueError, r"b has shape \(30, 2\)"),
    ({"b": B * 1e200}, ValueError, "b is so large"),
    ({"b": B * 1e-200}, ValueError, "b is so small"),
    ({"b": pd.Series([pd.NA] * 30)}, TypeError, "b holds <NA>"),
    ({"lam": -1}, ValueError, "lam=-1.0 must be finite and at least 0"),
    ({"lam": np.nan}, ValueError, "lam=nan"),
    ({"lam": "1"}, TypeError, "lam='1' is not a real number"),
    ({"lam": [1, 2]}, TypeError, r"lam=\[1, 2\]"),
    ({"lam": 1e300, "weights": np.full(12, 1e300)}, ValueError, "overflows"),
    ({"ridge": np.inf}, ValueError, "ridge=inf"),
    ({"weights": with_entry(np.ones(12), -1)}, ValueError, r"weights\[4\] is -1.0"),
    ({"weights": np.ones(30)}, ValueError, "weights has shape.*column of A"),
    ({"sample_weight": np.zeros(30)}, ValueError, "sample_weight is zero everywhere"),
    ({"positive": "no"}, TypeError, "positive='no' must be True or False"),
    ({"groups": [0] * 11}, ValueError, "groups"),
    ({"lamda": 1}, TypeError, "lamda"),
]


@pytest.mark.parametrize(("bad", "error", "message"), BAD_ARGUMENTS)
def test_bad_arguments_are_refused_and_change_nothing(bad, error, message):
    with pytest.raises(error, match=message):
        ac.Lasso(**{"A": A, "b": B, "lam": LAM, **bad})
    lasso = ac.Lasso(A, B, LAM)
    before = lasso.solve()
    with pytest.raises(error, match=message):
        lasso.update(**{"lam": 1.0, "b": 2 * B, **bad})
    after = lasso.solve()
    assert (after.iterations, after.objective) == (0, before.objective)


@pytest.mark.parametrize(
    ("bad", "error", "message"),
    [
        ({"method": "dual_ascent"}, ValueError, "method='dual_ascent' is not one of 'auto'"),
        ({"method": "alm", "plain": True}, ValueError, "no plain method='alm'"),
        ({"method": "alm", "relax": 1.5}, ValueError, "relax=1.5 belongs to ADMM"),
        ({"tau": 1.7}, ValueError, r"tau=1.7 is outside \(0, 1.618\)"),
        ({"relax": 2}, ValueError, r"relax=2.0 is outside \(0, 2\)"),
        ({"tau": 1.2, "relax": 1.5}, ValueError, "cannot be combined"),
        ({"rho": 0}, ValueError, "rho=0.0 must be finite and above 0"),
        ({"rho": "auto"}, TypeError, "rho='auto'"),
        ({"rho": ac.schedules.Fixed}, TypeError, "pass an instance"),
        ({"rtol": -1}, ValueError, "rtol=-1.0"),
        ({"atol": np.nan}, ValueError, "atol=nan"),
        ({"max_iter": 2.5}, ValueError, "max_iter=2.5 must be a whole number"),
        ({"max_iter": -1}, ValueError, "max_iter=-1 must be at least 0"),
        ({"time_limit": -1}, ValueError, "time_limit=-1.0"),
        ({"threads": 0}, ValueError, "threads=0 must be at least 1"),
        ({"callback": 3}, TypeError, "callback=3 is not callable"),
        ({"start": np.ones(5)}, ValueError, r"start has shape \(5,\)"),
        ({"start": np.full(12, np.nan)}, ValueError, r"start\[0\] is nan"),
        ({"tol": 1e-3}, TypeError, "no option 'tol'; did you mean '.tol'"),
    ],
)
def test_bad_options_are_refused_and_change_nothing(bad, error, message):
    lasso = ac.Lasso(A, B, LAM)
    lasso.solve()
    with pytest.raises(error, match=message):
        lasso.solve(**bad)
    assert lasso.solve().iterations == 0


def test_extreme_but_valid_options():
    result = ac.Lasso(A, B, LAM).solve(max_iter=10**30, threads=10**30, start=np.full(12, 1e300))
    assert_allclose(result.x, solution(), atol=1e-6)


def test_a_factor_that_cannot_fit_is_refused_with_its_size():
    lasso = ac.Lasso(sp.eye(10**6, format="csc"), np.arange(1e6), 900_000)
    with pytest.raises(ValueError, match=r"needs 16,000\.0 GB.*without plain=True"):
        lasso.solve(plain=True)
    assert_allclose(lasso.solve().x, np.maximum(np.arange(1e6) - 900_000, 0), atol=1e-6)
