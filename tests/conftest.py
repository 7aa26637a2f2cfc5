import matplotlib
import pytest
from hypothesis import settings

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
