"""Data for the models, and the changes that keep their fits.

A change takes a model's arguments and a generator. It returns new arguments, and the way back from
their x to the old one.
"""

import numpy as np
from scipy.linalg import block_diag

_COSTS = ("lam", "ridge")


def regression(rng, response="real", **more):
    X = rng.standard_normal((60, 6)) + 0.5 * rng.standard_normal((60, 1))
    scores = X[:, :3] @ rng.uniform(0.3, 0.6, (3, 3))
    y = {
        "real": scores[:, 0] + 0.5 * rng.standard_t(4, 60),
        "signs": np.sign(scores[:, 0] + rng.logistic(size=60)),
        "counts": rng.poisson(np.exp(scores[:, 0] / 2)),
        "classes": (scores * [1, 0, -1] + rng.gumbel(size=(60, 3))).argmax(axis=1),
        "tasks": scores + 0.5 * rng.standard_normal((60, 3)),
        "sizes": np.exp(scores[:, 0] / 2 + scores[:, 1] % 1),
    }[response]
    return [X, y], more


def survival(rng, **more):
    """Whole times, so with ties."""
    (X, rates), _ = regression(rng, "sizes")
    time = np.ceil(10 * rng.exponential(size=60) / rates)
    late = {"entry": np.floor(time * rng.random(60) ** 3), "strata": rng.integers(2, size=60)}
    return [X, time, rng.random(60) < 0.8], late | more


def scaled_times(data, named, rng):
    factor = rng.choice([1e-6, 1e6])
    return [data[0], factor * data[1], data[2]], _times(named, ["entry"], factor), _same


def heavy_stratum(data, named, rng):
    X, time, event = data
    both = [block_diag(X, X[::-1]), np.tile(time, 2), np.tile(event, 2)]
    strata = np.r_[named["strata"], named["strata"] + 2]
    more = {"entry": np.tile(named["entry"], 2), "sample_weight": np.repeat([1, 1e7], len(X))}
    return both, named | more | {"strata": strata}, lambda x: x[: X.shape[1]]


def idle_bounds(data, named, rng):
    return data, named | {"bounds": (-(10 ** rng.uniform(3, 20)), 10 ** rng.uniform(3, 20))}, _same


def _times(named, names, factor):
    return {name: factor * value if name in names else value for name, value in named.items()}


def _same(x):
    return x


def scaled_objective(data, named, rng):
    factor = rng.choice([1e-12, 1e12])
    weights = np.full(len(data[0]), factor)
    return data, _times(named, _COSTS, factor) | {"sample_weight": weights}, _same


def scaled_data(data, named, rng):
    """All of it, which scales a squared loss by 1e±12."""
    factor = rng.choice([1e-6, 1e6])
    named = _times(named, (*_COSTS, "fusion", "l1"), factor**2)
    return [factor * data[0], factor * data[1], *data[2:]], _times(named, ["noise"], factor), _same


def _in_units(data, named, s, by_weights):
    """The bounds follow the columns, and so does a penalty that is not standardised."""
    if "bounds" in named:
        named = named | {"bounds": tuple(side / s for side in named["bounds"])}
    if not named.get("standardize"):
        named = _times(named, ["ridge"], s**2)
        if named.get("lam"):
            named = named | {"weights": s} if by_weights else _times(named, ["lam"], s)
    return [data[0] * s, *data[1:]], named, lambda x: (x.T * s).T


def scaled_column(data, named, rng):
    s = np.where(np.arange(data[0].shape[1]) == rng.integers(3), rng.choice([1e-6, 1e6]), 1.0)
    return _in_units(data, named, s, by_weights=True)


def scaled_columns(data, named, rng):
    return _in_units(data, named, rng.choice([1e-6, 1e6]), by_weights=False)


def scaled_equation(data, named, rng):
    s = np.where(np.arange(len(data[0])) == 0, rng.choice([1e-6, 1e6]), 1.0)
    return [s[:, None] * data[0], s * data[1]], named, _same


def moved_columns(data, named, rng):
    return [data[0] + 6e4 * rng.uniform(0.5, 1, data[0].shape[1]), *data[1:]], named, _same


def moved_response(data, named, rng):
    return [data[0], data[1] + 1e4 * np.ptp(data[1]), *data[2:]], named, _same


def large_block(data, named, rng):
    """It has rows and columns of its own, so there can be no intercept."""
    X, y = data
    other = rng.standard_normal(X.shape)
    both = [block_diag(X, other), np.concatenate([y, 1e7 * y[::-1]])]
    if "groups" in named:
        named = named | {"groups": np.r_[named["groups"], named["groups"] + X.shape[1]]}
    return both, named, lambda x: x[: X.shape[1]]


def heavy_block(data, named, rng):
    X, y = data
    both = [block_diag(X, X[::-1]), np.concatenate([y, y])]
    return both, named | {"sample_weight": np.repeat([1, 1e7], len(X))}, lambda x: x[: X.shape[1]]


def scaled_signal(data, named, rng):
    factor = rng.choice([1e-6, 1e6])
    return [factor * data[0]], _times(named, ["lam"], factor), lambda x: x / factor


def moved_signal(data, named, rng):
    level = 1e4 * np.ptp(data[0])
    return [data[0] + level], named, lambda x: x - level


def scaled_covariance(data, named, rng):
    factor = rng.choice([1e-12, 1e12])
    return [factor * data[0]], _times(named, ["lam"], factor), lambda x: factor * x


def steps(rng, shape, **more):
    return [rng.standard_normal(shape).cumsum(axis=0)], more


def sparse_signal(rng, **more):
    A = rng.standard_normal((20, 30))
    return [A, A[:, :3] @ rng.uniform(1, 2, 3)], more


def covariance(rng):
    return [np.cov(regression(rng)[0][0].T)], {"lam": 0.1}


def low_rank(rng):
    spikes = 5 * (rng.random((15, 15)) < 0.04)
    return [np.outer(*rng.standard_normal((2, 15))) + spikes], {}
