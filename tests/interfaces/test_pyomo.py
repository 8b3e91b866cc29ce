"""The AMPL protocol, through Pyomo."""

import shutil

import hs071
import numpy as np
import pytest

pe = pytest.importorskip("pyomo.environ")
pytestmark = pytest.mark.skipif(not shutil.which("sparsenlp"), reason="the sparsenlp command is not on the path")


def hs071_model(sign=1):
    model = pe.ConcreteModel()
    x = model.x = pe.Var(range(4), bounds=(1, 5), initialize=dict(enumerate(hs071.START)))
    model.f = pe.Objective(expr=sign * hs071.objective(x), sense=sign)
    model.product = pe.Constraint(expr=pe.prod(x.values()) >= 25)
    model.sphere = pe.Constraint(expr=sum(v**2 for v in x.values()) == 40)
    model.dual = pe.Suffix(direction=pe.Suffix.IMPORT_EXPORT)
    model.ipopt_zL_out, model.ipopt_zU_out = (pe.Suffix(direction=pe.Suffix.IMPORT) for _ in range(2))
    return model


def assert_solved(model, sign=1):
    """Pyomo's duals are the objective's rates of change with each bound, in either sense."""
    z = [model.ipopt_zL_out[v] + model.ipopt_zU_out[v] for v in model.x.values()]
    duals = np.array([model.dual[model.product], model.dual[model.sphere]])
    hs071.assert_solution([v.value for v in model.x.values()], -sign * duals, -sign * np.array(z))


@pytest.mark.parametrize("sign", [1, -1], ids=["minimize", "maximize"])
def test_hs071_and_a_warm_start(sign):
    model, solver = hs071_model(sign), pe.SolverFactory("sparsenlp")
    pe.assert_optimal_termination(solver.solve(model, options={"tol": 1e-9, "linear_solver": "ma57"}))
    assert_solved(model, sign)
    pe.assert_optimal_termination(solver.solve(model, options={"warm_start_init_point": "yes", "max_iter": 2}))
    assert_solved(model, sign)


def test_it_stands_in_for_the_ipopt_executable():
    model, solver = hs071_model(), pe.SolverFactory("ipopt", executable=shutil.which("sparsenlp"))
    pe.assert_optimal_termination(solver.solve(model, symbolic_solver_labels=True, options={"OF_mu_init": 0.01}))
    assert_solved(model)


def test_termination_conditions():
    def condition(model, **options):
        return (
            pe.SolverFactory("sparsenlp")
            .solve(model, options=options, load_solutions=False)
            .solver.termination_condition
        )

    model = hs071_model()
    assert condition(model, max_iter=1) == "maxIterations"
    model.impossible = pe.Constraint(expr=model.x[0] + model.x[1] <= 1)
    assert condition(model) == "infeasible"
    model = pe.ConcreteModel()
    model.x = pe.Var(initialize=1)
    model.f = pe.Objective(expr=model.x**3)
    model.x.setub(-1)
    assert condition(model) == "unbounded"


def test_named_expressions_and_conditions():
    model = pe.ConcreteModel()
    x = model.x = pe.Var(range(2), initialize=0.5)
    model.gap = pe.Expression(expr=2 * x[0] + pe.exp(x[1]) - 3)
    huber = pe.Expr_if(pe.inequality(-1, x[1], 1), x[1] ** 2, 2 * abs(x[1]) - 1)
    model.f = pe.Objective(expr=model.gap**2 + huber)
    model.c = pe.Constraint(expr=model.gap <= 5)
    pe.assert_optimal_termination(pe.SolverFactory("sparsenlp").solve(model))
    assert [x[0].value, x[1].value] == pytest.approx([1, 0], abs=1e-6)
