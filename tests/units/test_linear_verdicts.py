"""No false verdict of the lasso or a linear model on hard inputs.

For a long run and its counts: `cd tests; python -m units.test_linear_verdicts 20000`.
"""

import sys
from collections import Counter

import pytest

from regression import audit
from units.linear_verdicts import KINDS, OUTCOMES, outcome


@pytest.mark.parametrize("kind", KINDS)
def test_the_verdict_is_right(kind):
    """Two codes in a column can tie two classes, at a condition number of 1e18. One case does."""
    counts = Counter(outcome(kind, number) for number in range(27))
    assert counts["wrong"] == counts["false claim"] == 0
    assert counts["gave up"] <= (kind == "sentinel_in_X")


@pytest.mark.parametrize("number", [52, 456, 1353])
def test_inexact_steps_do_not_hide_that_there_is_no_minimiser(number):
    assert outcome("no_minimiser", number) == "right"


def long_run(total):
    audit.install(pytest.MonkeyPatch())
    each, sums = -(-total // len(KINDS)), Counter()
    print("| Kind |", " | ".join(OUTCOMES), "|\n|---|---|---|---|---|")
    for kind in KINDS:
        sums += (counts := Counter(outcome(kind, number) for number in range(each)))
        print(f"| {kind} |", " | ".join(str(counts[name]) for name in OUTCOMES), "|", flush=True)
    print("| All |", " | ".join(str(sums[name]) for name in OUTCOMES), "|")
    return sums["wrong"] == sums["false claim"] == 0 and sums["gave up"] <= 1e-3 * sums.total()


if __name__ == "__main__":
    sys.exit(not long_run(int(sys.argv[1])))
