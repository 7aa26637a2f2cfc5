"""Total variation undoes a blur, where inverting it only amplifies the noise."""

import matplotlib.pyplot as plt
import numpy as np

import admm_core as ac
from admm_core import functions as fn
from admm_core.operators import Convolution

u, v = np.mgrid[-1:1:160j, -1:1:160j]
image = 0.4 * (np.hypot(u, v) < 0.85) + 0.6 * (abs(u + 0.3) + abs(v) < 0.35)
image += 0.6 * (abs(u - 0.4) < 0.15) * (abs(v) < 0.5) * (np.sin(40 * v) > 0)

bell = np.exp(-(np.arange(-7, 8) ** 2) / 18)
blur = Convolution(np.outer(bell, bell) / bell.sum() ** 2, image.shape)
seen = blur @ image.ravel() + 0.02 * np.random.default_rng(0).standard_normal(image.size)

fit = fn.LeastSquares(blur, seen)
result = ac.TwoBlock(fit, fn.TotalVariation(0.003, shape=image.shape)).solve(rtol=1e-3)
ridge = fit.prox(np.zeros(image.size), step=1000)

panels = {"original": image, "blurred": seen, "ridge": ridge, "total variation": result.x}
figure, axes = plt.subplots(1, 4, figsize=(8, 2.3), layout="constrained")
for ax, (title, shown) in zip(axes, panels.items(), strict=True):
    ax.imshow(shown.reshape(image.shape), cmap="gray", vmin=0, vmax=1)
    ax.set(title=title, xticks=[], yticks=[])
figure.savefig("deblurring.png", dpi=90)
