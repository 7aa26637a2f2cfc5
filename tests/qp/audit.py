"""Passes every verdict on a QP or a cone program through the manual's test."""

import tracemalloc

import numpy as np

from admm_core import QP, QPBatch
from admm_core.qp import program
from conic import termination as conic
from qp import termination

_VERDICTS = ("solved", "primal_infeasible", "dual_infeasible")
_MEMBERS = 50  # of a batch; more would take most of its test's time


def _fault(problem, result, settings):
    given, tolerances = problem._stored()["arguments"], (settings.rtol, settings.atol)
    if not isinstance(problem, QP):
        return conic.verdict(*given.values(), result, *tolerances, settings.plain)
    q, lower, upper, _ = problem._solver.vectors()
    return termination.verdict(given["P"], q, given["A"], lower, upper, result, *tolerances)


def _audited(problem, result, settings):
    """Not while a test measures memory."""
    if result.status in _VERDICTS and not tracemalloc.is_tracing():
        with np.errstate(all="ignore"):
            fault = _fault(problem, result, settings)
        assert fault is None, f"'{result.status}' fails the manual's test: {fault}"
    return result


def _in_package(wrapper):
    """A warning names the first line outside the package, which must not be a wrapper's."""
    wrapper.__code__ = wrapper.__code__.replace(co_filename=program.__file__)
    return wrapper


def install(patch):
    """``patch`` is a `pytest.MonkeyPatch`."""
    solve, run = program.Program._solve, program.Program._run
    finish_batch = QPBatch._solve_one_by_one

    def in_one_call(self, keywords, warn=True):
        result = solve(self, keywords, warn)
        if keywords and program._request_for(keywords) is None:
            return result  # it went through `run`
        return _audited(self, result, program.parse(keywords))

    def in_the_loop(self, settings):
        return _audited(self, run(self, settings), settings)

    def batch(self, settings, start, results, left):
        """The others go through `run`."""
        finish_batch(self, settings, start, results, left)
        for k in np.setdiff1d(np.arange(min(len(results), _MEMBERS)), left):
            _audited(self._member(k), results[k], settings)

    patch.setattr(program.Program, "_solve", _in_package(in_one_call))
    patch.setattr(program.Program, "_run", _in_package(in_the_loop))
    patch.setattr(QPBatch, "_solve_one_by_one", _in_package(batch))
