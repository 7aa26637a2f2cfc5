"""The solve loop: limits, callbacks, schedules, history and display."""

import sys

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_array_equal

import admm_core as ac
from admm_core import schedules
from admm_core.solving import stopping
from regression.reference import assert_optimal, objective, problem


@pytest.fixture
def data():
    A, b, lam = problem(40, 120, correlation=0.9)
    return A, b, lam / 20


@pytest.mark.parametrize("count", [0, 1, 3])
def test_max_iter_is_exact_and_warns_at_the_callers_line(data, method, count):
    with pytest.warns(ac.ConvergenceWarning, match="raise max_iter") as caught:
        result = ac.Lasso(*data).solve(**method, max_iter=count)
    assert (result.status, result.iterations) == ("max_iter", count)
    assert caught[0].filename == __file__


def test_an_unfinished_solve_returns_its_best_point(data):
    worse_at_the_end = 0
    for count in range(1, 40):
        with pytest.warns(ac.ConvergenceWarning):
            result = ac.Lasso(*data).solve(rho=1e-4, max_iter=count)
        assert result.objective == pytest.approx(result.history["objective"].min())
        assert result.objective == pytest.approx(objective(*data, result))
        worse_at_the_end += result.history["objective"][-1] > 1.01 * result.objective
    assert worse_at_the_end


def test_time_limit(data, method):
    lasso = ac.Lasso(*data)
    with pytest.warns(ac.ConvergenceWarning, match="raise time_limit"):
        assert lasso.solve(**method, time_limit=0).status == "time_limit"
    assert lasso.solve(**method, time_limit=np.inf).status == "solved"


@pytest.mark.parametrize("threads", [1, 2])
def test_time_limit_lands_inside_a_factorisation(monkeypatch, threads):
    def out_of_time(_):
        raise stopping.OutOfTimeError

    A, b, lam = problem(1500, 1200)
    lasso = ac.Lasso(A, b, lam)
    with monkeypatch.context() as patch:
        patch.setattr(stopping.Clock, "poll", out_of_time)
        with pytest.warns(ac.ConvergenceWarning):
            result = lasso.solve(plain=True, threads=threads)
    assert (result.status, result.iterations, result.factorizations) == ("time_limit", 0, 0)
    assert_optimal(A, b, lam, lasso.solve(plain=True))


@pytest.mark.parametrize("name", ["auto", "alm", "admm"])
def test_an_unreachable_tolerance_stalls(data, name):
    with pytest.warns(ac.ConvergenceWarning, match="loosen rtol"):
        result = ac.Lasso(*data).solve(method=name, rtol=1e-30)
    assert result.status == "stalled"
    assert result.gap < 1e-9


def test_atol_is_an_absolute_gap(data):
    result = ac.Lasso(*data).solve(method="admm", rtol=0, atol=0.5)
    assert result.status == "solved"
    assert 1e-6 < result.gap * result.objective <= 0.5


def test_callback_sees_each_check(data, method):
    seen = []
    result = ac.Lasso(*data).solve(**method, callback=seen.append)
    assert_array_equal([step.iterations for step in seen], result.history["iteration"])
    assert_array_equal([step.gap for step in seen], result.history["gap"])
    assert not seen[0].x.any()
    assert seen[-1].status == "solved"


def test_callback_stops_and_its_result_resumes(data, method):
    stopped = ac.Lasso(*data).solve(**method, callback=lambda step: step.iterations > 0)
    assert stopped.status == "stopped"
    assert len(stopped.history["gap"]) == 2
    assert_optimal(*data, ac.Lasso(*data).solve(**method, start=stopped))


def test_history_has_equally_long_columns(data, method):
    result = ac.Lasso(*data).solve(**method)
    assert len({len(column) for column in result.history.values()}) == 1
    assert result.history["gap"][-1] == result.gap
    assert np.all(np.diff(result.history["iteration"]) > 0)
    assert result.history["seconds"][-1] <= result.seconds


@pytest.mark.parametrize("rho", [0.5, schedules.Fixed(0.5)])
def test_a_fixed_rho_is_held(data, method, rho):
    with pytest.warns(ac.ConvergenceWarning):
        result = ac.Lasso(*data).solve(**method, rho=rho, max_iter=100, rtol=0)
    assert set(result.history["rho"]) == {0.5}


def test_the_users_own_schedule(data):
    def halve_to_one(check):
        return max(check.rho / 2, 1)

    halve_to_one.initial = 8
    result = ac.Lasso(*data).solve(plain=True, rho=halve_to_one)
    assert_optimal(*data, result)
    assert list(result.history["rho"][:6]) == [8, 8, 4, 2, 1, 1]
    assert result.factorizations == 4
    with pytest.raises(ValueError, match="schedule's rho=nan"):
        ac.Lasso(*data).solve(rho=lambda _: np.nan)


@pytest.mark.parametrize("first", [1e-3, 1e5])
def test_balancing_recovers_from_a_bad_first_rho(first):
    data = problem(60, 40)
    result = ac.Lasso(*data).solve(plain=True, rho=schedules.ResidualBalancing(first))
    assert result.status == "solved"
    with pytest.warns(ac.ConvergenceWarning):
        ac.Lasso(*data).solve(plain=True, rho=first, max_iter=10 * result.iterations)


@pytest.mark.parametrize(
    ("state", "expected"),
    [
        ({"primal_residual": 0.25, "dual_residual": 0.01}, 5),
        ({"primal_residual": 0.01, "dual_residual": 0.25}, 0.2),
        ({"primal_residual": 0.25, "dual_residual": 0.01, "primal_scale": 25}, 1),
        ({"primal_residual": 0.04, "dual_residual": 0.01}, 1),
        ({"primal_residual": 1}, 100),
        ({"primal_residual": 1, "rho": 5e5}, 1e6),
        ({"primal_residual": 1, "rho_changes": 50}, 1),
        ({"primal_residual": np.nan}, 1),
        ({}, 1),
    ],
)
def test_balancing_rule(state, expected):
    assert schedules.ResidualBalancing()(schedules.Check(**state)) == pytest.approx(expected)


def test_silent_unless_verbose(data, capfd):
    ac.Lasso(*data).solve()
    assert capfd.readouterr() == ("", "")
    result = ac.Lasso(*data).solve(verbose=True)
    lines = capfd.readouterr().out.splitlines()
    assert len(lines) == len(result.history["gap"]) + 2
    assert lines[-1].startswith("solved")


def test_repr(data):
    assert repr(ac.Lasso(*data).solve()).startswith("Result(status='solved', objective=")
    assert repr(ac.Lasso(np.eye(3, 2), [1, 2, 3], 0.5)) == "Lasso(<3 x 2>, lam=0.5)"


def test_plots(data):
    lasso = ac.Lasso(*data)
    result = lasso.solve(plain=True)
    assert_array_equal(result.plot().lines[0].get_ydata(), result.history["gap"])
    path = lasso.path()
    ax = pyplot.subplots()[1]
    assert path.plot(ax) is ax
    assert len(ax.lines) == path.coefficients.any(axis=0).sum()
    pyplot.close("all")


def test_plot_names_the_missing_extra(data, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="`plot` extra"):
        ac.Lasso(*data).solve().plot()
