"""Basis pursuit recovers 12 spikes among 400 unknowns from 80 measurements."""

import matplotlib.pyplot as plt
import numpy as np

from admm_core import models

rng = np.random.default_rng(0)
truth = rng.permutation(np.r_[rng.standard_normal(12), np.zeros(388)])
A = rng.standard_normal((80, 400))
result = models.basis_pursuit(A, A @ truth).solve()

figure, ax = plt.subplots(figsize=(8, 2.6), layout="constrained")
ax.plot(np.linalg.pinv(A) @ A @ truth, color="0.7", linewidth=0.8, label="least squares")
ax.vlines(np.arange(400), 0, result.x, label="basis pursuit")
ax.plot(np.flatnonzero(truth), truth[truth != 0], "o", color="C1", fillstyle="none", label="truth")
ax.set(xlabel="index", ylabel="value")
figure.legend(loc="outside right upper")
figure.savefig("sparse_recovery.png", dpi=90)
