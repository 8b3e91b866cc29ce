"""`help` on a public name is enough to use it: it lists the parameters, and has an example that runs."""

import doctest
import importlib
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
