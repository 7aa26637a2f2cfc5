"""Learning a cost through a QP: what do five plants pay, given only how they shared the demand?"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize

import admm_core as ac

rng = np.random.default_rng(0)
demand = rng.uniform(0.5, 4.5, (300, 1))
true_costs = np.array([0.0, 0.4, 0.9, 1.1, 1.8])
dispatch = ac.QPBatch(np.eye(5), true_costs, np.ones((1, 5)), demand, demand, bounds=(0, 1))
seen = dispatch.solve().x + 0.05 * rng.standard_normal((300, 5))


def misfit(costs: np.ndarray) -> tuple[float, np.ndarray]:
    dispatch.update(q=costs)
    results = dispatch.solve()
    error = results.x - seen
    return np.sum(error**2) / 2, dispatch.backward(results, error).q


costs = minimize(misfit, np.zeros(5), jac=True).x
costs -= costs[0]  # only differences of cost can be seen
dispatch.update(q=costs)
results = dispatch.solve()
result = results[0]
print(f"at a demand of {demand[0, 0]:.2f}, the outputs are {result.x.round(2)}")

order = np.argsort(demand[:, 0])
figure, (left, right) = plt.subplots(1, 2, figsize=(8, 2.4), layout="constrained")
left.plot(demand, seen, ".", color="0.7", markersize=2)
left.plot(demand[order], results.x[order])
left.set(title="output, seen and fitted", xlabel="demand")
right.bar(np.arange(5) - 0.2, true_costs, 0.4, label="true")
right.bar(np.arange(5) + 0.2, costs, 0.4, label="learnt")
right.set(title="cost", xlabel="plant")
right.legend()
figure.savefig("learning.png", dpi=90)
