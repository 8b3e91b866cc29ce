"""The command line: its outputs, its options and option files, and its errors."""

import gzip
import json
import os
import subprocess
import sys
from pathlib import Path

import hs071
import numpy as np
import pytest
from compiler import ampl_functions
from nl_files import LOG, hs071_bytes, nl_bytes

import sparsenlp
from sparsenlp.cli import main
from sparsenlp.interfaces import _sol
from sparsenlp.problems import EXAMPLES
from sparsenlp.run._options import OPTIONS


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds hs071.nl, and returns its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("sparsenlp_options", raising=False)
    Path("hs071.nl").write_bytes(hs071_bytes())
    return lambda *arguments: (main(list(arguments)), *capsys.readouterr())


def test_a_solve_prints_a_log_and_writes_nothing(run):
    code, out, err = run("hs071.nl")
    assert (code, err, os.listdir()) == (0, "", ["hs071.nl"])
    assert "inf_pr" in out and out.split()[-1] == "optimal"
    assert run("hs071.nl", "print_level=0")[1].startswith("optimal: objective 17.01401")
    assert run("hs071.nl", "max_iter=1")[0] == 1


def test_json(run):
    _, out, err = run("--json", "hs071.nl", "verbose=yes")
    result = json.loads(out)
    assert result["status"] == "optimal" and result["success"] and "inf_pr" in err
    hs071.assert_solution(result["x"], result["y"], result["z"])
    Path("log.nl").write_bytes(nl_bytes([-1], (LOG, "v0"), bounds=[(-2, -1)]))
    result = json.loads(run("--json", "log.nl")[1], parse_constant=pytest.fail)
    assert (result["status"], result["fun"]) == ("evaluation_error", None)


@pytest.mark.parametrize(
    ("name", "argument"), [("a b.é.nl", "a b.é"), ("k=1.NL", "k=1.NL"), ("z.nl.gz", "z.nl.gz"), ("z.nl.gz", "z")]
)
def test_the_sol_file(run, name, argument):
    Path(name).write_bytes(gzip.compress(hs071_bytes()) if name.endswith(".gz") else hs071_bytes())
    assert run(argument, "-AMPL")[0] == 0
    lines = Path(name[: name.lower().index(".nl")] + ".sol").read_text().splitlines()
    assert lines[0].startswith(f"sparsenlp {sparsenlp.__version__}: optimal")
    assert lines[1:11] == ["", "Options", "3", "1", "1", "0", "2", "2", "4", "4"] and lines[17] == "objno 0 0"
    result = sparsenlp.solve(sparsenlp.read_nl(name))
    assert list(map(float, lines[11:17])) == np.r_[-result.y, result.x].tolist()


def test_ampl_exits_with_zero_whenever_it_wrote_a_sol_file(run):
    assert run("hs071", "-AMPL", "max_iter=1")[0] == 0 and "objno 0 400" in Path("hs071.sol").read_text()


def test_the_flag_for_the_sol_file_gives_one_that_ends_with_x(run):
    assert run("-oanswer", "-e", "hs071.nl")[0] == 0
    assert list(map(float, Path("answer").read_text().split()[-4:])) == pytest.approx(hs071.X)
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    assert run("-opipe", "hs071.nl", "max_iter=1")[0] == 0 and b"iteration_limit" in os.read(reader, 999)
    os.close(reader)


@pytest.mark.parametrize("change", [{"bounds": [(0.1 + 0.2, 0.3)] * 4}, {"ranges": [(25, 24), (40, 40)]}])
def test_crossed_bounds_are_a_verdict_for_ampl_and_an_error_for_people(run, change):
    Path("crossed.nl").write_bytes(hs071_bytes(**change))
    assert (run("crossed.nl")[0], run("crossed", "-AMPL")[0]) == (2, 0)
    assert "has crossed bounds" in (sol := Path("crossed.sol").read_text()) and "objno 0 200" in sol


def test_the_flag_for_a_library(run, tmp_path):
    Path("log.nl").write_bytes(nl_bytes([2.0], ("scaled_log", "v0"), bounds=[(1, 3)]))
    assert json.loads(run("log.nl", "--json", "-i" + ampl_functions(tmp_path))[1])["x"] == pytest.approx([1])


