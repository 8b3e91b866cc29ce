"""Each of Ipopt's options is honoured, warned about by name, or refused."""

import warnings

import hs071
import numpy as np
import pytest
from nl_files import MINUS, POWER, hs071_bytes, nl_bytes

import sparsenlp
from sparsenlp.interfaces._ipopt_names import NAMES
from sparsenlp.interfaces._ipopt_options import ALIASES, REQUESTS, translate_option, translate_options
from sparsenlp.interfaces._ipopt_solve import solve_as_asked
from sparsenlp.run._options import OPTIONS


@pytest.fixture
def solved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def solved(data, **options):
        (tmp_path / "model.nl").write_bytes(data)
        return solve_as_asked(sparsenlp.read_nl("model.nl"), translate_options(options.items()))

    return solved


def test_no_option_is_dropped_in_silence():
    for name in set(NAMES) - {*OPTIONS, *ALIASES, *REQUESTS, "sb", "linear_solver", "mu_target"}:
        with pytest.warns(UserWarning, match=f"option {name} has no effect"):
            assert translate_option(name, 1) == {}


def test_a_setting_that_holds_anyway_gets_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert translate_option("bound_relax_factor", "0d0") == translate_option("mu_target", 0) == {}
        assert translate_option("honor_original_bounds", "yes") == {}


@pytest.mark.parametrize(("name", "value"), [("mu_target", 0.1), ("linear_solver", "ma58"), ("bound_push", -1)])
def test_refusals(name, value):
    with pytest.raises(ValueError, match=name):
        translate_option(name, value)


@pytest.mark.parametrize(
    ("name", "value", "keyword"),
    [
        ("bound_push", "1", {"bound_push": OPTIONS["bound_push"].most}),
        ("limited_memory_max_history", 0, {"memory": 1}),
        ("limited_memory_max_history", 5000, {"memory": OPTIONS["memory"].most}),
    ],
)
def test_a_value_beyond_our_range_becomes_the_nearest(name, value, keyword):
    with pytest.warns(UserWarning, match=name):
        assert translate_option(name, value) == keyword


def test_an_absent_option_file_does_not_stop_the_solve(solved):
    with pytest.warns(UserWarning, match="absent.opt"):
        assert solved(hs071_bytes(), option_file_name="absent.opt").success


def test_a_negative_scaling_factor_reverses_the_sense(solved):
    data = nl_bytes([0.5], (MINUS, "v0", (POWER, "v0", 4)), bounds=[(0, 2)])
    assert solved(data, obj_scaling_factor="-2").x == pytest.approx([0.25 ** (1 / 3)])


def test_bounds_beyond_the_stated_infinity_are_dropped(solved):
    data = nl_bytes([0.0], (POWER, (MINUS, "v0", 300), 2), bounds=[(-100, 100)])
    assert solved(data, nlp_lower_bound_inf=-100).x == pytest.approx([100])
    assert solved(data, nlp_upper_bound_inf=100).x == pytest.approx([300])


def test_the_output_file_is_written_whatever_is_printed(solved, tmp_path, capsys):
    result, log = solved(hs071_bytes(), output_file="log", print_level=0), tmp_path / "log"
    lines = log.read_text().splitlines()
    last = lines[lines.index(f"Number of Iterations....: {result.nit}") - 2].split()
    assert (int(last[0]), float(last[1])) == pytest.approx((result.nit, hs071.F)) and capsys.readouterr().out == ""
    solved(hs071_bytes(), output_file="log", file_append="yes")
    assert log.read_text().count("EXIT: Optimal Solution Found.") == 2
    solved(hs071_bytes(), output_file="log", file_print_level=0)
    assert log.read_text() == ""
    solved(hs071_bytes(), output_file="log", print_level=5, suppress_all_output="yes")
    assert log.read_text() == capsys.readouterr().out == ""


def test_a_stub_in_place_of_the_gradient_is_not_used():
    def minimized(**options):
        return sparsenlp.minimize(lambda x: ((x - 3) ** 2).sum(), [0.0, 0.0], jac=np.zeros_like, **options)

    assert minimized(gradient_approximation="finite-difference-values").x == pytest.approx([3, 3])
    with pytest.warns(UserWarning, match="derivative_test: the derivative of the objective"):
        minimized(derivative_test="first-order")


def test_the_derivative_test_goes_by_its_tolerance():
    def minimized(**options):
        slope = {"jac": lambda x: 2.02 * (x - 3), "derivative_test": "first-order"}
        return sparsenlp.minimize(lambda x: ((x - 3) ** 2).sum(), [0.0, 0.0], **slope, **options)

    with pytest.warns(UserWarning, match="derivative_test"):
        minimized()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        minimized(derivative_test_tol=0.1)


def test_scaling_factors_count_unless_another_method_is_named(solved, monkeypatch):
    monkeypatch.setattr("sparsenlp.interfaces._ipopt_solve.solve", lambda problem, **options: (problem, options))
    data = hs071_bytes(suffixes={"scaling_factor": {0: 1e3, 1: 0, 3: -0.5}})
    for options in ({}, {"nlp_scaling_method": "user-scaling"}):
        np.testing.assert_array_equal(solved(data, **options)[0].x_scale, [1e-3, np.nan, np.nan, 2])
    problem, options = solved(data, nlp_scaling_method="none")
    assert problem.x_scale is None and options["scaling"] is False


@pytest.mark.parametrize(
    ("name", "value", "keyword"),
    [
        ("max_cpu_time", "2", {"time_limit": 2}),
        ("max_wall_time", 3, {"time_limit": 3}),
        ("print_level", 3, {"verbose": True}),
        ("print_level", "2", {"verbose": False}),
        ("constr_viol_tol", "1d-3", {"violation_tol": 1e-3}),
        ("dual_inf_tol", 1e-4, {"stationarity_tol": 1e-4}),
        ("compl_inf_tol", 1e-5, {"complementarity_tol": 1e-5}),
        ("hessian_approximation", "limited-memory", {"hessian": "limited-memory"}),
        ("warm_start_init_point", "yes", {"warm_start": True}),
    ],
)
def test_ipopts_names_for_our_options(name, value, keyword):
    assert translate_option(name, value) == keyword
