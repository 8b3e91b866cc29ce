"""Runs the tests of Ipopt's clients with sparsenlp in Ipopt's place: suites.py [pyomo] [idaes] [cvxpy] [cyipopt].

It fails if a test does that differences.txt does not list. If the variable IPOPT names a real Ipopt program, the
failures of Pyomo's and IDAES's suites are repeated with that, and those that fail there too do not count.
"""

import fnmatch
import importlib.util
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from xml.etree import ElementTree

CYIPOPT = "cyipopt-1.7.0"

# The files that use Ipopt and need no binaries beyond the packages' own, each with the tests to select.
SUITES = {
    "pyomo": {
        "": """solvers/tests/mip/test_ipopt.py contrib/solver/tests/solvers/test_ipopt.py
            contrib/appsi/solvers/tests/test_ipopt_persistent.py contrib/parmest/tests/test_solver.py
            contrib/trustregion/tests
            contrib/mindtpy/tests/test_mindtpy.py dae/tests/test_initialization.py mpec/tests/test_nlp.py""",
        "ipopt": "contrib/solver/tests/solvers/test_solvers.py contrib/appsi/solvers/tests/test_persistent_solvers.py",
        "TestRooneyBiegler and not Deprecated and not bootstrap": "contrib/parmest/tests/test_parmest.py",
    },
    "idaes": {
        "": """core/solvers/tests/test_solvers.py core/util/tests/test_initialization.py
            core/initialization/tests/test_block_triangularization.py core/util/convergence/tests
            models/unit_models/tests/test_cstr.py models/unit_models/tests/test_flash.py
            models/unit_models/tests/test_heater.py models/unit_models/tests/test_equilibrium_reactor.py
            models/unit_models/tests/test_gibbs.py models/unit_models/tests/test_pfr.py
            models/properties/activity_coeff_models/tests"""
    },
    "cvxpy": {"not (KNITRO or UNO or COPT)": "tests/nlp_tests"},
    "cyipopt": {"": "."},
}


def cyipopt_tests(work):
    """From the source distribution. Its setup asks pkg-config for Ipopt even to be downloaded, but compiles nothing."""
    (work / "ipopt.pc").write_text("Name: ipopt\nDescription: none\nVersion: 3.14.19\nCflags: -I.\nLibs: -L. -lipopt\n")
    download = ["pip", "download", "--quiet", "--no-deps", "--no-binary=cyipopt", CYIPOPT.replace("-", "==")]
    subprocess.run(
        [sys.executable, "-m", *download], cwd=work, env={**os.environ, "PKG_CONFIG_PATH": str(work)}, check=True
    )
    archive = work / f"{CYIPOPT}.tar.gz"
    with tarfile.open(archive) as file:
        file.extractall(work, filter="data")
    return (work / CYIPOPT / "cyipopt" / "tests").rename(work / "cyipopt_tests")


def run_tests(root, arguments, work, ipopt_folder):
    """The outcome of each test, by its identifier."""
    report, path = work / "report.xml", f"{ipopt_folder}{os.pathsep}{os.environ['PATH']}"
    command = [sys.executable, "-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider", "-W", "ignore"]
    command += [
        f"--junitxml={report}",
        "-o",
        "junit_family=xunit1",
        f"--rootdir={root}",
        "--continue-on-collection-errors",
        *arguments,
    ]
    environment = {**os.environ, "PATH": path, "PYTHONPATH": str(work / "modules"), "MPLBACKEND": "agg"}
    subprocess.run(command, cwd=work, env=environment, check=False)
    outcomes = {}
    for case in ElementTree.parse(report).iter("testcase"):
        file, tags = case.get("file"), {child.tag for child in case}
        module, _, owner = case.get("classname").rpartition(".")
        parts = [module.replace(".", "/") + ".py", owner] if owner[:1].isupper() else [file]
        outcome = "failed" if tags & {"failure", "error"} else "skipped" if "skipped" in tags else "passed"
        outcomes["::".join([*parts, case.get("name")])] = outcome
    report.unlink()
    return outcomes


def run_suite(name, work, differences):
    """Prints a summary, and returns the failures that nothing explains."""
    root = cyipopt_tests(work) if name == "cyipopt" else Path(importlib.util.find_spec(name).origin).parent
    outcomes = {}
    for selection, files in SUITES[name].items():
        outcomes |= run_tests(root, ["-k", selection, *(root / file for file in files.split())], work, work / "bin")
    failed = [test for test, outcome in outcomes.items() if outcome == "failed"]
    unexplained = [
        test for test in failed if not any(fnmatch.fnmatch(f"{name}/{test}", known) for known in differences)
    ]
    listed, real = len(failed) - len(unexplained), os.environ.get("IPOPT")
    if real and unexplained and name in ("pyomo", "idaes"):
        again = run_tests(root, [root / test for test in unexplained], work, work / "real")
        unexplained = [test for test in unexplained if again.get(test) != "failed"]
    print(
        f"== {name}: {list(outcomes.values()).count('passed')} passed and {len(failed)} failed, of which {listed} are "
        f"listed and {len(failed) - listed - len(unexplained)} fail with Ipopt too",
        *(f"UNEXPLAINED {name}/{test}" for test in unexplained),
        sep="\n",
        flush=True,
    )
    return unexplained


def main(names):
    if unknown := set(names) - set(SUITES):
        sys.exit(f"unknown suite {min(unknown)}: choose from {', '.join(SUITES)}")
    lines = Path(__file__).with_name("differences.txt").read_text(encoding="utf-8").splitlines()
    differences = [line for line in lines if line and not line.startswith("#")]
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        subprocess.run(
            [sys.executable, "-m", "sparsenlp", "stand-in", "bin"], cwd=work, check=True, capture_output=True
        )
        if real := os.environ.get("IPOPT"):
            (work / "real").mkdir()
            (work / "real" / "ipopt").symlink_to(Path(real).absolute())
        (work / "modules").mkdir()
        (work / "modules" / "cyipopt.py").write_text(
            "import sys\nfrom sparsenlp.interfaces import cyipopt\nsys.modules['cyipopt'] = cyipopt\n"
        )
        return int(any([run_suite(name, work, differences) for name in names or SUITES]))  # noqa: C419 (all must run)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
