"""The shared library: what it exports, that it needs no Python, and Ipopt on top of it."""

import ctypes
import re
import subprocess
from pathlib import Path

import hs071
import numpy as np
import pytest
from compiler import compiled

import sparsenlp
from sparsenlp.cli import main

ROOT = Path(__file__).parents[2]


def test_it_exports_the_whole_header_and_nothing_private():
    header = Path(sparsenlp.get_include(), "sparsenlp.h").read_text()
    declared = re.findall(r"^\w[\w *]*?\b(snlp_\w+)\(", header, re.MULTILINE)
    library = ctypes.CDLL(sparsenlp.get_library())
    assert len(declared) > 20 and [name for name in declared if not hasattr(library, name)] == []
    assert not hasattr(library, "snlp_allocate")


def test_a_c_program_runs_on_it_without_python(tmp_path, capsys):
    assert main(["--library"]) == main(["--include"]) == 0
    library, include = capsys.readouterr().out.splitlines()
    source, folder = ROOT / "examples" / "c_program" / "projection.c", Path(library).parent
    program = compiled(source, tmp_path / "projection", f"-I{include}", library, f"-Wl,-rpath,{folder}")
    assert "point (0, 1, 2), multiplier 1" in subprocess.check_output(program, text=True)


@pytest.mark.parametrize("orderings", ["system", "own"])
def test_it_orders_by_itself(tmp_path, orderings):
    """In its own order this tree would fill more than the memory that the program allows itself."""
    (tmp_path / "tree.c").write_text("""
        #include <sys/resource.h>
        #include "sparsenlp.h"
        enum { N = 20000, HUBS = 400 };
        static int64_t start[N + 1];
        static int32_t index[N];
        int main(void) {
            setrlimit(RLIMIT_AS, &(struct rlimit){1 << 29, 1 << 29});
            for (int i = 1; i < N; i++) start[(i - 1) / (N / HUBS) + 1] = i, index[i - 1] = i;
            for (int j = HUBS; j <= N; j++) start[j] = N - 1;
            snlp_symbolic *symbolic;
            snlp_factor *factor;
            return snlp_analyze(N, start, index, 0, 0, &symbolic) || snlp_factor_create(symbolic, &factor);
        }""")
    library = sparsenlp.get_library()
    flags = f"-I{sparsenlp.get_include()}", "-fno-builtin", library, f"-Wl,-rpath,{Path(library).parent}"
    subprocess.run(
        compiled(tmp_path / "tree.c", tmp_path / "tree", *flags), env={"SPARSENLP_ORDERINGS": orderings}, check=True
    )


@pytest.mark.parametrize(
    "options", [{}, {"ma97_order": "best"}, {"ma97_order": "matched-auto", "ma97_scaling": "mc64"}]
)
def test_ipopt_takes_it_for_ma97(options):
    """The repeated equality makes every KKT matrix singular."""
    casadi = pytest.importorskip("casadi")
    x = casadi.SX.sym("x", 4)
    problem = {"x": x, "f": hs071.objective(x), "g": casadi.vertcat(x[0] * x[1] * x[2] * x[3], x.T @ x, x.T @ x)}
    ipopt = {"linear_solver": "ma97", "hsllib": sparsenlp.get_library(), "print_level": 0, "sb": "yes", **options}
    solver = casadi.nlpsol("solver", "ipopt", problem, {"ipopt": ipopt, "print_time": False})
    answer = solver(x0=hs071.START, lbx=1, ubx=5, lbg=[25, 40, 40], ubg=[np.inf, 40, 40])
    assert solver.stats()["success"] and answer["x"].full().ravel() == pytest.approx(hs071.X, abs=1e-6)
