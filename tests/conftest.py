import matplotlib
import pytest
from hypothesis import settings

from admm_core.qp import dense
from admm_core.regression.costs import Costs

matplotlib.use("Agg")
pytest.register_assert_rewrite("regression.reference", "qp.reference")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=150
)
settings.load_profile("seeded")

METHODS = {
    "auto": {},
    "alm": {"method": "alm"},
    "admm": {"method": "admm"},
    "plain": {"method": "admm", "plain": True},
}


@pytest.fixture(params=METHODS)
def method(request):
    """The keywords of each way to solve."""
    return METHODS[request.param]


@pytest.fixture
def matrix_free(monkeypatch):
    """Small problems go the way of those whose factor would be too large."""
    monkeypatch.setattr(Costs, "fits", lambda *_: False)


@pytest.fixture
def general_engine(monkeypatch):
    """Small QPs go the way of large sparse ones."""
    monkeypatch.setattr(dense, "SMALL", 0.0)
    monkeypatch.setattr(dense, "suits", lambda *_: False)


@pytest.fixture
def how(request):
    """A QP's method. "general" is "auto" without the dense engine."""
    if request.param != "general":
        return request.param
    request.getfixturevalue("general_engine")
    return "auto"
