"""SolverFactory("admm_core"), on models with known values and duals."""

import pytest

pyo = pytest.importorskip("pyomo.environ")
pytest.importorskip("casadi")
import admm_core.integrations.pyomo  # noqa: E402, F401


def hs71(sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.radius = pyo.Param(initialize=40, mutable=True)
    m.total = pyo.Expression(expr=x[0] + x[1] + x[2])
    m.cost = pyo.Objective(expr=int(sense) * (x[0] * x[3] * m.total + x[2]), sense=sense)
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.inner = pyo.Block()
    m.inner.sphere = pyo.Constraint(expr=sum(v**2 for v in x.values()) == m.radius)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return m


def solve(model, **keywords):
    return pyo.SolverFactory("admm_core").solve(model, **keywords)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_published_solution_and_duals_that_are_slopes(sense):
    m = hs71(sense)
    pyo.assert_optimal_termination(solve(m))
    assert [v.value for v in m.x.values()] == pytest.approx([1, 4.743, 3.82115, 1.379408], abs=1e-5)
    assert m.rc[m.x[0]] == pytest.approx(int(sense) * 1.087871, abs=1e-4)
    before, dual = pyo.value(m.cost), m.dual[m.inner.sphere]
    m.radius = 40.001
    solve(m, options={"rtol": 1e-10})
    assert (pyo.value(m.cost) - before) / 0.001 == pytest.approx(dual, rel=1e-2)


def test_functions_fixed_variables_and_inactive_parts():
    m = pyo.ConcreteModel()
    m.x, m.y, m.unused = pyo.Var(initialize=1), pyo.Var(), pyo.Var(domain=pyo.Integers)
    m.k = pyo.Var(domain=pyo.Integers)
    m.k.fix(2)
    m.cost = pyo.Objective(expr=m.x / m.k - pyo.log(m.x) + pyo.cosh(-m.y - 3))
    m.range = pyo.Constraint(expr=(0.5, pyo.exp(m.y), 9))
    m.off = pyo.Constraint(expr=m.x == 7)
    m.off.deactivate()
    solve(m)
    assert (m.x.value, pyo.exp(m.y.value)) == pytest.approx((2, 0.5), abs=1e-5)
    assert m.unused.value is None


def test_a_solution_can_be_loaded_later():
    m = hs71()
    results = solve(m, load_solutions=False)
    assert m.x[1].value == 5
    m.solutions.load_from(results)
    assert m.x[1].value == pytest.approx(4.743, abs=1e-5)


def test_an_infeasible_model_says_so():
    m = hs71()
    m.radius = 200
    assert solve(m).solver.termination_condition == pyo.TerminationCondition.infeasible


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: setattr(m.x[2], "domain", pyo.Integers), r"x\[2\] is an integer variable"),
        (lambda m: setattr(m, "more", pyo.Objective(expr=m.x[0])), "2 active objectives"),
        (lambda m: setattr(m, "c", pyo.Constraint(expr=pyo.floor(m.x[0]) <= 1)), "c uses floor"),
        (lambda m: setattr(m, "s", pyo.SOSConstraint(var=m.x, sos=1)), "s is a SOSConstraint"),
    ],
)
def test_what_cannot_be_solved_is_refused(change, message):
    m = hs71()
    change(m)
    with pytest.raises(ValueError, match=message):
        solve(m)


def test_a_variable_without_a_value_under_a_logarithm():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=m.x - 2 * pyo.log(m.x))
    pyo.SolverFactory("admm_core").solve(m, symbolic_solver_labels=True)
    assert m.x.value == pytest.approx(2, rel=1e-5)