def test_a_sol_file_is_whole_or_absent(run, monkeypatch):
    def full_disk(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(_sol, "listing", full_disk)
    code, _, err = run("hs071", "-AMPL")
    assert (code, err, os.listdir()) == (2, "sparsenlp: hs071.sol: No space left on device\n", ["hs071.nl"])


def test_where_options_come_from(run, monkeypatch):
    def iterations(*options):
        return json.loads(run("hs071.nl", "--json", *options)[1])["nit"]

    Path("ipopt.opt").write_text("# limits\r\n\r\nMAX_ITER 1  # few\r\ntol 1d-9\r\n\r\n", encoding="utf-16")
    assert iterations() == 1
    Path("my options").write_text("max_iter = 2\n", encoding="utf-8-sig")
    monkeypatch.setenv("sparsenlp_options", 'option_file_name="my options" hessian_approximation exact')
    assert iterations() == 2
    monkeypatch.setenv("sparsenlp_options", "maxit=3")
    assert (iterations(), iterations("max_iter=4")) == (3, 4)


def test_ipopt_options_without_an_effect_get_a_warning(run):
    code, _, err = run("hs071.nl", "ma57_pivtol=1e-4", "max_wall_time=60", "constr_viol_tol=1e-9", "sb=yes")
    assert (code, err) == (0, "sparsenlp: warning: Ipopt's option ma57_pivtol has no effect in sparsenlp\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.nl"], "missing.nl: No such file"),
        (["."], ".: Is a directory"),
        (["cut.nl", "-AMPL"], "cut.nl: line 18: the file ends"),
        (["hs071.nl", "tol", "1"], "Options are written key=value"),
        (["hs071.nl", "tol=-1"], "tol must be positive"),
        (["hs071.nl", "max_wall_tim=1"], "did you mean 'max_wall_time'?"),
        (["hs071.nl", "linear_solvr=ma27"], "did you mean 'linear_solver'?"),
        (["hs071.nl", "hessian_approximation=bfgs"], "option hessian_approximation: unknown value 'bfgs'"),
        (["hs071.nl", "mu_target=1"], "option mu_target: sparsenlp always drives the barrier to zero"),
        (["hs071.nl", "option_file_name=bad.opt"], "bad.opt: line 2: option tol has no value"),
        (["hs071.nl", "--jsn"], "did you mean '--json'?"),
        (["demo", "contrl"], "did you mean 'control'?"),
        (["demo", "opf", "1"], "size must be at least 2"),
        (["demo", "opf", "1.5"], "whole number"),
    ],
)
def test_bad_input_gets_one_line(run, arguments, message):
    Path("cut.nl").write_bytes(hs071_bytes().partition(b"v3")[0])
    Path("bad.opt").write_text("max_iter 5\ntol\n")
    code, out, err = run(*arguments)
    assert code == 2 and message in err and err.count("\n") == 1 and not list(Path().glob("*.sol"))


def test_help_lists_every_option_and_example(run):
    code, out, _ = run("--help")
    assert code == 0 and all(f"  {name}=" in out for name in OPTIONS) and all(name in out for name in EXAMPLES)


@pytest.mark.parametrize(("name", "size"), [("control", 200), ("pde2d", 15), ("pde3d", 6), ("opf", 2), ("opf", 101)])
def test_demos(run, name, size):
    code, out, _ = run("demo", name, str(size))
    assert code == 0 and out.split()[-1] == "optimal"


def test_plots(run):
    pytest.importorskip("matplotlib")
    assert run("hs071.nl", "--plot")[0] == 0 and Path("hs071.png").read_bytes().startswith(b"\x89PNG")
    assert run("--plot", "figure.svg", "hs071.nl")[0] == 0 and "<svg" in Path("figure.svg").read_text()
    result = sparsenlp.solve(sparsenlp.read_nl("hs071.nl"))
    assert result.plot("again.png").axes[0].lines[0].get_ydata()[-1] == result.fun


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["-v"], ["numpy"]), (["hs071.nl", "-AMPL"], ["scipy", "sparsenlp.qp", "sparsenlp.linalg._ldl", "numpy._typing"])],
)
def test_a_process_imports_only_what_it_needs(run, arguments, unwanted):
    script = f"import sys; from sparsenlp.cli import main; sys.exit(main() or any(map(sys.modules.get, {unwanted!r})))"
    assert subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True).returncode == 0


def test_the_process_ends_with_its_output_and_its_code(run):
    done = subprocess.run([sys.executable, "-m", "sparsenlp", "hs071.nl", "max_iter=1", "--json"], capture_output=True)
    assert (done.returncode, json.loads(done.stdout)["nit"], done.stderr) == (1, 1, b"")


def test_what_the_command_leaves_out_of_numpy_can_be_imported_later(run):
    script = (
        "from sparsenlp.cli import main; main(); import numpy.typing as t, scipy.sparse; assert t.NDArray is not list"
    )
    subprocess.run([sys.executable, "-c", script, "hs071.nl", "verbose=no"], check=True)
