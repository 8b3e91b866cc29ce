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
    claimed, _, error = race_nl["judge"](MODEL, answer)
    assert claimed and error > race_nl["FALSE_CLAIM"]
    answer.write_text("solved\n")
    assert not race_nl["judge"](MODEL, answer)[0]


@pytest.mark.skipif(not shutil.which("sparsenlp"), reason="the command is not on the path")
def test_the_command_line_passes_the_check(tmp_path):
    model = Path(shutil.copy(MODEL, tmp_path))
    race_nl["run"]("sparsenlp tol=1e-9", model, 60)
    claimed, objective, error = race_nl["judge"](model, model.with_suffix(".sol"))
    assert claimed and error < 1e-8 and objective == pytest.approx(17.0140173)
