"""Matrices of float32 and int8 in place, and the phases that work in low precision."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import admm_core as ac
from admm_core import models
from admm_core.integrations import sklearn as estimators
from admm_core.regression import data as lasso_data
from regression.reference import problem

rng = np.random.default_rng(0)
KINDS = [np.float32, np.int8, np.bool_]


def genotypes(rows, cols, kind, order):
    A = rng.integers(-128, 128, (rows, cols)) if kind is np.int8 else rng.random((rows, cols))
    A = np.asarray(A < 0.3 if kind is np.bool_ else A, kind, order=order)
    score = A[:, :5].astype(float) @ [1, -2, 1, 3, 1]
    return A, score / score.std() + 0.3 * rng.standard_normal(rows)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(1100, 37), (43, 1090)])
@pytest.mark.parametrize("how", ["newton", "cg", "admm", "plain"])
def test_a_narrow_matrix_gives_the_fit_of_its_doubles(shape, kind, order, how, monkeypatch):
    A, b = genotypes(*shape, kind, order)
    monkeypatch.setattr(lasso_data.TUNING, "factorise", how != "cg")
    keywords = {
        "admm": {"method": "admm"},
        "plain": {"plain": True, "callback": lambda r: r.iterations > 30},
    }
    for options in ({}, {"intercept": True, "sample_weight": rng.uniform(0, 2, shape[0])}):
        lam = ac.Lasso(A, b, 0, **options).lam_max() / 30
        narrow, wide = (
            ac.Lasso(M, b, lam, **options).solve(rtol=1e-11, **keywords.get(how, {}))
            for M in (A, A.astype(float))
        )
        assert narrow.objective == pytest.approx(wide.objective, rel=1e-10)
        assert_allclose(narrow.x, wide.x, atol=1e-5 * np.abs(wide.x).max())


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("share", [0.3, 0])
@pytest.mark.parametrize("method", ["auto", "admm"])
def test_other_models_read_a_narrow_matrix(kind, order, share, method):
    X, score = genotypes(60, 200 if method == "auto" else 8, kind, order)
    labels = score > np.median(score)
    lam = share * models.logistic_regression(X, labels, 0).lam_max()
    narrow, wide = (
        models.logistic_regression(M, labels, lam, ridge=1).solve(method=method)
        for M in (X, X.astype(float))
    )
    assert narrow.objective == pytest.approx(wide.objective, rel=2e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "fit",
    [
        lambda X, y: ac.Lasso(X, y, 1e6, intercept=True, standardize=True).solve(),
        lambda X, y: models.logistic_regression(X, y > 0, 1e6).solve(),
        lambda X, y: estimators.Lasso(0.1).fit(X, y),
    ],
)
def test_a_memory_mapped_matrix_is_not_copied(kind, fit, tmp_path):
    A, b = genotypes(1000, 2000, kind, "F")
    np.save(tmp_path / "A.npy", A)
    mapped = np.load(tmp_path / "A.npy", mmap_mode="r")
    tracemalloc.start()
    try:
        fit(mapped, b)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < A.nbytes / 4


def test_a_nan_in_float32_is_named():
    A = np.ones((3, 2), np.float32)
    A[2, 1] = np.nan
    with pytest.raises(ValueError, match=r"A\[2, 1\] is nan"):
        ac.Lasso(A, np.ones(3), 1)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("centred", [False, True])
def test_the_sketch_saves_exact_passes(order, centred, monkeypatch):
    A, b, lam = problem(107, 1501, correlation=0.5)
    options = {"intercept": True, "sample_weight": rng.uniform(0.5, 2, 107)} if centred else {}
    A = np.asarray(A + 1e4 * centred, order=order)
    on = ac.Lasso(A, b, lam / 30, **options).solve(rtol=1e-9)
    monkeypatch.setattr(lasso_data.TUNING, "sketch", False)
    off = ac.Lasso(A, b, lam / 30, **options).solve(rtol=1e-9)
    assert on.objective == pytest.approx(off.objective, rel=1e-9)
    assert on.history["gap"].size <= 3 < off.history["gap"].size
    assert on.iterations <= 1.5 * off.iterations


@pytest.mark.parametrize("unit", [1e-100, 1e-42, 1e38, 1e100])
def test_columns_beyond_a_floats_range(unit):
    A, b, lam = problem(400, 700)
    plain, scaled = (ac.Lasso(A * u, b, lam * u / 100).solve(rtol=1e-10) for u in (1, unit))
    assert scaled.status == "solved"
    assert_allclose(scaled.x * unit, plain.x, atol=1e-6 * np.abs(plain.x).max())


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("threads", [1, 3])
def test_a_gram_matrix_in_single_precision_is_refined_to_double(order, threads, monkeypatch):
    A, b, _ = problem(1500, 420, correlation=0.9)
    A, exact = np.asarray(A, order=order), np.linalg.lstsq(A, b, rcond=None)[0]
    on = ac.Lasso(A, b, 0).solve(rtol=1e-13, threads=threads)
    monkeypatch.setattr(lasso_data.TUNING, "single_gram", False)
    off = ac.Lasso(A, b, 0).solve(rtol=1e-13, threads=threads)
    assert_allclose(on.x, exact, atol=1e-10 * np.abs(exact).max())
    assert on.history["gap"][1] > 1e-6 > off.history["gap"][1]  # before any pass has refined it


def test_nearly_dependent_columns_go_back_to_double_precision():
    A, b, _ = problem(1500, 420, correlation=0.9)
    A[:, 300:] = A[:, :120] + 1e-5 * np.abs(A).mean() * rng.standard_normal((1500, 120))
    result, exact = ac.Lasso(A, b, 0).solve(), np.linalg.lstsq(A, b, rcond=None)[0]
    assert result.status == "solved"
    assert result.objective == pytest.approx(np.sum((A @ exact - b) ** 2) / 2, rel=1e-6)
