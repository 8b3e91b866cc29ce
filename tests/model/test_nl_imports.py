"""Imported functions in .nl files, against the same functions in Python."""

import math
import pickle
import shutil

import numpy as np
import pytest
from compiler import ampl_functions
from derivatives import assert_matches
from nl_files import EXP, IF, MINUS, PLUS, POWER, SUM, TIMES, nl_bytes

from sparsenlp import read_nl, solve


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return ampl_functions(tmp_path_factory.mktemp("library"))


@pytest.fixture
def read(tmp_path, library, monkeypatch):
    monkeypatch.setenv("AMPLFUNC", f"{tmp_path / 'absent.so'}\n{library}")

    def read(*arguments, **keywords):
        (tmp_path / "model.nl").write_bytes(nl_bytes(*arguments, **keywords))
        return read_nl(tmp_path / "model.nl")

    return read


def mix(a, b, c):
    return a * a * b + math.sin(b * c)


@pytest.mark.parametrize("order", [None, "<", ">"])
def test_values_and_derivatives_of_nested_calls(read, order):
    long_sum = (SUM, *((POWER, f"v{j % 3}", 2 + j / 40) for j in range(40)))
    problem = read(
        [0.7, 0.4, 0.9],
        (TIMES, "v0", ("mix", "v3", (TIMES, "v1", "v2"), ("scaled_log", ("mix", "v0", 2, "v0")))),
        [("by_name", b"a #", "v3", b"\n"), (EXP, ("scaled_log", long_sum)), (PLUS, "v1", ("mix", 1, 2, 3))],
        defined=[("scaled_log", (PLUS, "v0", "v2"))],
        order=order,
    )

    def reference(x):
        shared, total = 3 * math.log(x[0] + x[2]), sum(x[j % 3] ** (2 + j / 40) for j in range(40))
        objective = x[0] * mix(shared, x[1] * x[2], 3 * math.log(mix(x[0], 2, x[0])))
        return np.array([objective, shared**4, total**3, x[1] + mix(1, 2, 3)])

    assert_matches(problem, reference)
    assert_matches(pickle.loads(pickle.dumps(problem)), reference, [0.5, 0.6, 1.1])
    assert problem._functions().linear_rows.tolist() == [False, False, True]


def test_an_error_in_the_library_shortens_the_step(read):
    problem = read([40.0], (MINUS, "v0", ("scaled_log", "v0")))
    with pytest.warns(UserWarning, match="scaled_log reports: the argument must be positive") as caught:
        result = solve(problem)
    assert result.success and result.x == pytest.approx([3]) and len(caught) == 1


@pytest.mark.filterwarnings("ignore:the imported function")
def test_an_error_in_a_branch_that_is_not_taken_is_harmless(read):
    problem = read([-1.5], (IF, (22, "v0", 0), (POWER, "v0", 2), ("scaled_log", "v0")))
    assert_matches(problem, lambda x: x**2)


def test_second_derivatives_are_asked_for_only_when_they_are_used(read):
    result = solve(read([2.0], ("first_order", (MINUS, "v0", 1))), hessian="limited-memory")
    assert result.success and result.x == pytest.approx([1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (("absent", "v0"), 'imports the function "absent", and no library in AMPLFUNC has it; .*absent.so cannot be'),
        (("mix", "v0"), '"mix" is called with the wrong number of arguments'),
        (("by_name", "v0"), "wrong number of arguments"),
        (("scaled_log", b"water"), "is called with a string"),
        ((PLUS, b"water", "v0"), "expected an operator, a variable or a constant"),
    ],
)
def test_a_call_that_cannot_be_made_is_refused(read, call, message):
    with pytest.raises(ValueError, match=message):
        read([1.0], call)


def test_no_library_is_loaded_unless_the_environment_names_it(read, library, tmp_path, monkeypatch):
    monkeypatch.delenv("AMPLFUNC")
    monkeypatch.chdir(tmp_path)
    for name in ("scaled_log", "amplfunc.dll"):
        shutil.copy(library, name)
    with pytest.raises(ValueError, match=r"no library in AMPLFUNC has it$"):
        read([1.0], ("scaled_log", "v0"))
    monkeypatch.setenv("AMPLFUNC", "'no such.so' amplfunc.dll")
    assert read([1.0], ("scaled_log", "v0")).n == 1
