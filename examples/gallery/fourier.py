"""A complex image from a sixth of its Fourier coefficients, as in magnetic resonance imaging."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator

import admm_core as ac
from admm_core import functions as fn

rng = np.random.default_rng(0)
u, v = np.mgrid[-1:1:128j, -1:1:128j]
image = 1.0 * (np.hypot(u / 0.9, v / 0.7) < 1) - 0.7 * (np.hypot(u / 0.82, v / 0.62) < 1)
for row, col, radius, gain in (
    (-0.35, 0, 0.25, 0.3),
    (0.2, -0.25, 0.18, -0.3),
    (0.2, 0.25, 0.12, 0.5),
    (0.6, 0, 0.05, 0.5),
):
    image += gain * (np.hypot(u - row, v - col) < radius)
image = image * np.exp(0.5j * u)

frequency = np.hypot(*np.meshgrid(fft.fftfreq(128), fft.fftfreq(128)))
kept = rng.random(image.shape) < 0.05 + np.exp(-11 * frequency) * 2.5


def sample(x: np.ndarray) -> np.ndarray:
    return fft.fft2(x.reshape(image.shape), norm="ortho")[kept]


def fill_with_zeros(data: np.ndarray) -> np.ndarray:
    spectrum = np.zeros(image.shape, complex)
    spectrum[kept] = data
    return fft.ifft2(spectrum, norm="ortho").ravel()


F = LinearOperator((kept.sum(), image.size), sample, fill_with_zeros, dtype=complex)
data = sample(image) + 0.005 * rng.standard_normal((kept.sum(), 2)) @ [1, 1j]
variation = fn.TotalVariation(0.002, shape=image.shape, boundary="periodic")
result = ac.TwoBlock(fn.LeastSquares(F, data), variation).solve(rtol=1e-3)

panels = {
    "original": image,
    f"{kept.mean():.0%} measured": fft.fftshift(kept),
    "zero filling": fill_with_zeros(data),
    "total variation": result.x,
}
figure, axes = plt.subplots(1, 4, figsize=(8, 2.3), layout="constrained")
for ax, (title, shown) in zip(axes, panels.items(), strict=True):
    ax.imshow(abs(shown).reshape(image.shape), cmap="gray", vmin=0, vmax=1)
    ax.set(title=title, xticks=[], yticks=[])
figure.savefig("fourier.png", dpi=90)
