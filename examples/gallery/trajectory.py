"""A car parks between round obstacles quickly and smoothly: written in CasADi, solved by NLP."""

import casadi as ca
import matplotlib.pyplot as plt
import numpy as np

from admm_core.integrations.casadi import nlpsol

n, start, goal = 40, np.array([7, 3.2, 0, 0, 0]), np.array([-1.3, 0, 0, 0, 0])
obstacles, discs = (-6.4, -4.6, 4.6, 6.4), (0.2, 2.4)  # along the kerb, and along the car
X, U, T = ca.SX.sym("x", 5, n + 1), ca.SX.sym("u", 2, n), ca.SX.sym("t")

_, _, heading, speed, steer = ca.vertsplit((X[:, 1:] + X[:, :-1]) / 2)
slopes = ca.vertcat(
    speed * ca.cos(heading), speed * ca.sin(heading), speed * ca.tan(steer) / 2.7, U
)
motion = ca.veccat(X[:, 1:] - X[:, :-1] - T / n * slopes, X[:, 0] - start, X[:, -1] - goal)
gaps = ca.veccat(
    *(
        (X[0, :] + disc * ca.cos(X[2, :]) - centre) ** 2 + (X[1, :] + disc * ca.sin(X[2, :])) ** 2
        for disc in discs
        for centre in obstacles
    )
)
cost = T + ca.sumsqr(U) * T / n
solver = nlpsol({"x": ca.veccat(X, U, T), "f": cost, "g": ca.vertcat(motion, gaps)})
found = solver(
    x0=np.r_[np.linspace(start, goal, n + 1).ravel(), np.zeros(2 * n), 12],
    lbx=np.r_[np.tile([-15, -0.4, -np.inf, -2, -0.6], n + 1), np.tile([-1, -0.6], n), 1],
    ubx=np.r_[np.tile([15, 6, np.inf, 2, 0.6], n + 1), np.tile([1, 0.6], n), 60],
    lbg=np.r_[np.zeros(motion.numel()), np.full(gaps.numel(), 4)],
    ubg=np.r_[np.zeros(motion.numel()), np.full(gaps.numel(), np.inf)],
)
result = solver.stats()["result"]
x, y, angle = found["x"].full()[: 5 * (n + 1)].reshape(-1, 5).T[:3]

figure, axes = plt.subplots(figsize=(8, 3), layout="constrained")
for centre in obstacles:
    axes.add_patch(plt.Circle((centre, 0), 1, color="0.7"))
for k in range(0, n + 1, 4):
    along = np.array(discs)
    car = x[k] + along * np.cos(angle[k]), y[k] + along * np.sin(angle[k])
    axes.plot(*car, lw=9, alpha=0.6, solid_capstyle="round", color=plt.cm.viridis(k / n))
axes.plot(x, y, "k", lw=1)
axes.set(aspect="equal", xlabel="m", ylabel="m", title=f"parked in {float(found['x'][-1]):.1f} s")
figure.savefig("trajectory.png", dpi=90)
