"""The command's own heap."""

import platform
import subprocess
import sys

import pytest

CHURN = """
import resource, sys
import numpy as np
from sparsenlp.cli._heap import prepare_heap
if sys.argv[1] == "prepared":
    prepare_heap()
before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
for _ in range(20):
    vectors = [np.ones(100_000) for _ in range(30)]
    del vectors
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's heap is set up")
def test_vectors_that_are_taken_again_are_not_faulted_in_again():
    plain, prepared = (int(subprocess.check_output([sys.executable, "-c", CHURN, w])) for w in ("plain", "prepared"))
    assert prepared < plain / 5
