"""The mumps backend on several ranks of this machine. `make test-mpi` runs these; plain pytest does not."""

import json
import os
import shutil
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import sparsenlp
from sparsenlp import problems

ROOT = Path(__file__).parents[2]

# Open MPI keeps to shared memory and the loopback device, and accepts root and more ranks than processors.
ENVIRONMENT = {
    **os.environ,
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "SPARSENLP_TEST_BACKENDS": "mumps",
}
NO_MPIEXEC = 0


def launch(ranks, *arguments, cwd=ROOT):
    """mpiexec returns only when every rank has ended, so a rank that hangs shows as a timeout."""
    mpiexec = ["mpiexec", "--oversubscribe", "--bind-to", "none", "-n", str(ranks)] if ranks else []
    command, pipe = [*mpiexec, sys.executable, *map(str, arguments)], subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True, env=ENVIRONMENT, cwd=cwd) as job:
        try:
            output = job.communicate(timeout=240)
        finally:
            job.terminate()  # mpiexec passes this on to the ranks
    return subprocess.CompletedProcess(command, job.returncode, *output)


def script(ranks, text):
    imports = "import os, signal, sys, threading, numpy as np, scipy.sparse as sp, sparsenlp\n"
    return launch(ranks, "-c", imports + "from sparsenlp import linalg, problems\n" + textwrap.dedent(text))


@pytest.mark.parametrize("ranks", [1, 2, 4])
def test_conformance(ranks):
    done = script(
        ranks,
        """
        import pytest
        linalg.backends.load("mumps")
        sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", "tests/linalg/test_backends.py"]))
        """,
    )
    assert done.returncode == 0 and done.stdout.count(" passed") == 1, done.stdout + done.stderr


@pytest.mark.parametrize("ranks", [NO_MPIEXEC, 1, 2, 4])
def test_a_script_solves_a_3d_problem_and_logs_once(ranks):
    done = script(
        ranks,
        """
        result = sparsenlp.solve(problems.pde3d(12), backend="mumps", verbose=True)
        print("answer", result.status, result.fun)
        """,
    )
    assert done.returncode == 0, done.stderr
    lines = done.stdout.splitlines()
    assert lines.count(lines[0]) == 1 and done.stdout.count("answer") == 1
    _, status, objective = lines[-1].split()
    assert status == "optimal"
    assert float(objective) == pytest.approx(sparsenlp.solve(problems.pde3d(12)).fun, rel=1e-6)


def test_the_command_line_writes_one_answer(tmp_path):
    shutil.copy(ROOT / "examples" / "hs071.nl", tmp_path)
    done = launch(4, "-m", "sparsenlp", tmp_path / "hs071.nl", "-AMPL", "--json", "backend=mumps")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["fun"] == pytest.approx(17.0140173)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["hs071.nl", "hs071.sol"]


def test_a_bad_model_gets_one_message(tmp_path):
    (tmp_path / "bad.nl").write_text((ROOT / "examples" / "hs071.nl").read_text()[:600])
    done = launch(4, "-m", "sparsenlp", tmp_path / "bad.nl", "backend=mumps")
    assert done.returncode == 2
    assert done.stderr.count("sparsenlp: ") == 1 and "bad.nl" in done.stderr and "Traceback" not in done.stderr


def test_an_exception_on_the_first_rank_ends_all():
    done = script(
        4, 'sparsenlp.solve(problems.pde3d(4), backend="mumps", callback=lambda step: 1 / (3 - step.nit) < 0)'
    )
    assert done.returncode == 1 and done.stderr.count("ZeroDivisionError") == 1


def test_ctrl_c_between_and_during_shared_calls_leaves_the_ranks_in_step():
    done = script(
        2,
        """
        K = sp.diags([4.0, 1.0], [0, -1], shape=(3000, 3000), format="csc")
        F = linalg.ldl(K, backend="mumps")
        signal.signal(signal.SIGINT, signal.default_int_handler)
        for attempt in range(30):
            try:
                threading.Timer(0.001 * attempt, os.kill, (os.getpid(), signal.SIGINT)).start()
                while True:
                    F.refactor(K)
                    assert abs(F.solve(np.full(3000, 6.0))[1500] - 1) < 1e-12
            except KeyboardInterrupt:
                pass
        print("in step", flush=True)
        os.kill(os.getpid(), signal.SIGINT)
        """,
    )
    assert done.stdout == "in step\n" and done.stderr.count("KeyboardInterrupt") == 1
    assert done.returncode == 128 + signal.SIGINT


def test_a_program_may_finalize_mpi_by_itself():
    done = script(
        2,
        """
        from mpi4py import MPI
        F = linalg.ldl(sp.identity(3), backend="mumps")
        print(*F.inertia)
        MPI.Finalize()
        """,
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "3 0 0\n", "")


@pytest.mark.parametrize("ranks", [1, 4])
def test_the_workspace_grows_when_delays_outrun_the_estimate(ranks):
    done = script(
        ranks,
        """
        line = sp.diags([1.0, 1.0], [-1, 1], shape=(12, 12))
        K = sp.csc_array(sp.kronsum(sp.kronsum(line, line), line) + 1e-9 * sp.identity(12**3))
        F = linalg.analyze(K + 9 * sp.identity(12**3), backend="mumps").factor(K)
        b = K @ np.ones(12**3)
        assert abs(K @ F.solve(b) - b).max() < 1e-12
        print(*F.inertia, F._solver._code.get_icntl(14) > 35)
        """,
    )
    # The grid is bipartite, so its eigenvalues come in pairs of opposite sign. None is zero.
    assert done.stdout == "864 864 0 True\n", done.stderr
