"""What every problem class promises. A class is tested by being listed in CASES."""

import multiprocessing
import os
import pickle
import pickletools
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import NonlinearConstraint, rosen, rosen_der
from scipy.sparse.linalg import aslinearoperator

import admm_core as ac
from admm_core import functions as fn
from solving.heap import allocated_bytes

rng = np.random.default_rng(0)
A, b = rng.standard_normal((40, 25)), rng.standard_normal(40)
C, d = rng.standard_normal((8, 25)), rng.standard_normal(8)


class Case(NamedTuple):
    kind: Any
    arguments: dict
    change: dict
    refused: dict
    options: Any = None
    endless: Any = None  # options under which it runs for minutes

    def make(self, **changes):
        return self.kind(**{**self.arguments, **changes})

    def solve(self, problem=None, **options):
        return (problem or self.make()).solve(**{**(self.options or {}), **options})


TWO_BLOCK = (
    ac.TwoBlock,
    {"f": fn.Huber(A, b), "g": fn.L1(2), "A": C},
    {"g": fn.L2(3), "A": C[:5]},
    {"g": fn.L1(5), "c": np.ones(3)},
)
SEPARABLE = (
    ac.Separable,
    {"fs": [fn.LeastSquares(A, b), fn.ElasticNet(1, 2)], "As": [C, 1], "b": d},
    {"b": -d},
    {"b": 2 * d, "As": [C]},
)
QP = (
    ac.QP,
    {"P": A.T @ A, "q": A.T @ b, "A": C, "lower": d - 0.1, "upper": d, "bounds": (-0.5, 0.5)},
    {"P": np.eye(25), "q": -A.T @ b},
    {"q": np.ones(25), "upper": b},
)
CONES = ac.Cones(zero=1, nonneg=2, soc=[4], psd=[3], exp=1, power=[0.4])
CONIC = (
    ac.Conic,
    {"P": A.T @ A, "q": 9 * A.T @ b, "A": A[:19], "b": b[:19], "cones": CONES},
    {"P": np.eye(25), "q": -A.T @ b},
    {"q": np.ones(25), "cones": ac.Cones(soc=[18])},
)
NLP = (
    ac.NLP,
    {
        "f": rosen,
        "x0": [-1, 2, 3],
        "grad": rosen_der,
        "constraints": NonlinearConstraint(np.linalg.norm, 0, 1),
    },
    {"constraints": NonlinearConstraint(np.linalg.norm, 0, 1.2)},
    {"x0": [1, 1, 1], "bounds": [(0, 1)] * 2},
)
ROWS = [fn.Huber(A[k::2], b[k::2]) for k in range(2)]
AGENTS = [QP[0](**QP[1]), CONIC[0](**CONIC[1]), fn.L1().restrict(fn.Box(-9, 9)) + fn.Affine(C, d)]
CASES = {
    "problems as blocks": Case(
        ac.Consensus,
        {"fs": AGENTS, "g": None, "entries": [range(k, k + 25) for k in (0, 22, 44)]},
        {"fs": AGENTS[::-1]},
        {"entries": [range(25)] * 2},
        {"method": "admm"},
    ),
    "problems in Separable": Case(
        ac.Separable, {"fs": AGENTS, "As": [C[:2]] * 3, "b": d[:2]}, {"b": -d[:2]}, {"b": d}
    ),
    "a problem as a side": Case(
        ac.TwoBlock, {"f": AGENTS[0], "g": fn.L2(9), "A": A}, {"f": AGENTS[1]}, {"c": d}
    ),
    "an NLP as a block": Case(
        ac.Sharing,
        {"fs": [NLP[0](**NLP[1] | {"x0": [0, 0, 0.1]}), fn.L1()], "g": fn.SquaredL2(9)},
        {"g": fn.SquaredL2(3)},
        {"g": fn.Linear(d)},
    ),
    "linearised": Case(
        ac.TwoBlock,
        {"f": fn.LeastSquares(aslinearoperator(A), b), "g": fn.L1(2)},
        {"g": fn.L2(3)},
        {"c": d},
    ),
    "Consensus": Case(
        ac.Consensus, {"fs": ROWS, "g": fn.L1()}, {"g": fn.L2()}, {"g": fn.Linear(d)}
    ),
    "Sharing": Case(
        ac.Sharing, {"fs": ROWS, "g": fn.SquaredL2()}, {"g": fn.SquaredL2(3)}, {"As": [C]}
    ),
    "NLP": Case(*NLP, endless={"rho": 1e-9, "plain": True}),
    "QP": Case(*QP),
    "QP alm": Case(*QP, {"method": "alm"}),
    "QP admm": Case(*QP, {"method": "admm"}),
    "Conic": Case(*CONIC),
    "Conic alm": Case(*CONIC, {"method": "alm"}),
    "Conic admm": Case(*CONIC, {"method": "admm"}),
    "Conic as a QP": Case(ac.Conic, CONIC[1] | {"cones": ac.Cones(2, 17)}, *CONIC[2:]),
    "Lasso": Case(
        ac.Lasso, {"A": A, "b": b, "lam": 1}, {"b": -b}, {"lam": 2, "b": d}, {"method": "admm"}
    ),
    "group lasso": Case(
        ac.Lasso,
        {"A": A[:15], "b": b[:15], "lam": 1, "groups": np.arange(25) // 2},
        {"b": -b[:15]},
        {"lam": 2, "b": d},
    ),
    **{
        name: Case(
            getattr(ac.models, name.split()[0]),
            {"X": A, "lam": 1.0} | given,
            {"X": -given.get("X", A)},
            {"lam": 2, "X": C},
        )
        for name, given in {
            "logistic_regression": {"y": np.sign(b), "groups": np.arange(25) // 5},
            "linear_svm": {"y": np.sign(b)},
            "linear_svm squared": {"y": np.sign(b), "squared": True, "positive": True},
            "poisson_regression": {"counts": np.round(b**2), "ridge": 1.0},
            "tweedie_regression": {"y": np.round(b**2), "ridge": 1.0},
            "poisson_regression bounded": {"counts": np.round(b**2), "bounds": (-0.1, 0.2)},
            "cox_regression": {"time": np.round(b**2, 1), "event": b > -1, "standardize": True},
            "multinomial_regression": {"labels": np.round(b).clip(-1, 1)},
            "multi_task_lasso": {"X": A[:15], "Y": np.c_[b, b**2][:15]},
        }.items()
    },
    "model": Case(
        ac.models.huber_regression, {"X": A, "y": b, "lam": 1.0}, {"y": -b}, {"lam": 2, "y": d}
    ),
    "TwoBlock": Case(*TWO_BLOCK),
    "TwoBlock alm": Case(*TWO_BLOCK, {"method": "alm"}),
    "Separable": Case(*SEPARABLE),
    "Separable ascent": Case(*SEPARABLE, {"method": "dual_ascent"}, {"plain": True, "rho": 1e-12}),
}


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


def flat(result):
    return np.hstack(list(result.x))


def assert_same_answer(first, second):
    assert first.status == second.status == "solved"
    assert_allclose(flat(first), flat(second), atol=1e-3)


def test_max_iter_is_exact_and_warns_with_advice(case):
    for limit in (0, 1, 2):
        with pytest.warns(ac.ConvergenceWarning, match="raise max_iter") as caught:
            result = case.solve(max_iter=limit, rtol=1e-12)
        assert (result.status, result.iterations) == ("max_iter", limit)
        assert np.isfinite(flat(result)).all()
        assert caught[0].filename == __file__


def test_a_time_limit_does_not_spoil_the_next_solve(case):
    problem = case.make()
    with pytest.warns(ac.ConvergenceWarning, match="time_limit"):
        assert case.solve(problem, time_limit=0).status == "time_limit"
    assert_same_answer(case.solve(problem), case.solve())


def test_an_update_gives_the_answer_of_a_fresh_problem(case):
    problem = case.make()
    case.solve(problem)
    problem.update(**case.change)
    assert_same_answer(case.solve(problem), case.solve(case.make(**case.change)))


def test_a_refused_update_changes_nothing(case):
    problem = case.make()
    with pytest.raises(ValueError, match=r"shape|has"):
        problem.update(**case.refused)
    with pytest.raises(TypeError, match="no option 'nonsense'"):
        problem.update(nonsense=1)
    assert_array_equal(flat(case.solve(problem)), flat(case.solve()))


def test_a_restart_from_the_solution_stops_at_the_first_check(case):
    problem = case.make()
    result = case.solve(problem)
    for again in (case.solve(problem), case.solve(start=pickle.loads(pickle.dumps(result)))):
        assert_same_answer(again, result)
        assert len(again.history["gap"]) == 1


def test_watching_changes_no_bit(case, capsys):
    quiet = case.solve()
    assert capsys.readouterr() == ("", "")
    seen = []
    watched = case.solve(verbose=True, callback=seen.append)
    assert "solved after" in capsys.readouterr().out
    assert len(seen) == len(watched.history["gap"])
    assert_array_equal(flat(watched), flat(quiet))
    assert case.solve(callback=lambda _: True, rtol=1e-12).status == "stopped"


def test_results_own_their_memory(case):
    problem = case.make()
    result = case.solve(problem)
    expected = flat(result).copy()
    for array in (
        part for v in (result.x, result.y) for part in (v if isinstance(v, list) else [v])
    ):
        array[...] = np.nan
    assert_allclose(flat(case.solve(problem)), expected, atol=1e-4)


def test_pickles_keep_the_warm_start_and_name_no_internal_module(case):
    problem = case.make()
    result = case.solve(problem)
    stored = pickle.dumps((problem, result))
    names = {text for _, text, _ in pickletools.genops(stored) if "admm_core" in str(text)}
    assert names <= {"admm_core", "admm_core.functions", "admm_core.models"}
    again = case.solve(pickle.loads(stored)[0])
    assert len(again.history["gap"]) == 1
    assert_same_answer(again, result)


@pytest.mark.parametrize("keyword", ["callback", "rho"])
def test_an_exception_in_the_users_callable_arrives_unchanged(case, keyword):
    error = ArithmeticError("mine")

    def fail(_):
        raise error

    problem, by_qp = case.make(), case.kind is ac.QP or case is CASES["Conic as a QP"]
    with pytest.raises(ArithmeticError) as caught:
        case.solve(problem, **{keyword: fail}, **({"method": "alm"} if by_qp else {}))
    assert caught.value is error
    assert_same_answer(case.solve(problem), case.solve())


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_interrupts_and_leaves_the_problem_usable(case):
    problem = case.make()
    timer = threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)

    def start_timer(step):
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if len(step.history["gap"]) == 1:
            timer.start()

    endless = case.endless or {"method": "admm", "plain": True, "rho": 1e9}
    try:
        with pytest.raises(KeyboardInterrupt):
            case.solve(
                problem, **endless, rtol=0, max_iter=10**9, time_limit=60, callback=start_timer
            )
    finally:
        signal.signal(signal.SIGINT, previous)
    assert_same_answer(case.solve(problem), case.solve())


def solve_case(name):
    return flat(CASES[name].solve(threads=2))


def test_separate_problems_solve_from_python_threads():
    names = list(CASES) * 3
    with ThreadPoolExecutor(4) as pool:
        for name, x in zip(names, pool.map(solve_case, names), strict=True):
            assert_array_equal(x, solve_case(name))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_solves_work_after_fork():
    expected = np.hstack(list(map(solve_case, CASES)))
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(np.hstack(pool.map_async(solve_case, CASES).get(timeout=120)), expected)


def test_concurrent_use_of_one_problem_raises(case):
    problem, errors = case.make(), []
    with ThreadPoolExecutor(1) as pool:
        uses = (problem.solve, problem.update)
        case.solve(
            problem, callback=lambda _: errors.extend(pool.submit(use).exception() for use in uses)
        )
    assert errors
    assert all(isinstance(e, RuntimeError) and "already in use" in str(e) for e in errors)


def test_memory_stays_flat(case):
    problem = case.make()

    def cycles():
        for step in range(60):
            problem.update(**(case.change if step % 2 else case.arguments))
            case.solve(problem, rtol=1e-3, threads=1)  # a new thread takes a buffer, once
        return allocated_bytes()

    cycles()
    first = cycles()
    assert cycles() - first < 20_000  # one leaked engine a cycle would be ten times this
