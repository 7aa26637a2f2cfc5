"""Total-variation deblurring beside a hand-written loop, robust PCA, and a large image's memory."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache
from itertools import islice

import numpy as np
from pyrpca import rpca_pcp_ialm
from skimage import color, data, transform
from sklearn import datasets

import admm_core as ac
from admm_core import functions as fn
from admm_core import models
from admm_core.operators import Convolution, Gradient
from harness import footprint, table
from harness.case import ONCE, OURS, Call, Case, Race, Solver, peer
from harness.data import Data
from harness.table import Record
from splitting.race import ACCURACY, TIME_LIMIT, objective_case, our_entries

GROWTHS = (2.0, 1.5, 1.3, 1.2, 1.1, 1.05, 1.02)  # of pyrpca's penalty; the slower, the more exact
MOST_ITERATIONS = 2000


def picture(name: str, side: int = 256) -> np.ndarray:
    image = getattr(data, name)()
    return transform.resize(color.rgb2gray(image) if image.ndim == 3 else image, (side, side))


class Blurred:
    """A Gaussian blur with periodic edges, and noise."""

    def __init__(self, name: str, width: float, noise: float, lam: float) -> None:
        image, line = picture(name), np.exp(-(np.arange(-4, 5) ** 2) / (2 * width**2))
        self.kernel, self.lam = np.outer(line, line) / line.sum() ** 2, lam
        self.shape = image.shape
        self._K = Convolution(self.kernel, self.shape, "periodic")
        self.b = (self._K @ image.ravel()).reshape(self.shape)
        self.b += noise * np.random.default_rng(0).standard_normal(self.shape)

    def objective(self, x: np.ndarray) -> float:
        steps = (Gradient(self.shape, "periodic") @ x.ravel()).reshape(2, -1)
        misfit = self._K @ x.ravel() - self.b.ravel()
        return np.square(misfit).sum() / 2 + self.lam * np.hypot(*steps).sum()

    def ours(self, **options: object) -> ac.Result:
        K = Convolution(self.kernel, self.shape, "periodic")
        tv = fn.TotalVariation(self.lam, shape=self.shape, boundary="periodic")
        return ac.TwoBlock(fn.LeastSquares(K, self.b), tv).solve(threads=1, **options)

    def by_hand(self, rho: float) -> Iterator[np.ndarray]:
        """Textbook ADMM, with one real transform each way in an iteration."""
        (rows, cols), padded = self.shape, np.zeros(self.shape)
        padded[:9, :9] = self.kernel
        K = np.fft.rfft2(np.roll(padded, (-4, -4), (0, 1)))
        down, across = np.fft.fftfreq(rows)[:, None], np.fft.rfftfreq(cols)
        laplace = 4 * np.sin(np.pi * down) ** 2 + 4 * np.sin(np.pi * across) ** 2
        gain = 1 / (np.abs(K) ** 2 + rho * laplace)
        data, gain = gain * K.conj() * np.fft.rfft2(self.b), rho * gain
        z, u = np.zeros((2, 2, rows, cols))
        while True:
            v = z - u
            pull = np.roll(v[0], 1, 0) - v[0] + np.roll(v[1], 1, 1) - v[1]
            x = np.fft.irfft2(data + gain * np.fft.rfft2(pull), self.shape)
            yield x
            u[0] += np.roll(x, -1, 0) - x
            u[1] += np.roll(x, -1, 1) - x
            norm = np.sqrt(u[0] ** 2 + u[1] ** 2)
            z = u * (1 - self.lam / rho / np.maximum(norm, self.lam / rho))
            u -= z

    def best_rho(self, goal: float) -> tuple[int, float]:
        """The fewest iterations to the goal, on a grid with four values in a decade."""
        count, best = MOST_ITERATIONS, math.nan
        for rho in self.lam * 10 ** (np.array([6, 7, 5, 8, 4, 9, 3, 10]) / 4):
            for k, x in enumerate(islice(self.by_hand(rho), count), 1):
                if self.objective(x) <= goal:
                    count, best = k, rho
                    break
        return count, best


CASES = {
    "camera, faint noise": ("camera", 2.0, 0.01, 0.002),
    "camera, more noise": ("camera", 1.0, 0.05, 0.02),
    "phantom": ("shepp_logan_phantom", 2.0, 0.02, 0.005),
}


def _deblurring(name: str, image: Blurred) -> Case:
    """The loop is told its best rho, and when to stop. One entry of ours is told when, too."""
    goal = cache(lambda: (1 + ACCURACY) * image.objective(image.ours(rtol=2e-5).x))

    def loop() -> Call:
        count, rho = image.best_rho(goal())
        return Call(lambda _: next(islice(image.by_hand(rho), count - 1, None)))

    def stopped() -> Call:
        count = image.ours(callback=lambda result: image.objective(result.x) <= goal()).iterations
        return Call(lambda _: image.ours(max_iter=count).x)

    solvers = {"a NumPy loop": Solver("numpy", loop, ONCE), **our_entries(image.ours)}
    solvers[f"{OURS}, told when to stop"] = Solver(OURS, stopped, ONCE)
    return objective_case(name, image.objective, goal, solvers)


def _blurred_images(_: Data) -> Iterator[Case]:
    return (_deblurring(name, Blurred(*arguments)) for name, arguments in CASES.items())


def _robust_pca(name: str, M: np.ndarray) -> Case:
    lam = max(M.shape) ** -0.5

    def ours(**options: float) -> ac.Result:
        return models.robust_pca(M).solve(threads=1, **options)

    def theirs(growth: float) -> np.ndarray:
        return rpca_pcp_ialm(M, lam, rho=growth, tol=1e-5, verbose=False)[0]

    def objective(L: np.ndarray) -> float:
        return np.linalg.norm(L, "nuc") + lam * np.abs(M - L).sum()

    goal = cache(lambda: (1 + ACCURACY) * objective(ours().x))
    solvers = {"pyrpca": peer("pyrpca", theirs, GROWTHS), **our_entries(ours)}
    return objective_case(name, objective, goal, solvers)


def _matrices(_: Data) -> Iterator[Case]:
    rng = np.random.default_rng(0)
    planted = rng.standard_normal((500, 10)) @ rng.standard_normal((10, 500))
    planted += rng.choice([-20, 0, 20], (500, 500), p=[0.025, 0.95, 0.025])
    yield _robust_pca("faces", data.lfw_subset()[:100].reshape(100, -1).T * 1.0)
    yield _robust_pca("digits", datasets.load_digits().data)
    yield _robust_pca("planted, 500 × 500", planted)


def denoising(_: Data) -> Iterator[Record]:
    for side, rtol in ((256, 1e-4), (256, 1e-6), (2048, 1e-4)):
        noise = 0.1 * np.random.default_rng(0).standard_normal((side, side))
        image = picture("camera", side) + noise
        result, added = footprint.watched(
            lambda image=image, rtol=rtol: models.total_variation(image, 0.1).solve(rtol=rtol)
        )
        yield {
            "Side": side,
            "`rtol`": f"{rtol:.0e}",
            "Status": result.status,
            "ms": table.ms(result.seconds),
            "Bytes a pixel": f"{added / side**2:.0f}",
        }


DEBLURRING = Race(_blurred_images, TIME_LIMIT)
ROBUST_PCA = Race(_matrices, TIME_LIMIT)
