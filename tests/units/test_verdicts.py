"""No false verdict on a QP or a cone program: optimal, infeasible, unbounded or with no objective.

For a long run and its counts: `cd tests; python -m units.test_verdicts 200000`.
"""

import multiprocessing
import sys
from collections import Counter

import numpy as np
import pytest

from units import verdicts

OUTCOMES = ("right", "gave up", "wrong x", "false verdict")

# How the cases are drawn, whether the objective is linear, the method, and the length of a chain.
FAMILIES = {
    "QP": (verdicts.program_cases, False, "auto", 1),
    "LP": (verdicts.program_cases, True, "auto", 1),
    "QP, ALM": (verdicts.program_cases, False, "alm", 1),
    "LP, ALM": (verdicts.program_cases, True, "alm", 1),
    "QP, updates": (verdicts.program_cases, False, "auto", 12),
    "LP, ALM, updates": (verdicts.program_cases, True, "alm", 12),
    "Conic": (verdicts.cone_cases, False, "auto", 1),
    "Conic, linear objective": (verdicts.cone_cases, True, "auto", 1),
    "Conic, updates": (verdicts.cone_cases, False, "auto", 12),
}


def solved_cases(name, number):
    draw, linear, method, length = FAMILIES[name]
    cases = draw(np.random.default_rng(number), verdicts.TRUTHS[number % 4], length, linear)
    return verdicts.solve_in_turn(cases, method)


def outcomes(name, number):
    return Counter(verdicts.outcome(*solved) for solved in solved_cases(name, number))


@pytest.mark.parametrize("name", FAMILIES)
def test_each_verdict_given_is_the_planted_one(name):
    chains = 96 // FAMILIES[name][3]
    counts = sum((outcomes(name, k) for k in range(chains)), Counter())
    assert counts == {"right": 96}


@pytest.mark.parametrize(
    ("name", "number"),
    [
        ("LP, ALM", 1897),  # a conflict of 1e-9 of the terms, beside a large block
        ("QP, updates", 77),  # a slope of 1e-9 of the terms, from a warm start
        ("QP, updates", 278),  # the same in the dense method, with a variable in other units
        ("Conic", 2134),  # the same in cones
        ("QP", 2350),  # the same, beside a price of 1e9
        ("QP", 2438),  # multipliers that cancel hide a slope
        ("LP, ALM", 3508),  # or a wrong vertex
        ("LP, ALM", 2268),  # and so does their rounding error
        ("Conic, linear objective", 6176),  # a far origin and large multipliers hide a wrong x
        ("Conic, linear objective", 14507),  # a far origin and no objective hide a violation
        ("Conic, linear objective", 10840),  # float32's whole numbers conflict by their rounding
    ],
)
def test_the_faintest_margins_give_no_false_verdict(name, number):
    assert set(outcomes(name, number)) <= {"right", "gave up"}


def long_run(total):
    sums = Counter()
    print("| Family |", " | ".join(OUTCOMES), "|\n|---|---|---|---|---|")
    with multiprocessing.Pool() as pool:
        for name, (*_, length) in FAMILIES.items():
            chains = -(-total // (len(FAMILIES) * length))
            counts = sum(pool.starmap(outcomes, [(name, k) for k in range(chains)], 16), Counter())
            sums += counts
            print(f"| {name} |", " | ".join(str(counts[k]) for k in OUTCOMES), "|", flush=True)
    print("| All |", " | ".join(str(sums[kind]) for kind in OUTCOMES), "|")
    return sums["right"] + sums["gave up"] == sums.total() >= 1000 * sums["gave up"]


if __name__ == "__main__":
    sys.exit(not long_run(int(sys.argv[1])))
