"""The AMPL protocol, through Pyomo."""

import importlib
import shutil

import hs071
import numpy as np
import pytest
from compiler import ampl_functions

pe = pytest.importorskip("pyomo.environ")
pytestmark = pytest.mark.skipif(not shutil.which("sparsenlp"), reason="the sparsenlp command is not on the path")


@pytest.fixture(params=["command", "plug-in"])
def solver(request, monkeypatch):
    if request.param == "command":
        return pe.SolverFactory("asl:sparsenlp")
    importlib.import_module("sparsenlp.interfaces.pyomo")
    monkeypatch.setattr("pyomo.opt.solver.shellcmd.subprocess", None)
    return pe.SolverFactory("sparsenlp")


def assert_solved(model, sign=1):
    """Pyomo's duals are the objective's rates of change with each bound, in either sense."""
    z = [model.ipopt_zL_out[v] + model.ipopt_zU_out[v] for v in model.x.values()]
    duals = np.array([model.dual[model.product], model.dual[model.sphere]])
    hs071.assert_solution([v.value for v in model.x.values()], -sign * duals, -sign * np.array(z))


@pytest.mark.parametrize("sign", [1, -1], ids=["minimize", "maximize"])
def test_hs071_and_a_warm_start(solver, sign):
    model = hs071.pyomo_model(sign)
    pe.assert_optimal_termination(solver.solve(model, options={"tol": 1e-9, "linear_solver": "ma57"}))
    assert_solved(model, sign)
    pe.assert_optimal_termination(solver.solve(model, options={"warm_start_init_point": "yes", "max_iter": 2}))
    assert_solved(model, sign)


def test_it_stands_in_for_the_ipopt_executable():
    model, solver = hs071.pyomo_model(), pe.SolverFactory("ipopt", executable=shutil.which("sparsenlp"))
    pe.assert_optimal_termination(solver.solve(model, symbolic_solver_labels=True, options={"OF_mu_init": 0.01}))
    assert_solved(model)


def test_termination_conditions(solver):
    def condition(model, **options):
        return solver.solve(model, options=options, load_solutions=False).solver.termination_condition

    model = hs071.pyomo_model()
    assert condition(model, max_iter=1) == "maxIterations"
    model.impossible = pe.Constraint(expr=model.x[0] + model.x[1] <= 1)
    assert condition(model) == "infeasible"
    model = pe.ConcreteModel()
    model.x = pe.Var(initialize=1)
    model.f = pe.Objective(expr=model.x**3)
    model.x.setub(-1)
    assert condition(model) == "unbounded"
    model.x.setlb(0)
    assert condition(model) == "infeasible"
    model = pe.ConcreteModel()  # the objective falls along two rows that never meet
    model.x, model.y = pe.Var(), pe.Var()
    model.f = pe.Objective(expr=model.y)
    model.above, model.below = pe.Constraint(expr=model.y >= model.x), pe.Constraint(expr=model.y <= model.x - 1)
    assert condition(model) == "infeasible"


def test_named_expressions_and_conditions(solver):
    model = pe.ConcreteModel()
    x = model.x = pe.Var(range(2), initialize=0.5)
    model.gap = pe.Expression(expr=2 * x[0] + pe.exp(x[1]) - 3)
    huber = pe.Expr_if(pe.inequality(-1, x[1], 1), x[1] ** 2, 2 * abs(x[1]) - 1)
    model.f = pe.Objective(expr=model.gap**2 + huber)
    model.c = pe.Constraint(expr=model.gap <= 5)
    pe.assert_optimal_termination(solver.solve(model))
    assert [x[0].value, x[1].value] == pytest.approx([1, 0], abs=1e-6)


def test_an_external_function(solver, tmp_path):
    model = pe.ConcreteModel()
    model.x = pe.Var(initialize=1, bounds=(0, 9))
    model.power = pe.ExternalFunction(library=ampl_functions(tmp_path), function="by_name")
    model.c = pe.Constraint(expr=model.power("two", model.x + 1) == 27)
    pe.assert_optimal_termination(solver.solve(model))
    assert model.x.value == pytest.approx(2)


def test_the_log_is_kept_and_shown_only_on_request(solver, capsys):
    solver.solve(hs071.pyomo_model(), options={"ma27_pivtol": 0.1})
    assert capsys.readouterr().out == "" and "warning: Ipopt's option ma27_pivtol" in solver._log
    solver.solve(hs071.pyomo_model(), tee=True)
    assert "EXIT: Optimal Solution Found." in capsys.readouterr().out
    with pytest.raises(Exception, match="did not exit normally"):
        solver.solve(hs071.pyomo_model(), options={"tol": -1})


def test_pynumero_knows_each_message_of_the_cyipopt_interface():
    from pyomo.contrib.pynumero.algorithms.solvers.cyipopt_solver import _cyipopt_status_enum as known

    from sparsenlp.interfaces.cyipopt import STATUS_MESSAGES

    assert known[STATUS_MESSAGES[0]] == "Solve_Succeeded" and set(STATUS_MESSAGES.values()) <= set(known)
