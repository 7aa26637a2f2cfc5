"""QPs and cone programs whose verdict is known, each under two changes that keep it."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import admm_core as ac
from conic.reference import centre, in_cones
from units import cones, programs
from units.trial import ACCURACY

TRUTHS = ("solved", "primal_infeasible", "dual_infeasible", "no objective")
SENTINEL = 999999999.0


class Case(NamedTuple):
    """``back`` takes x to that of the unchanged problem. If that is optimal, it is ``answer``."""

    kind: Any
    arguments: dict
    truth: str
    changes: tuple
    back: Any
    answer: Any
    violation: Any  # of the unchanged constraints


def _margin(rng):
    return 10.0 ** rng.integers(-3, 1)


def _with_row(p, row, lower, upper):
    lower, upper = np.r_[p.lower, lower], np.r_[p.upper, upper]
    return replace(p, A=np.vstack([p.A, row]), lower=lower, upper=upper)


def _plant_in_program(p, truth, rng):
    """Each truth gives the same shape, with one more row and one more variable."""
    x, C = p.answer, np.vstack([p.A, np.eye(p.c.size)])
    at_upper, at_lower = (np.isclose(C @ x, np.r_[v]) for v in ((p.upper, p.hi), (p.lower, p.lo)))
    row = (rng.uniform(0.5, 2, len(C)) * np.where(at_upper, 1, -1.0 * at_lower)) @ C
    beyond = _margin(rng) if truth == "primal_infeasible" else -1.0  # no feasible point exceeds x's
    p = _with_row(p, row, row @ x + beyond, np.inf)

    # Along (-v, 1) only the cost changes.
    unbounded = truth == "dual_infeasible"
    v = rng.standard_normal(x.size) * np.isinf(p.lo) * np.isinf(p.hi)
    p = replace(
        p,
        F=np.c_[p.F, p.F @ v],
        A=np.c_[p.A, p.A @ v],
        c=np.r_[p.c, p.c @ v + (-_margin(rng) if unbounded else 1.0)],
        lo=np.r_[p.lo, 0],
        hi=np.r_[p.hi, np.inf],
        answer=np.r_[x, 0],
        origin=np.zeros(x.size + 1),
        unit=np.ones(x.size + 1),
    )
    return replace(p, F=0 * p.F, c=0 * p.c) if truth == "no objective" else p


def idle_limits(p, rng):
    far = 10.0 ** rng.integers(9, 21)
    sizes = np.abs(p.A).max(axis=1)
    return replace(
        p,
        lower=np.where(np.isinf(p.lower), -far * sizes, p.lower),
        upper=np.where(np.isinf(p.upper), far * sizes, p.upper),
        lo=np.where(np.isinf(p.lo), -far, p.lo),
        hi=np.where(np.isinf(p.hi), far, p.hi),
    )


def sentinel(p, rng):
    """A capacity that stands for none."""
    return _with_row(p, rng.random(p.c.size), -np.inf, SENTINEL)


def noise_row(p, rng):
    """What is left of a constant column once it is centred, under a limit that it cannot reach."""
    return _with_row(p, 1e-17 * rng.standard_normal(p.c.size), -1e-3, 1e-3)


def single_precision(p, rng):
    """The first row is there twice, at two scales, so that its rounded limits can disagree."""
    p = _with_row(p, 3 * p.A[0], 3 * p.lower[0], 3 * p.upper[0])
    names = "lower", "upper", "lo", "hi"
    return replace(p, **{k: getattr(p, k).astype(np.float32).astype(float) for k in names})


# In the order in which they act. Those that a truth does not survive are listed beside them.
_PROGRAM_CHANGES = {
    programs.moved_origin: (),
    programs.penalised_slack: ("primal_infeasible", "no objective"),
    idle_limits: ("dual_infeasible",),
    sentinel: ("dual_infeasible",),
    noise_row: ("dual_infeasible",),
    programs.scaled_objective: (),
    programs.scaled_row: (),
    programs.scaled_variable: (),
    programs.large_block: ("no objective",),
    single_precision: (),
}


def _two_of(changes, truth, rng):
    """float32 has too few digits to hold a far origin and the answer."""
    allowed = [change for change, spoils in changes.items() if truth not in spoils]
    first, second = (allowed[k] for k in np.sort(rng.choice(len(allowed), 2, replace=False)))
    lossy = first.__name__ == "moved_origin" and second.__name__.startswith("single_precision")
    return _two_of(changes, truth, rng) if lossy else (first, second)


def _program_case(base, truth, rng, changes):
    first = p = _plant_in_program(base, truth, rng)
    backs = []
    for change in changes:
        p = change(p, rng)
        backs.append(p.back)
        size = p.c.size
        p = replace(p, answer=np.resize(p.answer, size), origin=np.zeros(size), unit=np.ones(size))

    def back(x):
        for step in reversed(backs):
            x = step(x)
        return x

    def violation(x):
        image, lower, upper = (
            np.r_[first.A @ x, x],
            np.r_[first.lower, first.lo],
            np.r_[first.upper, first.hi],
        )
        return np.maximum(lower - image, image - upper).max() / (1 + np.abs(x).max())

    arguments = {"P": p.F.T @ p.F, "q": p.c - p.F.T @ p.b, "A": p.A, "lower": p.lower}
    arguments |= {"upper": p.upper, "bounds": (p.lo, p.hi)}
    names = tuple(change.__name__ for change in changes)
    return Case(ac.QP, arguments, truth, names, back, first.answer, violation)


def program_cases(rng, truth, count, linear):
    """The last has this truth, and any two changes. Those before it share its first problem."""
    base = programs.planted(rng, linear=linear)
    same_shape = {k: v for k, v in _PROGRAM_CHANGES.items() if k in _KEEP_SHAPE}
    for _ in range(count - 1):
        earlier = TRUTHS[rng.integers(4)]
        yield _program_case(base, earlier, rng, _two_of(same_shape, earlier, rng))
    changes = _two_of(same_shape if count > 1 else _PROGRAM_CHANGES, truth, rng)
    yield _program_case(base, truth, rng, changes)


def _plant_in_cones(p, truth, rng):
    inside = centre(p.cones)
    if truth == "primal_infeasible":
        ray = p.y + inside
        unit = ray / (ray @ ray)
        A = p.A - np.outer(unit, ray @ p.A)
        b = A @ p.x + p.s
        return replace(p, A=A, b=b - (_margin(rng) * np.linalg.norm(ray) + b @ ray) * unit)
    if truth == "dual_infeasible":
        d, ray = p.x / (p.x @ p.x), p.x
        A, flat = p.A - np.outer(p.A @ ray + p.s + inside, d), np.eye(d.size) - np.outer(ray, d)
        q = p.q - (_margin(rng) * np.linalg.norm(ray) + p.q @ ray) * d
        return replace(p, P=flat.T @ p.P @ flat, q=q, A=A, b=A @ p.y[: d.size] + p.s + inside)
    if truth == "no objective":
        return replace(p, P=0 * p.P, q=0 * p.q, b=p.b + 0.1 * inside)
    return p


def _with_inequalities(p, A, b):
    end = p.cones.zero + p.cones.nonneg
    A, b = np.vstack([p.A[:end], A, p.A[end:]]), np.r_[p.b[:end], b, p.b[end:]]
    return replace(p, A=A, b=b, cones=replace(p.cones, nonneg=p.cones.nonneg + len(A) - p.b.size))


def idle_box(p, rng):
    eye = np.eye(p.q.size)
    return _with_inequalities(
        p, np.r_[eye, -eye], np.full(2 * len(eye), 10.0 ** rng.integers(9, 21))
    ), lambda x: x


def sentinel_limit(p, rng):
    return _with_inequalities(p, rng.random((1, p.q.size)), [SENTINEL]), lambda x: x


def noise_inequality(p, rng):
    return _with_inequalities(p, 1e-17 * rng.standard_normal((1, p.q.size)), [1e-3]), lambda x: x


def single_precision_data(p, rng):
    rounded = {k: getattr(p, k).astype(np.float32).astype(float) for k in "qb"}
    return replace(p, **rounded), lambda x: x


_CONE_CHANGES = {
    cones.moved_origin: (),
    cones.penalised_slack: ("primal_infeasible", "no objective"),
    idle_box: ("dual_infeasible",),
    sentinel_limit: ("dual_infeasible",),
    noise_inequality: ("dual_infeasible",),
    cones.scaled_objective: (),
    cones.scaled_cone: (),
    cones.scaled_variable: (),
    cones.large_block: ("no objective",),
    single_precision_data: (),
}
_KEEP_SHAPE = (
    *(programs.moved_origin, programs.scaled_objective, programs.scaled_row, idle_limits),
    *(programs.scaled_variable, cones.moved_origin, cones.scaled_objective, cones.scaled_cone),
    cones.scaled_variable,
)


def _cone_case(base, truth, rng, changes):
    first = p = _plant_in_cones(base, truth, rng)
    backs = []
    for change in changes:
        p, step = change(p, rng)
        p = replace(p, x=np.resize(p.x, p.q.size))
        backs.append(step)

    def back(x):
        for step in reversed(backs):
            x = step(x)
        return x

    def violation(x):
        return 0.0 if in_cones(first.cones, first.b - first.A @ x, share=ACCURACY) else np.inf

    names = tuple(change.__name__ for change in changes)
    return Case(ac.Conic, p.arguments, truth, names, back, first.x, violation)


def cone_cases(rng, truth, count, linear):
    base = cones.draw(rng, linear)
    same_shape = {k: v for k, v in _CONE_CHANGES.items() if k in _KEEP_SHAPE}
    for _ in range(count - 1):
        earlier = TRUTHS[rng.integers(4)]
        yield _cone_case(base, earlier, rng, _two_of(same_shape, earlier, rng))
    changes = _two_of(same_shape if count > 1 else _CONE_CHANGES, truth, rng)
    yield _cone_case(base, truth, rng, changes)


def outcome(case, result):
    if result.status not in ("solved", "primal_infeasible", "dual_infeasible"):
        return "gave up"
    if result.status != ("solved" if case.truth == "no objective" else case.truth):
        return "false verdict"
    if case.truth == "solved":
        error = np.abs(case.back(result.x) - case.answer).max() / np.ptp(np.r_[case.answer, 0])
    else:
        error = case.violation(case.back(result.x)) if case.truth == "no objective" else 0.0
    return "right" if error <= ACCURACY else "wrong x"


def solve_in_turn(cases, method):
    """One problem object takes them all. Yields each case with its result."""
    problem = None
    for case in cases:
        if problem is None:
            problem = case.kind(**case.arguments)
        else:
            problem.update(**case.arguments)
        with warnings.catch_warnings(action="ignore", category=ac.ConvergenceWarning):
            yield case, problem.solve(method=method, threads=1, max_iter=20_000)
