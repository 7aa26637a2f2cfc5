"""Cox's model, beside statsmodels and beside the partial likelihood written out."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.special import logsumexp
from statsmodels.duration.hazard_regression import PHReg

import admm_core as ac
from admm_core import models
from admm_core.inputs import memory

rng = np.random.default_rng(0)
ROWS, COLS = 90, 5
X = rng.standard_normal((ROWS, COLS)) * (rng.random((ROWS, COLS)) < 0.7) + 5 * np.eye(COLS)[0]
EXACT = rng.exponential(size=ROWS) * np.exp(-X[:, 1:4] @ [0.8, -0.5, 0.3])
TIME, EVENT = np.ceil(6 * EXACT), rng.random(ROWS) < 0.75
STRATA, ENTRY = rng.integers(3, size=ROWS), TIME * rng.random(ROWS) ** 2
WEIGHTS, OFFSET = rng.integers(0, 4, ROWS), rng.standard_normal(ROWS)
DESIGNS = {
    "plain": {},
    "strata": {"strata": STRATA},
    "late entry": {"entry": ENTRY},
    "all": {"strata": STRATA, "entry": ENTRY, "offset": OFFSET},
}
rules = pytest.mark.parametrize("ties", ["efron", "breslow"])


def loss(s, ties, time=TIME, strata=0 * STRATA, entry=-1 + 0 * ENTRY, offset=0, w=1 + 0 * WEIGHTS):
    s, total, events = s + offset, 0.0, EVENT & (w > 0)
    for stratum, t in set(zip(strata[events], time[events], strict=True)):
        at_risk = (strata == stratum) & (entry < t) & (t <= time)
        tied = at_risk & events & (time == t)
        for gone in np.arange(tied.sum()) / tied.sum() * (ties == "efron"):
            total += w[tied].mean() * logsumexp(s, b=w * (at_risk - gone * tied))
        total -= w[tied] @ s[tied]
    return total


@rules
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("time", [TIME, TIME + EXACT % 1], ids=["ties", "no ties"])
def test_the_coefficients_are_those_of_statsmodels(ties, design, time):
    expected = PHReg(time, X, EVENT, ties=ties, **DESIGNS[design]).fit()
    result = models.cox_regression(X, time, EVENT, 0.0, ties=ties, **DESIGNS[design]).solve(
        rtol=1e-9
    )
    assert_allclose(result.x, expected.params, atol=1e-7)
    assert result.objective == pytest.approx(-expected.llf, rel=1e-9)


@rules
@pytest.mark.parametrize("design", ["plain", "all"])
def test_every_layout_and_method_minimises_the_penalised_loss(ties, design):
    given = DESIGNS[design]

    def objective(parts):
        x = parts[:COLS] - parts[COLS:]
        return loss(X @ x, ties, w=WEIGHTS, **given) + 6 * parts.sum() + x @ x / 2

    best = minimize(objective, np.zeros(2 * COLS), bounds=[(0, 0.5)] * (2 * COLS), tol=1e-9)
    given = given | {"ties": ties, "ridge": 1.0, "sample_weight": WEIGHTS, "bounds": (-0.5, 0.5)}
    for matrix, method in (X, "auto"), (sp.csr_array(X), "auto"), (X, "admm"):
        result = models.cox_regression(matrix, TIME, EVENT, 6.0, **given).solve(method=method)
        assert_allclose(result.x, best.x[:COLS] - best.x[COLS:], atol=1e-3)
        assert result.objective == pytest.approx(best.fun, rel=1e-6)
        assert result.intercept == 0


def test_the_published_fit_to_freireichs_leukaemia_trial():
    """The log hazard ratio is 1.572 by Efron's rule, and 1.509 by Breslow's."""
    treated = [6, 6, 6, 7, 10, 13, 16, 22, 23, 6, 9, 10, 11, 17, 19, 20, 25, 32, 32, 34, 35]
    control = [1, 1, 2, 2, 3, 4, 4, 5, 5, 8, 8, 8, 8, 11, 11, 12, 12, 15, 17, 22, 23]
    data = np.repeat([[0], [1]], 21, axis=0), treated + control, [1] * 9 + [0] * 12 + [1] * 21
    for ties, expected in ("efron", 1.572), ("breslow", 1.509):
        result = models.cox_regression(*data, 0.0, ties=ties).solve()
        assert result.x[0] == pytest.approx(expected, abs=5e-4)


@rules
def test_a_row_may_be_cut_in_two_at_the_time_of_an_event(ties):
    cut = TIME > 2
    time, event = np.r_[TIME, np.full(cut.sum(), 2)], np.r_[EVENT, np.zeros(cut.sum())]
    entry = np.r_[2 * cut, np.zeros(cut.sum())]
    halves = models.cox_regression(np.r_[X, X[cut]], time, event, 1.0, ties=ties, entry=entry)
    whole = models.cox_regression(X, TIME, EVENT, 1.0, ties=ties)
    assert_allclose(halves.solve().x, whole.solve().x, atol=1e-6)


def test_a_weight_repeats_a_row_under_breslows_rule():
    rows = np.repeat(np.arange(ROWS), WEIGHTS)
    repeated = models.cox_regression(X[rows], TIME[rows], EVENT[rows], 1.0, ties="breslow")
    weighted = models.cox_regression(X, TIME, EVENT, 1.0, ties="breslow", sample_weight=WEIGHTS)
    assert_allclose(weighted.solve().x, repeated.solve().x, atol=1e-6)


@pytest.mark.parametrize("penalty", [{"lam": 8.0}, {"lam": 0.0, "ridge": 5.0}], ids=["l1", "ridge"])
def test_more_columns_than_rows_with_and_without_factors(penalty, monkeypatch):
    wide = np.c_[X, np.random.default_rng(1).standard_normal((ROWS, 200))]
    first = models.cox_regression(wide, TIME, EVENT, entry=ENTRY, **penalty).solve()
    monkeypatch.setattr(memory, "factor_budget", lambda: 0.0)
    second = models.cox_regression(sp.csc_array(wide), TIME, EVENT, entry=ENTRY, **penalty).solve()
    assert_allclose(first.x, second.x, atol=1e-4)


@pytest.mark.filterwarnings("ignore::admm_core.ConvergenceWarning")
@pytest.mark.parametrize("lam", [0.0, 3.0])
def test_the_gap_bounds_the_distance_from_the_optimum(lam):
    def model():
        return models.cox_regression(X, TIME + EXACT % 1, EVENT, lam, weights=[0, 1, 1, 0, 1])

    best = model().solve(rtol=1e-12).objective
    for steps in range(5):
        result = model().solve(max_iter=steps)
        assert result.objective - best <= result.gap * result.objective + 1e-10


def test_a_path_begins_at_lam_max_and_a_pickle_keeps_its_place():
    model = models.cox_regression(X, TIME, EVENT, 1.0, strata=STRATA.astype(str), standardize=True)
    path = model.path(model.lam_max() * np.array([1, 0.99, 0.01]))
    assert [np.count_nonzero(result.x) for result in path] == [0, 1, COLS]
    result = model.solve()
    again = pickle.loads(pickle.dumps(model)).solve()
    assert again.iterations == 0
    assert_array_equal(again.x, result.x)


@pytest.mark.parametrize("code", [999, 999999999])
def test_a_wild_cell_costs_the_other_rows_nothing(code):
    """The first event's own term vanishes, and the row is in no other."""
    time, event = np.r_[0.5, TIME], np.r_[1, EVENT]
    wild = np.r_[code * np.eye(COLS)[1:2], X]
    result = models.cox_regression(wild, time, event, 0.0).solve()
    assert_allclose(result.x, models.cox_regression(X, TIME, EVENT, 0.0).solve().x, atol=1e-5)


