"""`auto`: chooses a method, and goes on with another when it fails."""

from typing import NoReturn

from sparsenlp.methods._run import Run


def auto(run: Run) -> NoReturn:
    raise run.attempt("ipm")
