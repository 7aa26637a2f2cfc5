"""Four areas of a grid agree on the angles at their borders, and their prices settle."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial import Delaunay

import admm_core as ac

rng = np.random.default_rng(1)
places = np.mgrid[:8, :6].reshape(2, -1).T + rng.uniform(-0.3, 0.3, (48, 2))
sides = np.sort(Delaunay(places).simplices[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2))
lines = np.unique(sides, axis=0)
lines = lines[np.linalg.norm(places[lines[:, 0]] - places[lines[:, 1]], axis=1) < 1.25]
area = 2 * (places[:, 0] > 3.5) + (places[:, 1] > 2.5)
plants, demand = np.arange(1, 48, 5), rng.uniform(20, 60, 48)  # in MW
cost, wear = 15 + 12 * area[plants] + rng.uniform(0, 5, plants.size), 0.06  # of a MWh, and its rise

# x is the angles and then the outputs. The rows are each bus's balance and then each line's flow.
incidence = np.eye(48)[lines[:, 0]] - np.eye(48)[lines[:, 1]]
flows = np.c_[1000 * incidence, np.zeros((len(lines), plants.size))]
rows = np.r_[np.c_[np.zeros((48, 48)), np.eye(48)[:, plants]] - incidence.T @ flows, flows]
lower, upper = (np.r_[demand, np.full(len(lines), limit)] for limit in (-130, 130))
lo, hi = np.r_[0, [-np.inf] * 47, [0] * plants.size], np.r_[0, [np.inf] * 47, [500] * plants.size]
curvature, slope = np.r_[np.zeros(48), [wear] * plants.size], np.r_[np.zeros(48), cost]

programs, entries = [], []
for own in (np.r_[area, area[lines[:, 0]]] == k for k in range(4)):
    at = np.flatnonzero(rows[own].any(axis=0))
    limits = {"lower": lower[own], "upper": upper[own], "bounds": (lo[at], hi[at])}
    programs.append(ac.QP(np.diag(curvature[at]), slope[at], rows[own][:, at], **limits))
    entries.append(at)
steps = []
result = ac.Consensus(programs, entries=entries).solve(method="admm", callback=steps.append)

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 2.9), layout="constrained")
for ends, flow in zip(lines, flows @ result.x, strict=True):
    left.plot(*places[ends].T, color="k" if abs(flow) > 129.9 else "0.8", lw=abs(flow) / 50 + 0.3)
for k in range(4):
    left.scatter(
        *places[area == k].T, 15 + 60 * np.isin(np.flatnonzero(area == k), plants), zorder=2
    )
    own = area[plants] == k  # an area's price is the marginal cost of its busiest plant
    busiest = np.flatnonzero(own)[result.x[48:][own].argmax()]
    prices = [cost[busiest] + wear * step.x[48 + busiest] for step in steps]
    right.semilogx([step.iterations for step in steps], prices, ".-")
left.set(title="lines at their limits are black", xticks=[], yticks=[])
right.set(xlabel="round", ylabel="price of a MWh")
figure.savefig("areas.png", dpi=90)
