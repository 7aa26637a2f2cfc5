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


def scaled_column(data, named, rng):
    """Only a penalty that is zero, or has a weight for each column, can follow."""
    s = np.where(np.arange(data[0].shape[1]) == rng.integers(3), rng.choice([1e-6, 1e6]), 1.0)
    weights = {"weights": s} if named.get("lam") else {}
    return [data[0] * s, *data[1:]], named | weights, lambda x: (x.T * s).T


def scaled_columns(data, named, rng):
    factor = rng.choice([1e-6, 1e6])
    named = _times(_times(named, ["lam"], factor), ["ridge"], factor**2)
    return [factor * data[0], *data[1:]], named, lambda x: factor * x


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
