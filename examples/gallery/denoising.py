"""Trend filtering keeps a signal's kinks, and total variation an image's edges."""

import matplotlib.pyplot as plt
import numpy as np

from admm_core import models

rng = np.random.default_rng(0)
signal = np.interp(
    np.arange(400), [0, 90, 200, 300, 400], [0, 3, 1, 1, 4]
) + 0.4 * rng.standard_normal(400)
trend = models.trend_filter(signal, lam=150).solve()

u, v = np.mgrid[-1:1:128j, -1:1:128j]
image = (
    (np.hypot(u, v) < 0.8) * 0.5
    + (abs(u - 0.2) + abs(v) < 0.4) * 0.5
    + 0.2 * rng.standard_normal(u.shape)
)
result = models.total_variation(image, lam=0.3).solve(rtol=1e-4)

figure, (left, *right) = plt.subplots(
    1, 3, figsize=(8, 2.4), width_ratios=(2, 1, 1), layout="constrained"
)
left.plot(signal, ".", color="0.7", markersize=3)
left.plot(trend.x)
left.set(title="trend filter")
for ax, title, shown in zip(right, ("noisy", "total variation"), (image, result.x), strict=True):
    ax.imshow(shown, cmap="gray", vmin=0, vmax=1)
    ax.set(title=title, xticks=[], yticks=[])
figure.savefig("denoising.png", dpi=90)
