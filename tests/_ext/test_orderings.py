"""Without AMD or METIS, or with a release that hides their symbols, our own orderings take over and say so once."""

import json
import os
import subprocess
import sys
import sysconfig

import pytest
from compiler import compiled

from sparsenlp._ext import _orderings

_SCRIPT = """
import json, warnings
import numpy as np
from scipy import sparse
from sparsenlp import linalg

line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (30, 30))
K = sparse.kronsum(sparse.kronsum(line, line), line).tocsc()
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    F = [linalg.ldl(K * k) for k in (2, 1)][1]
error = np.abs(F.solve(K @ np.ones(30**3)) - 1).max()
print(json.dumps([F.nnz, error, [str(warning.message) for warning in caught]]))
"""


@pytest.mark.parametrize("fault", ["no symbols", "no library"])
def test_a_factorization_goes_on_without_the_packages(tmp_path, fault):
    (tmp_path / "empty.c").write_text("int unrelated;\n")
    for package, module in (("pymetis", "_internal"), ("suitesparse_amd", "_amd")):
        (tmp_path / package).mkdir()
        (tmp_path / package / "__init__.py").touch()
        if fault == "no symbols":
            target = tmp_path / package / (module + sysconfig.get_config_var("EXT_SUFFIX"))
            compiled(tmp_path / "empty.c", target, "-shared", "-fPIC")
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    entries, error, messages = json.loads(subprocess.check_output([sys.executable, "-c", _SCRIPT], env=environment))
    assert [message.split()[0] for message in messages] == ["AMD", "METIS"]
    assert error < 1e-10 and entries < 4.6e6  # METIS leaves 4.1e6, and AMD 5.6e6


@pytest.mark.filterwarnings("error")
def test_our_own_orderings_can_be_asked_for(monkeypatch):
    assert _orderings.address(1) != 0
    monkeypatch.setenv("SPARSENLP_ORDERINGS", "own")
    assert _orderings.address(1) == _orderings.address(2) == 0
