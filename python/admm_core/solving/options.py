"""The keywords of ``solve``, checked."""

from __future__ import annotations

import difflib
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, TypedDict

from numpy.typing import ArrayLike

from admm_core.inputs import machine, scalars
from admm_core.solving.result import Result
from admm_core.solving.schedules import Fixed, Schedule
from admm_core.solving.stopping import Clock

GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
LARGEST_COUNT = 2**31 - 1  # what the core's integers hold on every platform


class SolveKeywords(TypedDict, total=False):
    method: str
    plain: bool
    rtol: float
    atol: float | None
    rho: float | Schedule | None
    tau: float | None
    relax: float | None
    max_iter: int | None
    time_limit: float | None
    start: Result | ArrayLike | None
    threads: int | None
    callback: Callable[[Result], bool | None] | None
    verbose: bool


class SplitKeywords(SolveKeywords, total=False):
    keep_iterates: bool


class ClusterKeywords(SolveKeywords, total=False):
    cluster: Any


class SeparableKeywords(SplitKeywords, ClusterKeywords, total=False):
    pass


@dataclass(slots=True)
class Options:
    """None means that the user left the choice to the solver."""

    method: str = "auto"
    plain: bool = False
    rtol: float = 1e-6
    atol: float = 0.0
    rho: Schedule | None = None
    tau: float | None = None
    relax: float | None = None
    max_iter: int = 100_000
    clock: Clock = field(default_factory=Clock)  # it runs from the user's call
    start: Any = None
    threads: int = 0
    callback: Callable[[Result], bool | None] | None = None
    verbose: bool = False
    keep_iterates: bool = False
    cluster: Any = None
    accepts: Callable[[Result], bool] | None = None  # a last check, in the caller's own terms
    interrupted: Result | None = None  # the loop leaves its progress here at a KeyboardInterrupt

    @property
    def chosen_method(self) -> str:
        """``method``, except that whoever tunes ADMM, or asks for the textbook, has chosen ADMM."""
        tuned = self.plain or (self.rho, self.tau, self.relax) != (None, None, None)
        return "admm" if self.method == "auto" and tuned else self.method

    @property
    def method_chosen(self) -> bool:
        """If not, the solver may use any method, and hand over between them."""
        return self.chosen_method != "auto"


def parse(
    keywords: Mapping[str, Any], methods: Collection[str], known: type = SolveKeywords
) -> Options:
    """Check ``keywords`` for a problem class that has these methods, and those of ``known``."""
    reject_unknown("solve", keywords, known.__annotations__)
    options = Options()
    for name, value in keywords.items():
        if name == "time_limit" and value is not None:
            options.clock.limit = _time_limit(name, value)
        elif value is not None:
            setattr(options, name, _PARSERS[name](name, value))
    if not (isinstance(options.method, str) and options.method in methods):
        choices = ", ".join(map(repr, methods))
        raise ValueError(f"method={scalars.describe(options.method)} is not one of {choices}")
    options.threads = options.threads or machine.cores()
    if options.tau is not None or options.relax is not None:
        _check_step_lengths(options)
    return options


def _check_step_lengths(options: Options) -> None:
    if options.method == "alm":
        _require_below("tau", options.tau, 2.0, "ALM")
    else:
        _require_below("tau", options.tau, GOLDEN_RATIO, "ADMM")
    _require_below("relax", options.relax, 2.0, "ADMM")
    if options.tau not in (None, 1) and options.relax not in (None, 1):
        raise ValueError(
            f"tau={options.tau} and relax={options.relax} cannot be combined: "
            "ADMM is known to converge only if one of them is 1"
        )


def reject_unknown(function: str, given: Collection[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"it takes {', '.join(known)}"
            raise TypeError(f"{function}() has no option {name!r}; {hint}")


def _schedule(name: str, value: Any) -> Schedule:
    if isinstance(value, type):
        raise TypeError(f"{name}={value.__name__} is a class; pass an instance of it")
    schedule: Schedule = value if callable(value) else Fixed(scalars.positive(name, value))
    return schedule


def _require_below(name: str, value: float | None, limit: float, method: str) -> None:
    if value is not None and not 0 < value < limit:
        raise ValueError(
            f"{name}={value} is outside (0, {limit:.4g}), the range in which {method} converges"
        )


def refuse(options: Options, *names: str) -> None:
    """Raise if one of these step lengths is given to a method that has none."""
    for name in names:
        if (value := getattr(options, name)) not in (None, 1):
            raise ValueError(f"{name}={value} belongs to ADMM, not to method={options.method!r}")


def _time_limit(name: str, value: Any) -> float:
    return math.inf if scalars.real(name, value) == math.inf else scalars.non_negative(name, value)


_PARSERS: dict[str, Callable[[str, Any], Any]] = {
    "method": lambda _, value: value,
    "plain": scalars.switch,
    "rtol": scalars.non_negative,
    "atol": scalars.non_negative,
    "rho": _schedule,
    "tau": scalars.real,
    "relax": scalars.real,
    "max_iter": lambda name, value: scalars.count(name, value, 0),
    "start": lambda _, value: value,
    "threads": lambda name, value: min(scalars.count(name, value, 1), LARGEST_COUNT),
    "callback": scalars.function,
    "verbose": scalars.switch,
    "keep_iterates": scalars.switch,
    "cluster": lambda _, value: value,
}
