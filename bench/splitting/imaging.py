"""Total-variation deblurring beside a hand-written loop, robust PCA, and a large image's memory."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

import admm_core as ac
from admm_core import functions as fn
from admm_core import models
from admm_core.operators import Convolution, Gradient
from harness import footprint, table, timing

ACCURACY = 1e-4
MOST_ITERATIONS = 2000


def picture(name: str, side: int = 256) -> np.ndarray:
    from skimage import color, data, transform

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


def _loosest(solve: Callable[..., ac.Result], passes: Callable[[ac.Result], bool]) -> float:
    return next(rtol for rtol in timing.TOLERANCES if passes(solve(rtol=rtol)))


def deblurring(_: Path) -> None:
    """To an objective within 1e-4. The loop is told its best rho, and when to stop. At the defaults
    we are stopped at the first check that passes; with an rtol we stop by ourselves."""
    ways = "Loop", "Defaults", "Loosest rtol", "rtol=1e-4"
    table.header("Image", *(title for way in ways for title in (way, "Iterations")))
    for name, arguments in CASES.items():
        table.row(name, *_race_loop(Blurred(*arguments)))


def _race_loop(case: Blurred) -> list[object]:
    goal = (1 + ACCURACY) * case.objective(case.ours(rtol=2e-5).x)

    def passes(result: ac.Result) -> bool:
        return case.objective(result.x) <= goal

    count, rho = case.best_rho(goal)
    loop = timing.best_time(lambda: next(islice(case.by_hand(rho), count - 1, None)))
    cells: list[object] = [table.ms(loop), count]
    for options in (
        {"max_iter": case.ours(callback=passes).iterations},
        {"rtol": _loosest(case.ours, passes)},
        {"rtol": ACCURACY},
    ):
        run = partial(case.ours, **options)
        cells += [table.ms(timing.best_time(run)), run().iterations]
    return cells


def robust_pca(_: Path) -> None:
    """To an objective within 1e-4. The peer gets the fastest growth of its penalty that passes."""
    from pyrpca import rpca_pcp_ialm
    from skimage import data
    from sklearn import datasets

    rng = np.random.default_rng(0)
    planted = rng.standard_normal((500, 10)) @ rng.standard_normal((10, 500))
    matrices = {
        "faces": data.lfw_subset()[:100].reshape(100, -1).T * 1.0,
        "digits": datasets.load_digits().data,
        "planted, 500 × 500": planted
        + rng.choice([-20, 0, 20], (500, 500), p=[0.025, 0.95, 0.025]),
    }
    table.header("Matrix", "pyrpca", "Defaults", "Lead", "Loosest rtol", "Lead")
    for name, M in matrices.items():
        table.row(name, *_race_on(M, partial(rpca_pcp_ialm, tol=1e-5, verbose=False)))


def _race_on(M: np.ndarray, peer: Callable[..., tuple[np.ndarray, ...]]) -> list[str]:
    lam = max(M.shape) ** -0.5

    def ours(**options: float) -> ac.Result:
        return models.robust_pca(M).solve(threads=1, **options)

    def objective(L: np.ndarray) -> float:
        return np.linalg.norm(L, "nuc") + lam * np.abs(M - L).sum()

    goal = (1 + ACCURACY) * objective(ours().x)
    runs = (partial(peer, M, lam, rho=growth) for growth in (2.0, 1.5, 1.3, 1.2, 1.1, 1.05, 1.02))
    theirs = timing.best_time(next(run for run in runs if objective(run()[0]) <= goal))
    cells = [table.ms(theirs)]
    for rtol in (1e-6, _loosest(ours, lambda result: objective(result.x) <= goal)):
        seconds = timing.best_time(partial(ours, rtol=rtol))
        cells += [table.ms(seconds), f"{theirs / seconds:.1f}×"]
    return cells


def denoising(_: Path) -> None:
    table.header("Side", "rtol", "Iterations", "Seconds", "Bytes a pixel")
    for side, rtol in ((256, 1e-4), (256, 1e-6), (2048, 1e-4)):
        image = picture("camera", side) + 0.1 * np.random.default_rng(0).standard_normal(
            (side,) * 2
        )
        result, _, added = footprint.watched(
            lambda: models.total_variation(image, 0.1).solve(rtol=rtol, threads=1)  # noqa: B023
        )
        table.row(side, rtol, result.iterations, f"{result.seconds:.2f}", f"{added / side**2:.0f}")
