"""Sparse classifiers pick a few of the 30 features of the Wisconsin breast cancer data."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.preprocessing import scale

from admm_core import models

data = load_breast_cancer()
X, labels = scale(data.data), 1 - 2 * data.target  # +1 is malignant
result = models.logistic_regression(X, labels, lam=10).solve()
svm = models.linear_svm(X, labels, lam=20).solve()

used = np.flatnonzero(abs(result.x) + abs(svm.x))
figure, ax = plt.subplots(figsize=(8, 3.2), layout="constrained")
ax.barh(data.feature_names[used], result.x[used], 0.4, align="edge", label="logistic")
ax.barh(data.feature_names[used], svm.x[used], -0.4, align="edge", label="SVM")
ax.set(xlabel="coefficient; all others are zero")
figure.legend(loc="outside right upper")
figure.savefig("classification.png", dpi=90)
