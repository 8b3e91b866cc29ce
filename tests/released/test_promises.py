"""What was written against a release still runs, and what it stored still opens. Each folder here is one release."""

import importlib.util
import io
import os
import pickle
import pickletools
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from pages import run_blocks

import sparsenlp
from sparsenlp import _stored

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/objects.pickle"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


class AnyNumpy(pickle.Unpickler):
    """The pickles hold arrays of NumPy 2, whose modules have other names in NumPy 1."""

    def find_class(self, module, name):
        old = np.__version__.startswith("1.")
        return super().find_class(module.replace("numpy._core", "numpy.core") if old else module, name)


def opened(release):
    return AnyNumpy(io.BytesIO((release / "objects.pickle").read_bytes())).load()


def made_now():
    return runpy.run_path(str(HERE / "store.py"))["objects"](RELEASES[0])


@pytest.fixture(params=[*RELEASES, None], ids=lambda path: path.name if path else "today")
def stored(request):
    return opened(request.param) if request.param else pickle.loads(pickle.dumps(made_now()))


def test_everything_has_the_attributes_of_today(stored):
    fresh = made_now()
    pairs = [(stored[name], fresh[name]) for name in ("model", "result", "problem", "nl", "qp", "scipy")]
    for old, new in [*pairs, *zip(stored["blocks"], fresh["blocks"], strict=True)]:
        assert type(old) is type(new)
        assert [name for name in vars(new) if not hasattr(old, name)] == []
    assert stored["inertia"].negative == 1


def test_a_model_solves_again_and_warm_starts(stored):
    model, result, (x, target, budget, pair) = stored["model"], stored["result"], stored["blocks"]
    assert result.status is sparsenlp.Status.OPTIMAL and result.history[-1].fun == result.fun
    assert x is model["x"] and budget is model["budget"]
    assert sparsenlp.solve(model).fun == pytest.approx(result.fun, rel=1e-6)
    target.value = target.value + 0.01
    warm, cold = sparsenlp.solve(model, warm_start=result), sparsenlp.solve(model)
    assert warm.fun == pytest.approx(cold.fun, rel=1e-6) and warm.nit < cold.nit
    assert model.value(pair, warm) == pytest.approx(warm.x[0] + warm.x[1])


def test_problems_solve(stored):
    assert sparsenlp.solve(stored["nl"]).fun == pytest.approx(17.0140173)
    assert sparsenlp.solve(stored["problem"]).x == pytest.approx([0.618796, 0.381204], abs=1e-5)
    assert stored["problem"].variable_name(1) == "b"
    assert sparsenlp.solve_qp(np.eye(2), [-1.0, -1.0], ub=0.5, warm_start=stored["qp"]).x == pytest.approx([0.5, 0.5])


@each_release
def test_a_pickle_opens_before_sparsenlp_is_imported(release):
    if np.__version__.startswith("1."):
        pytest.skip("the pickles hold arrays of NumPy 2")
    code = "import pickle, sys; assert pickle.load(sys.stdin.buffer)['result'].success"
    subprocess.run([sys.executable, "-c", code], input=(release / "objects.pickle").read_bytes(), check=True)


def test_a_new_pickle_names_only_public_paths():
    objects = made_now()
    words = {word for _, word, _ in pickletools.genops(pickle.dumps(objects)) if isinstance(word, str)}
    assert {word for word in words if word.startswith("sparsenlp")} <= {"sparsenlp", "sparsenlp.linalg"}


def test_a_later_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_stored, "VERSION", _stored.VERSION + 1)
        later = [pickle.dumps(value) for value in (sparsenlp.Model(), sparsenlp.Status.OPTIMAL)]
    for data in later:
        with pytest.raises(pickle.UnpicklingError, match="later version of sparsenlp.*upgrade"):
            pickle.loads(data)


def test_a_subclass_keeps_its_type(monkeypatch):
    class Plant(sparsenlp.Model):
        __module__, __qualname__ = "pickle", "Plant"

    monkeypatch.setattr(pickle, "Plant", Plant, raising=False)
    plant = Plant()
    plant.site = "north"
    twin = pickle.loads(pickle.dumps(plant))
    assert type(twin) is Plant and twin.site == "north"


@pytest.mark.parametrize("page", sorted(HERE.glob("*/pages/*.md")), ids=lambda p: f"{p.parents[1].name}-{p.stem}")
def test_the_examples_of_its_manual_run(page, tmp_path, monkeypatch):
    shutil.copytree(page.parents[1], tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    run_blocks(page)


@each_release
def test_an_extension_compiled_against_its_headers_works(release, tmp_path):
    lookup = ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []
    includes = f"-I{release / 'include'}", f"-I{sysconfig.get_path('include')}"
    compiler = shlex.split(os.environ.get("CC", "cc"))
    target = tmp_path / "inertia.so"
    subprocess.run([*compiler, "-shared", "-fPIC", *lookup, *includes, release / "inertia.c", "-o", target], check=True)
    module = importlib.util.module_from_spec(importlib.util.spec_from_file_location("inertia", target))
    start, index = np.array([0, 2, 4, 4], np.int64), np.array([0, 2, 1, 2], np.int32)
    assert module.of(start, index, np.array([2.0, 1.0, 3.0, 1.0])) == (2, 1, 0)
