"""Every problem class and model. Each makes a `Trial` from a generator and its number."""

from functools import partial

import numpy as np

from units import programs
from units.trial import Trial


def _program(write, rng, number, method="auto", **kinds):
    change = programs.CHANGES[number % len(programs.CHANGES)]
    p = change(programs.planted(rng, **kinds), rng)
    return Trial(change.__name__, write(p), lambda r: p.back(np.hstack(r.x)), p.answer, method)


FAMILIES = {
    "QP": partial(_program, programs.as_qp),
    "QP, ADMM": partial(_program, programs.as_qp, method="admm"),
    "LP": partial(_program, programs.as_qp, linear=True),
    "TwoBlock": partial(_program, programs.as_two_block),
    "TwoBlock, restricted": partial(_program, programs.as_restricted_two_block),
    "TwoBlock, ALM": partial(_program, programs.as_two_block, method="alm"),
    "Separable": partial(_program, programs.as_separable),
    "Consensus": partial(_program, programs.as_consensus, rows=False),
    "Sharing": partial(_program, programs.as_sharing),
    "NLP, Hessians": partial(_program, partial(programs.as_nlp, order=2)),
    "NLP, gradients": partial(_program, partial(programs.as_nlp, order=1)),
    "NLP, differences": partial(_program, partial(programs.as_nlp, order=0)),
}