def test_a_monotone_likelihood_names_its_column():
    frame = pd.DataFrame({"age": X[:, 1], "cured": 1.0 * (~EVENT & (STRATA == 0))})
    with pytest.warns(ac.ConvergenceWarning, match=r"no minimiser.*columns: 1 \(cured\)$"):
        models.cox_regression(frame, TIME, EVENT, 0.0).solve()


def test_without_events_or_within_a_stratum_a_column_says_nothing():
    assert not models.cox_regression(X, TIME, 0 * EVENT, 0.0).solve().x.any()
    given = {"strata": STRATA, "weights": [0] * COLS + [1]}
    result = models.cox_regression(np.c_[X, STRATA], TIME, EVENT, 1e-3, **given).solve()
    expected = models.cox_regression(X, TIME, EVENT, 0.0, strata=STRATA).solve().x
    assert_allclose(result.x, np.r_[expected, 0], atol=1e-5)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"time": TIME - 2}, r"time\[\d+\] is -1.0; every entry must be at least 0"),
        ({"time": TIME * np.nan}, "time.*finite"),
        ({"event": EVENT + 1}, "event.*0 or 1"),
        ({"entry": -ENTRY}, "entry.*at least 0"),
        ({"entry": TIME}, r"entry\[0\].*below its row's time"),
        ({"strata": STRATA[1:]}, "strata has shape"),
        ({"strata": STRATA * np.nan}, "strata.*finite"),
        ({"ties": "exact"}, "ties='exact' is not"),
    ],
)
def test_bad_input_is_named(given, words):
    with pytest.raises(ValueError, match=words):
        models.cox_regression(**{"X": X, "time": TIME, "event": EVENT, "lam": 1.0} | given)
