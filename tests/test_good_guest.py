"""Signals, threads, fork, exceptions and memory."""

import ctypes
import gc
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from numpy.testing import assert_array_equal

import admm_core as ac
from reference import assert_optimal, problem


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_interrupts_and_leaves_the_problem_usable():
    A, b, lam = problem(300, 2000)
    lasso = ac.Lasso(A, b, lam)
    timer = threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)

    def start_timer(step):
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if step.iterations == 0:
            timer.start()

    try:
        with pytest.raises(KeyboardInterrupt):
            lasso.solve(plain=True, rho=1e9, max_iter=10**9, time_limit=60, callback=start_timer)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert_optimal(A, b, lam, lasso.solve())


@pytest.mark.parametrize("keyword", ["callback", "rho"])
def test_an_exception_in_the_users_callable_arrives_unchanged(keyword):
    error = ArithmeticError("mine")

    def fail(_):
        raise error

    data = problem(40, 60)
    lasso = ac.Lasso(*data)
    with pytest.raises(ArithmeticError) as caught:
        lasso.solve(**{keyword: fail})
    assert caught.value is error
    assert_optimal(*data, lasso.solve())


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


class MallocInfo(ctypes.Structure):
    _fields_ = [("sizes", ctypes.c_size_t * 10)]


def allocated_bytes():
    report = getattr(ctypes.CDLL(None), "mallinfo2", None) if os.name == "posix" else None
    if report is None:
        pytest.skip("needs glibc's mallinfo2")
    report.restype = MallocInfo
    gc.collect()
    sizes = report().sizes
    return sizes[4] + sizes[7]  # mapped blocks, and those in use on the heap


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
