"""The projections on the exponential and the power cone, by Moreau's decomposition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from admm_core import functions as fn
from conic.reference import inside


def points(spread):
    rng = np.random.default_rng(spread)
    v = rng.standard_normal((3000, 3)) * 10 ** rng.uniform(-spread, spread, (3000, 3))
    return v * (rng.random(v.shape) > 0.05)


@pytest.mark.parametrize("spread", [0, 2, 12])
@pytest.mark.parametrize("p", [None, 0.001, 0.1, 0.5, 0.97])
def test_a_point_splits_into_the_cone_and_its_polar(p, spread):
    kind, cone = ("power", fn.PowerCone(p)) if p else ("exp", fn.ExponentialCone())
    v = points(spread)
    for own, s in zip(v, cone.prox(v), strict=True):
        size = np.abs(own).max() + 1e-100
        assert inside(kind, s, p, False, 1e-11 * size)
        assert inside(kind, s - own, p, True, 1e-11 * size)
        assert abs(s @ (s - own)) <= 1e-11 * size**2


def test_each_triple_has_its_own_exponent():
    v = points(0)[:2]
    apart = [fn.PowerCone(p).prox(own) for p, own in zip((0.2, 0.7), v, strict=True)]
    assert_allclose(fn.PowerCone([0.2, 0.7]).prox(v), apart)


def test_bad_shapes_and_exponents_are_refused():
    with pytest.raises(ValueError, match="needs triples"):
        fn.ExponentialCone().prox(np.ones((3, 2)))
    with pytest.raises(ValueError, match=r"p has 2 entries.*3 triples"):
        fn.PowerCone([0.2, 0.7]).prox(np.ones(9))
    with pytest.raises(ValueError, match="above 0 and below 1"):
        fn.PowerCone(1)
