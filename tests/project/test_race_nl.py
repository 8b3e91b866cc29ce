"""The benchmark script judges answers by their own errors, and not by what the solver says."""

import runpy
import shutil
from pathlib import Path

import pytest
from jets import HS071_X

ROOT = Path(__file__).parents[2]
race_nl = runpy.run_path(str(ROOT / "bench" / "race_nl.py"))
MODEL = ROOT / "examples" / "hs071.nl"


def test_a_claim_is_checked(tmp_path):
    answer = tmp_path / "model.sol"
    numbers = [3, 1, 1, 0, 2, 2, 4, 4, 0.0, 0.0, *HS071_X]
    answer.write_text("solved\n\nOptions\n" + "\n".join(map(str, numbers)) + "\nobjno 0 0\n")
    claimed, _, error, _ = race_nl["judge"](MODEL, answer)
    assert claimed and error > race_nl["FALSE_CLAIM"]
    answer.write_text("solved\n")
    assert not race_nl["judge"](MODEL, answer)[0]


def test_many_small_errors_make_an_answer_loose(tmp_path):
    """min sum(x) with x >= 0, answered with 1e-6 for each of 100 variables."""
    n, model, answer = 100, tmp_path / "model.nl", tmp_path / "model.sol"
    header = f"g3 1 1 0\n{n} 0 1 0 0\n0 0\n0 0\n0 0 0\n0 0 0 1\n0 0 0 0 0\n0 {n}\n0 0\n0 0 0 0 0\n"
    model.write_text(header + "O0 0\nn0\nb\n" + "2 0\n" * n + f"G0 {n}\n" + "".join(f"{j} 1\n" for j in range(n)))
    for value, verdict in (1e-6, "loose"), (1e-10, "right"):
        numbers = [3, 1, 1, 0, 0, 0, n, n, *[value] * n]
        answer.write_text("solved\n\nOptions\n" + "\n".join(map(str, numbers)) + "\nobjno 0 0\n")
        assert race_nl["verdict_on"](*race_nl["judge"](model, answer), 1e-5) == verdict


@pytest.mark.skipif(not shutil.which("sparsenlp"), reason="the command is not on the path")
def test_the_command_line_passes_the_check(tmp_path):
    model = Path(shutil.copy(MODEL, tmp_path))
    race_nl["run"]("sparsenlp tol=1e-9", model, 60)
    claimed, objective, error, gap = race_nl["judge"](model, model.with_suffix(".sol"))
    assert claimed and max(error, gap) < 1e-7 and objective == pytest.approx(17.0140173)
