"""The program named ipopt, under the interfaces of Pyomo's that look for one."""

import logging
import os
import subprocess

import hs071
import pytest
from nl_files import hs071_bytes

from sparsenlp.cli import main


@pytest.fixture
def ipopt(tmp_path, capsys):
    assert main(["stand-in", str(tmp_path / "it's a $folder")]) == 0
    return capsys.readouterr().out.strip()


def test_it_takes_ipopts_variable_and_no_module_of_the_working_directory(ipopt, tmp_path):
    (tmp_path / "hs071.nl").write_bytes(hs071_bytes())
    (tmp_path / "numpy.py").write_text("raise SystemExit(9)")
    environment = {**os.environ, "ipopt_options": "max_iter=1"}
    done = subprocess.run([ipopt, "hs071", "-AMPL"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "EXIT: Maximum Number of Iterations Exceeded." in done.stdout


def test_it_replaces_itself_and_nothing_else(ipopt, capsys):
    assert main(["stand-in", os.path.dirname(ipopt)]) == 0
    with open(ipopt, "wb") as file:
        file.write(b"\x7fELF")
    assert main(["stand-in", os.path.dirname(ipopt)]) == 2 and "left alone" in capsys.readouterr().err
    assert os.path.getsize(ipopt) == 4


def test_ipopt_v2_reads_the_log_without_complaint(ipopt, caplog):
    solver = pytest.importorskip("pyomo.contrib.solver.solvers.ipopt").Ipopt(executable=ipopt)
    with caplog.at_level(logging.WARNING):
        results = solver.solve(hs071.pyomo_model())
    assert solver.available() and not caplog.records and results.incumbent_objective == pytest.approx(hs071.F)
    assert "IPOPT" in results.timing_info
    assert len(results.extra_info.iteration_log) == results.extra_info.iteration_count + 1 > 1


def test_appsi_finds_each_line_of_the_sol_file(ipopt):
    solver = pytest.importorskip("pyomo.contrib.appsi.solvers").Ipopt()
    solver.config.executable.set_path(ipopt)
    if not solver.available():
        pytest.skip("this Pyomo lacks appsi's extension")
    model = hs071.pyomo_model()
    del model.dual, model.ipopt_zL_out, model.ipopt_zU_out
    assert solver.solve(model).best_feasible_objective == pytest.approx(hs071.F)
    assert solver.get_reduced_costs()[model.x[0]] == pytest.approx(1.0878712)
