"""A motor tariff: Tweedie regression of the cost of claims, with lam chosen by cross-validation."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from admm_core import models

# Generated policies. Age, power and three of twenty regions matter, and the colour does not.
rng, count = np.random.default_rng(0), 30_000
policies = pd.DataFrame(
    {
        "age": rng.choice(["30-59", "18-24", "25-29", "60+"], count, p=[0.55, 0.1, 0.15, 0.2]),
        "power": rng.choice(["medium", "low", "high"], count, p=[0.5, 0.3, 0.2]),
        "region": rng.integers(1, 21, count).astype(str),
        "colour": rng.choice(["black", "blue", "grey", "red", "white"], count),
        "years": rng.uniform(0.1, 1, count),
    }
)
X = pd.get_dummies(policies.drop(columns="years")).drop(columns=["age_30-59", "power_medium"])
truth = pd.Series({"age_18-24": 2.2, "age_25-29": 1.4, "age_60+": 0.85, "power_low": 0.75})
truth = pd.concat([truth, pd.Series({"power_high": 1.5, "region_3": 1.7, "region_8": 0.6})])
truth["region_15"] = 1.4
truth = truth.reindex(X.columns, fill_value=1.0)
claims = rng.poisson(0.15 * policies.years * np.exp(X.to_numpy() @ np.log(truth)))
policies["cost"] = rng.gamma(2.0 * claims, 600)

# The cost per year, weighted by the years. The age bands are in the tariff whatever lam is.
model = models.tweedie_regression(
    X,
    policies.cost / policies.years,
    lam=0,
    power=1.4,
    sample_weight=policies.years,
    weights=~X.columns.str.startswith("age"),
    standardize=True,
)
cv = model.cross_validate(folds=5, lams=model.lam_max() * np.geomspace(1, 0.01, 30))
result = cv.result
tariff = pd.DataFrame({"fitted": np.exp(result.x), "true": truth})
print(f"lam {cv.lam_min:.0f}, base premium {np.exp(result.intercept):.0f} a year")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
cv.plot(left)
shown = tariff[(tariff != 1).any(axis=1)].sort_values("fitted")
right.barh(shown.index, shown.fitted - 1, left=1, label="fitted")
right.plot(shown.true, shown.index, "k|", label="true")
right.set(xlabel="factor on the premium")
right.tick_params(axis="y", labelsize=7)
right.legend()
figure.savefig("insurance.png", dpi=90)
