"""The graphical lasso finds a chain of dependences, and robust PCA removes gross errors."""

import matplotlib.pyplot as plt
import numpy as np

from admm_core import models

rng = np.random.default_rng(0)
precision = np.eye(25) - 0.45 * (np.eye(25, k=1) + np.eye(25, k=-1))
samples = rng.multivariate_normal(np.zeros(25), np.linalg.inv(precision), 100, method="cholesky")
S = np.corrcoef(samples.T)
result = models.graphical_lasso(S, lam=0.35).solve()

t = np.linspace(0, 6, 60)
M = 0.6 * np.sin(t[:, None] + 2 * t) + rng.choice([-2, 0, 2], (60, 60), p=[0.05, 0.9, 0.05])
parts = models.robust_pca(M).solve()

panels = {
    "inverse of S": np.linalg.inv(S),
    "graphical lasso": result.x,
    "corrupted": M,
    "robust PCA": parts.x,
}
figure, axes = plt.subplots(1, 4, figsize=(8, 2.3), layout="constrained")
for ax, (title, shown) in zip(axes, panels.items(), strict=True):
    ax.imshow(shown, cmap="RdBu_r", vmin=-1, vmax=1)
    ax.set(title=title, xticks=[], yticks=[])
figure.savefig("matrices.png", dpi=90)
