import copy
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

import admm_core as ac
from regression.reference import problem


@pytest.mark.parametrize("layout", [np.array, sp.csr_array])
@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))]
)
def test_a_problem_keeps_its_arguments_and_its_warm_start(layout, clone):
    A, b, lam = problem(30, 40, density=0.5)
    model = {"ridge": 0.1, "positive": True, "intercept": True}
    lasso = ac.Lasso(layout(A), b, lam, weights=np.arange(40), sample_weight=b**2, **model)
    result = lasso.solve()
    twin = clone(lasso)
    lasso.update(b=-b)
    again = twin.solve()
    assert (again.iterations, again.intercept) == (0, result.intercept)
    assert_array_equal(again.x, result.x)


def test_results_and_paths_come_back_whole():
    path = ac.Lasso(*problem(30, 40)).path([5, 1])
    twin = pickle.loads(pickle.dumps(path))
    assert_array_equal(twin.lams, path.lams)
    assert_equal([vars(result) for result in twin], [vars(result) for result in path])
    assert twin[0].status is ac.Status.SOLVED


def test_pickles_name_no_internal_module():
    lasso = ac.Lasso(sp.eye(3), [1, 2, 3], 0.5)
    stored = pickle.dumps((lasso, lasso.path([1]), ac.schedules.ResidualBalancing()))
    names = {text for _, text, _ in pickletools.genops(stored) if "admm_core" in str(text)}
    assert names == {"admm_core", "admm_core.schedules"}


def test_a_later_format_is_refused():
    state = ac.Lasso(*problem(5, 3)).__getstate__() | {"format": 99}
    with pytest.raises(ValueError, match=r"format 99.*upgrade"):
        ac.Lasso.__new__(ac.Lasso).__setstate__(state)


def test_format_1_still_opens():
    """The file holds a solved Lasso(diag(1, 2), [3, 4], 1), dense and sparse, and its results."""
    stored = pickle.loads(
        (Path(__file__).parents[1] / "stored" / "lasso_format_1.pickle").read_bytes()
    )
    expected = [2, 1.75]
    for lasso in (stored["dense"], stored["sparse"]):
        result = lasso.solve()
        assert result.iterations == 0
        assert_allclose(result.x, expected)
    assert stored["result"].status is ac.Status.SOLVED
    assert stored["result"].history["gap"][-1] == stored["result"].gap
    assert_allclose(stored["result"].x, expected)
    assert_allclose(stored["path"].coefficients, [[0, 1], expected])
    assert stored["schedule"] == ac.schedules.ResidualBalancing(2.0, threshold=5.0)


def test_arrays_that_travelled_out_of_band_are_aligned():
    buffers = []
    result = ac.Lasso(*problem(5, 3)).solve()
    data = pickle.dumps(result, 5, buffer_callback=buffers.append)
    twin = pickle.loads(data, buffers=[memoryview(b"\0" + bytes(b))[1:] for b in buffers])
    assert buffers
    assert twin.x.flags.aligned
    assert_array_equal(twin.x, result.x)
