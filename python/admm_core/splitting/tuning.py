"""The tuned constants of the splitting driver."""

from __future__ import annotations

from typing import NamedTuple


class Pacing(NamedTuple):
    """How one kind of problem is iterated."""

    relax: float = 1.5
    memory: int = 10  # of Anderson acceleration
    accelerates_from: int = 0
    growth: float = 1.0  # of the step's length, that an extrapolation of many blocks may cause
    shortest_burst: int = 5


class Tuning:
    # With many rows and no factor, Anderson's passes over memory cost as much as the steps, and
    # gain little while rho still moves. On an image they gain less than a longer relaxation does.
    many_rows: int = 5000
    proximal: Pacing = Pacing(memory=3, accelerates_from=35)
    imaging: Pacing = Pacing(relax=1.9, memory=0)
    blocks: Pacing = Pacing(memory=8, shortest_burst=6)
    # Beside the solve of a whole problem a long memory costs nothing, and it pays: between changes
    # of the active sets a round is an affine map, which the method then solves as GMRES would.
    whole_problems: Pacing = Pacing(memory=100, growth=2.0, shortest_burst=6)
    nonconvex: Pacing = Pacing(relax=1.0, memory=30, shortest_burst=6)  # bolder steps wander
    # With NLP blocks, rho falls below its first value only where the root of the primal error over
    # the dual one is below this. Otherwise a step may leave the valley that it starts in.
    nonconvex_imbalance: float = 0.01
    most_remembered: float = 1e7  # numbers, in a long memory

    burst_share: float = 0.3  # of the iterations so far: checks and changes of rho thin out
    aim: float = 0.7  # a burst ends when its step predicts this share of the tolerance

    equation_weight: float = 1e3  # an equation has no slack to balance against
    alm_rho: float = 10  # a round of ALM costs the same at any rho, up to its conditioning
    adapts_from: int = 2  # iterations: the first one from zero says little about curvature
    free_rho_threshold: float = 1.3  # the least change of rho, where none costs a factor
    most_groups: int = 8  # each gets its own rho; many are small, and their drift is noise
    same_scale: float = 30  # an earlier penalty is reused while the data stay within this factor

    # Rows adapt by themselves after so many iterations or rounds of ALM, unless `patience` times
    # the iterations so far look enough: unequal penalties cost factors.
    balance_after: float = 60
    alm_balance_after: float = 8
    patience: float = 3
    balanced_burst: int = 15
    row_range: float = 1e12
    most_changes: int = 200  # of the rows' penalties; the convergence proof needs them to end
    # Where a feasible point stands still and is not optimal, all penalties fall by this factor.
    softening: float = 100
    most_softenings: int = 4
    rounding: float = 1e-14  # of a step, relative; it sets a floor under the penalties

    idle_checks: int = 4  # at rounding level and without progress, before a solve has stalled
    idle_alm_rounds: int = 30
    inner_share: float = 1e-2  # the tolerance of ALM's inner solves, against the outer error
    inner_decay: float = 0.3  # and it falls by at least this factor in each round

    # A block with linear constraints takes its steps by the QP solver. With only bounds it does so
    # up to this size, beyond which an inner ADMM on one factor is quicker.
    exact_blocks: bool = True
    most_bounded_variables: int = 400
    # Up to so many rows, its penalty is a full matrix. A move that changes none of its constraints
    # then has this share of the penalty that each of its entries would have alone.
    most_full_rows: int = 500
    free_stiffness: float = 1e-4

    # After each gradient of a linearised step, ADMM iterates on the model until its own step is
    # this share of the model's. The exact step first gets a trial after so many gradients.
    linearises: bool = True
    model_share: float = 0.3
    most_model_iterations: int = 5
    first_exact_trial: float = 100
    exact_trial_spacing: float = 4

    hold_for_rays: bool = True
    confirm_far_points: bool = True
    feasibility_rho: float = 1e30  # times the natural one: the objective no longer counts


TUNING = Tuning()
