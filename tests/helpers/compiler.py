"""Compiles C for tests."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest


def compiled(source, target, *flags):
    compiler = os.environ.get("CC", "cc").split()
    if not shutil.which(compiler[0]):
        pytest.skip("there is no C compiler")
    subprocess.run([*compiler, str(source), "-o", str(target), *map(str, flags), "-lm"], check=True)
    return str(target)


def ampl_functions(folder):
    return compiled(Path(__file__).with_name("ampl_functions.c"), folder / "my functions.so", "-shared", "-fPIC")
