"""Threads, fork and memory, on lassos large enough to use worker threads."""

import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from numpy.testing import assert_array_equal

import admm_core as ac
from regression.reference import assert_optimal, problem
from solving.heap import allocated_bytes


def solve_large(seed):
    return ac.Lasso(*problem(400, 2500, seed)).solve(threads=2).x


def test_separate_problems_solve_from_python_threads():
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(solve_large, range(4))), list(map(solve_large, range(4))))


@pytest.mark.parametrize("use", [ac.Lasso.solve, ac.Lasso.path, lambda p: p.update(lam=1)])
def test_concurrent_use_of_one_problem_raises(use):
    data = problem(40, 60)
    lasso = ac.Lasso(*data)
    errors = []
    with ThreadPoolExecutor(1) as pool:
        result = lasso.solve(callback=lambda _: errors.append(pool.submit(use, lasso).exception()))
    assert_optimal(*data, result)
    assert all(isinstance(e, RuntimeError) and "already in use" in str(e) for e in errors)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_threads_work_after_fork():
    expected = solve_large(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(solve_large, (0,)).get(timeout=120), expected)


def test_many_solves_leak_nothing():
    A, b, lam = problem(30, 200)
    lasso = ac.Lasso(A, b, lam)

    def cycles():
        for step in range(300):
            lasso.update(lam=lam * (1 + step % 3), **({"A": A.copy()} if step % 2 else {"b": b}))
            lasso.solve(method="admm" if step % 5 == 0 else "auto")
        return allocated_bytes()

    first = cycles()
    assert cycles() - first < 100_000  # one leaked vector a cycle would be 480 kB
