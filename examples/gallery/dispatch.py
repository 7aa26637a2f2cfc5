"""Sixty plants meet a day's demand within their ramp limits, and the multiplier is the price."""

import matplotlib.pyplot as plt
import numpy as np

import admm_core as ac
from admm_core import functions as fn
from admm_core.operators import Gradient

rng = np.random.default_rng(0)
hours = np.arange(24)
demand = 5000 + 1800 * np.exp(-((hours - 9) ** 2) / 12) + 3200 * np.exp(-((hours - 19) ** 2) / 6)

# The cost of a megawatt-hour, the capacity in megawatts, and the share of it that an hour can add.
kinds = {"nuclear": (10, 200, 0.02), "coal": (35, 180, 0.1), "gas": (70, 120, 0.6)}
plants = []
for cost, capacity, ramp in kinds.values():
    for top in capacity * rng.uniform(0.5, 1.5, 20):
        fuel = fn.Linear(np.full(24, cost * rng.uniform(0.8, 1.2))) + fn.SquaredL2(10 / top)
        ramps = fn.Box(-ramp * top, ramp * top).compose(Gradient(24))
        plants.append(fuel.restrict(fn.Box(0, top)).restrict(ramps))
result = ac.Sharing(plants, fn.Box(demand, demand)).solve()

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 2.6), layout="constrained")
left.stackplot(hours, np.reshape(result.x, (3, 20, 24)).sum(axis=1), labels=list(kinds))
left.plot(hours, demand, "k", label="demand")
left.set(xlabel="hour", ylabel="MW")
left.legend(ncols=2, loc="lower center")
right.step(hours, -result.y, where="mid")
right.set(xlabel="hour", ylabel="price of a MWh")
figure.savefig("dispatch.png", dpi=90)
