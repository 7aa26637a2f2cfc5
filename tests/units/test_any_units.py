"""A change of units, of the origin or of the neighbours leaves x as it is, or is not `solved`.

A class or model is tested by being listed in families.py. For a long run and its counts:
`cd tests; python -m units.test_any_units 20000`.
"""

import multiprocessing
import sys
from collections import Counter

import numpy as np
import pytest

from admm_core import models
from units.families import FAMILIES

OUTCOMES = ("solved", "gave up", "wrong", "false certificate")


def outcome(name, number):
    trial = FAMILIES[name](np.random.default_rng(number), number)
    return trial.outcome(max_iter=40 if name.startswith("NLP") else 20_000)


@pytest.mark.parametrize("name", FAMILIES)
def test_x_is_the_same(name):
    """Differences cannot see a small block beside an objective of 1e14, so those give up."""
    counts = Counter(outcome(name, number) for number in range(12))
    assert counts["wrong"] == counts["false certificate"] == 0
    assert counts["gave up"] <= (2 if name == "NLP, differences" else 1)


def test_a_large_block_does_not_hide_a_small_rows_violation():
    assert outcome("Sharing", 250) == "solved"


def test_every_model_is_listed():
    assert set(models.__all__) - {"Model"} <= {name.partition(",")[0] for name in FAMILIES}


def long_run(total):
    each, sums = -(-total // len(FAMILIES)), Counter()
    print("| Family |", " | ".join(OUTCOMES), "|\n|---|---|---|---|---|")
    with multiprocessing.Pool() as pool:
        for name in FAMILIES:
            sums += (counts := Counter(pool.starmap(outcome, [(name, k) for k in range(each)], 4)))
            print(
                f"| {name} |", " | ".join(str(counts[kind]) for kind in OUTCOMES), "|", flush=True
            )
    print("| All |", " | ".join(str(sums[kind]) for kind in OUTCOMES), "|")
    return (
        sums["solved"] >= 0.98 * sums.total() and sums["solved"] + sums["gave up"] == sums.total()
    )


if __name__ == "__main__":
    sys.exit(not long_run(int(sys.argv[1])))
