"""The smallest ellipse around some points, and the largest inside their hull: two cone programs."""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial import ConvexHull

from admm_core.integrations.cvxpy import ADMMCore

points = np.random.default_rng(3).standard_normal((40, 2)) @ [[2, 0.5], [0, 0.6]]
hull = ConvexHull(points)
normals, offsets = hull.equations[:, :2], hull.equations[:, 2]
angles = np.linspace(0, 2 * np.pi, 200)
circle = np.c_[np.cos(angles), np.sin(angles)]

# The outer ellipse is ‖Mx + c‖ <= 1, and its area falls as det M grows.
M, c = cp.Variable((2, 2), PSD=True), cp.Variable((1, 2))
covers = cp.norm(points @ M + c, axis=1) <= 1
cp.Problem(cp.Maximize(cp.log_det(M)), [covers]).solve(solver=ADMMCore())
outer = (circle - c.value) @ np.linalg.inv(M.value)

# The inner one is the image of the unit disc under Mu + c.
fits = cp.norm(normals @ M, axis=1) + normals @ c[0] + offsets <= 0
problem = cp.Problem(cp.Maximize(cp.log_det(M)), [fits])
problem.solve(solver=ADMMCore())
result = problem.solver_stats.extra_stats
inner = circle @ M.value + c.value

figure, axes = plt.subplots(figsize=(8, 2.5), layout="constrained")
axes.fill(*points[hull.vertices].T, color="0.93")
axes.plot(*outer.T, label="smallest around")
axes.plot(*inner.T, label="largest inside")
axes.scatter(*points.T, s=8 + 150 * covers.dual_value, color="0.3", label="sized by multiplier")
axes.set(aspect="equal", title=f"the inner one takes {result.iterations} barrier steps")
figure.legend(loc="outside right center")
figure.savefig("cones.png", dpi=90)
