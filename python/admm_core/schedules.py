"""Rules for the penalty ``rho``, to pass as ``solve(rho=...)``.

A schedule is any callable that takes a `Check` and returns the ``rho`` of the next burst. If it
has an attribute ``initial`` that is not None, the solve starts with that value.
"""

from admm_core.solving.check import Check
from admm_core.solving.schedules import Diminishing, Fixed, QuarterRule, ResidualBalancing, Spectral

__all__ = ["Check", "Diminishing", "Fixed", "QuarterRule", "ResidualBalancing", "Spectral"]

for _class in (Check, Diminishing, Fixed, QuarterRule, ResidualBalancing, Spectral):
    _class.__module__ = __name__
