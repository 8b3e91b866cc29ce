"""`help` on a public name is enough to use it: it lists the parameters, and has an example that runs."""

import doctest
import enum
import importlib
import inspect
import re
import shutil
from pathlib import Path

import pytest

PACKAGES = "sparsenlp", "sparsenlp.linalg", "sparsenlp.problems", "sparsenlp.interfaces.cyipopt"
PUBLIC = {
    f"{package}.{name}": value
    for package in PACKAGES
    for name in importlib.import_module(package).__all__
    if callable(value := getattr(importlib.import_module(package), name))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_run(name, tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[2] / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for test in doctest.DocTestFinder().find(PUBLIC[name], name, module=False, globs={}):
        runner.run(test)
    assert runner.failures == 0


@pytest.mark.parametrize("name", PUBLIC)
def test_there_is_an_example_and_each_parameter_is_described(name):
    text = inspect.getdoc(PUBLIC[name])
    assert re.search(r"^Examples\n-+\n.*>>> ", text, re.MULTILINE | re.DOTALL)
    try:
        parameters = inspect.signature(PUBLIC[name]).parameters
    except ValueError:  # a warning class has no signature of its own
        return
    own = [word for word in parameters if not word.startswith("_") and not isinstance(PUBLIC[name], enum.EnumMeta)]
    assert [word for word in own if not re.search(rf"\b{word}\b", text)] == []
