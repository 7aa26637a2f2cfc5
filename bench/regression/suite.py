"""The data of the lasso suite, and the independent check that judges every answer."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.preprocessing import MinMaxScaler, PolynomialFeatures

from harness.data import Data

Design = tuple[Any, np.ndarray]

FRACTIONS = (0.1, 0.01, 0.001)
ACCURACY = 1e-6


def standardise(A: Any, b: np.ndarray) -> Design:
    """Centre b and dense columns, give columns unit norm, and drop the constant ones."""
    if sp.issparse(A):
        norms = np.sqrt(np.asarray(A.multiply(A).sum(axis=0)).ravel())
        keep = norms > 0
        return sp.csc_matrix(A[:, keep] @ sp.diags(1 / norms[keep])).sorted_indices(), b - b.mean()
    A = A - A.mean(axis=0)
    norms = np.linalg.norm(A, axis=0)
    keep = norms > 1e-12 * norms.max()
    return np.asfortranarray(A[:, keep] / norms[keep]), b - b.mean()


def read(path: Path, degree: int = 1) -> Design:
    """Load a regression set, expanded to all monomials up to ``degree``."""
    with np.load(path) as file:
        if "X" not in file:
            parts = file["data"], file["indices"], file["indptr"]
            return sp.csc_matrix(parts, shape=tuple(file["shape"])), file["y"]
        A, b = file["X"], file["y"]
    if degree > 1:
        A = MinMaxScaler((-1, 1)).fit_transform(A)
        A = PolynomialFeatures(degree, include_bias=False).fit_transform(A)
    return A, b


def planted(A: Any, nonzeros: int, rng: np.random.Generator, noise: float = 0.05) -> Design:
    """Pair A with the response of a random sparse signal, plus noise."""
    x = np.zeros(A.shape[1])
    x[rng.choice(x.size, nonzeros, replace=False)] = rng.standard_normal(nonzeros)
    clean = A @ x
    return A, clean + noise * clean.std() * rng.standard_normal(clean.size)


def gaussian(rows: int, cols: int, nonzeros: int, correlation: float = 0.0) -> Design:
    """A Gaussian design whose neighbouring columns have the given correlation."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((cols, rows)).T
    if correlation:
        for j in range(1, cols):
            A[:, j] = correlation * A[:, j - 1] + np.sqrt(1 - correlation**2) * A[:, j]
    return planted(A, nonzeros, rng)


def word_counts(rows: int, cols: int, per_row: int) -> Design:
    """A text-like sparse design: word frequencies follow Zipf's law."""
    rng = np.random.default_rng(0)
    frequency = 1 / (10 + np.arange(cols))
    words = rng.choice(cols, rows * per_row, p=frequency / frequency.sum())
    documents = np.repeat(np.arange(rows), per_row)
    A = sp.csc_matrix((np.ones(words.size), (documents, words)), shape=(rows, cols))
    A, score = planted(A, cols // 20, rng, noise=0.5)
    return A, np.sign(score - np.median(score))


def datasets(data: Data, *, extra: bool = False) -> Iterator[tuple[str, Any, np.ndarray]]:
    """The six sets of the suite, standardised, or with ``extra`` other kinds of data."""
    degrees = {"leukemia": 1, "gasoline": 1, "basehock": 1, "boston": 4, "california": 3}
    generated = {"gaussian": lambda: gaussian(1500, 5000, 100)}
    if extra:
        degrees = {"eyedata": 1, "boston": 2, "california": 5}
        generated = {
            "tall": lambda: gaussian(10000, 1000, 200),
            "correlated": lambda: gaussian(500, 10000, 50, 0.9),
            "words": lambda: word_counts(10000, 30000, 60),
        }
    for name, degree in degrees.items():
        if path := data.file(f"regression/{name}.npz"):
            yield f"{name}{degree}" if degree > 1 else name, *standardise(*read(path, degree))
    for name, generate in generated.items():
        yield name, *standardise(*generate())


def lam_max(A: Any, b: np.ndarray) -> float:
    return float(np.abs(A.T @ b).max())


def objective(A: Any, b: np.ndarray, lam: float, x: np.ndarray) -> float:
    residual = A @ x - b
    return float(0.5 * residual @ residual + lam * np.abs(x).sum())


def lower_bound(A: Any, b: np.ndarray, lam: float, x: np.ndarray) -> float:
    """The dual value at the rescaled residual of x: a bound on the optimum for any x at all."""
    residual = b - A @ x
    theta = residual * min(1.0, lam / np.abs(A.T @ residual).max())
    return float(theta @ b - 0.5 * theta @ theta)
