import matplotlib
import pytest
from hypothesis import settings

from admm_core import _core
from admm_core.regression import data as lasso_data
from qp import audit as program_audit
from regression import audit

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


def pytest_configure(config):
    """Every verdict on a QP, a cone program or a linear model has to pass the manual's test."""
    patch = pytest.MonkeyPatch()
    audit.install(patch)
    program_audit.install(patch)
    config.add_cleanup(patch.undo)


def pytest_runtest_teardown():
    audit.catch_up()


@pytest.fixture(params=METHODS)
def method(request):
    """The keywords of each way to solve."""
    return METHODS[request.param]


@pytest.fixture
def matrix_free(monkeypatch):
    """Small problems go the way of those whose factor would be too large."""
    monkeypatch.setattr(lasso_data.TUNING, "factorise", False)


@pytest.fixture
def switched_off(monkeypatch):
    """Called with a native solver's name and switches of its tuning, for all later problems."""

    def switch_off(kind, *switches):
        class Tuned(getattr(_core, kind)):
            def __init__(self):
                super().__init__()
                for name in switches:
                    setattr(self.tuning, name, False)

        monkeypatch.setattr(_core, kind, Tuned)

    return switch_off


@pytest.fixture
def general_engine(monkeypatch, switched_off):
    """Small QPs go the way of large sparse ones."""
    switched_off("QpSolver", "dense")
    monkeypatch.setattr(_core.DenseBatch, "suits", lambda *_: False)


@pytest.fixture
def how(request):
    """A QP's method. "general" is "auto" without the dense engine."""
    if request.param != "general":
        return request.param
    request.getfixturevalue("general_engine")
    return "auto"
