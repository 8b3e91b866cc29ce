"""Runs the Python blocks of a Markdown page, from top to bottom."""

import re

import pytest

BLOCK = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)
OPTIONAL = {"casadi", "matplotlib", "mpi4py", "numba", "pyomo", "sksparse"}


def run_blocks(page):
    text, names = page.read_text("utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        source = "\n" * text.count("\n", 0, block.start(1)) + block[1]  # so that a traceback has the page's lines
        try:
            exec(compile(source, page, "exec"), names)
        except ModuleNotFoundError as error:
            if error.name not in OPTIONAL:
                raise
            pytest.skip(f"{error.name} is not installed")
