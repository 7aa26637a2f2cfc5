"""Quantile regression follows noise that widens, and ignores outliers."""

import matplotlib.pyplot as plt
import numpy as np

from admm_core import models

rng = np.random.default_rng(0)
t = np.linspace(0, 10, 400)
y = t + 0.3 * t * rng.standard_normal(400)
y[5:100:8] += 14

figure, ax = plt.subplots(figsize=(8, 3), layout="constrained")
ax.plot(t, y, ".", color="0.7")
ax.plot(t, np.polyval(np.polyfit(t, y, 1), t), "k:", label="least squares")
for quantile in (0.9, 0.5, 0.1):
    result = models.quantile_regression(t[:, None], y, quantile).solve()
    ax.plot(t, result.x * t + result.intercept, label=f"quantile {quantile}")
ax.set(xlabel="t", ylabel="y")
figure.legend(loc="outside right upper")
figure.savefig("regression.png", dpi=90)
