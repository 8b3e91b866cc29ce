"""The C table: its layout is pinned, and the example extensions build against the installed package and work."""

import importlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import sparsenlp

TESTS, INCLUDE = Path(__file__).parent, Path(sparsenlp.get_include())
PINNED = re.findall(r"^([^#].*?)(\w+)(\(.*\))$", (TESTS / "c_table.txt").read_text(), re.MULTILINE)
FUNCTIONS = [name for _, name, _ in PINNED[1:]]
ENUMERATIONS = [
    "OK OUT_OF_MEMORY BAD_ARGUMENT BAD_PATTERN BAD_PERMUTATION NOT_FINITE NOT_FACTORED INTERRUPTED WRONG_INERTIA "
    "TOO_LARGE ORDERING_FAILED SINGULAR",
    "THREADS PIVOT_THRESHOLD ZERO_TOLERANCE MAX_NEGATIVE",
    "ANY_ORDERING AMD METIS",
    "ENTRIES FLOPS BYTES LARGEST_FRONT DELAYED TWO_BY_TWO BACKWARD_ERROR",
    "PART_L PART_B PART_LT",
    "TILING SEARCH REFINED_SEARCH CHOLESKY",
    "DIAGONAL FULL_DIAGONAL INERTIA_CONTROLLING",
]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def compile_c(*arguments):
    python = f"-I{sysconfig.get_path('include')}"
    run(*shlex.split(os.environ.get("CC", "cc")), *arguments, f"-I{INCLUDE}", python, "-Wall", "-Wextra", "-Werror")


def test_no_entry_or_constant_moves_or_changes(tmp_path):
    facts = [f"sizeof(snlp_api) == 8 + {len(PINNED)} * sizeof(void *)", "sizeof(snlp_inertia) == 24"]
    facts += [f"offsetof(snlp_inertia, {name}) == {8 * k}" for k, name in enumerate(["positive", "negative", "zero"])]
    facts += [f"SNLP_{name} == {k}" for names in ENUMERATIONS for k, name in enumerate(names.split())]
    for k, (result, name, parameters) in enumerate(PINNED):
        field = f"call_{name}" if k else name
        facts.append(f"offsetof(snlp_api, {field}) == 8 + {k} * sizeof(void *)")
        facts.append(f"_Generic(snlp_table->{field}, {result} (*){parameters}: 1, default: 0)")
    checks = "".join(f'_Static_assert({fact}, "{fact}");\n' for fact in facts)
    (tmp_path / "pins.c").write_text("#include <sparsenlp_capi.h>\n#include <stddef.h>\n" + checks)
    compile_c("-fsyntax-only", tmp_path / "pins.c")


def declarations(path):
    """The result and parameters of each function, with uniform spacing."""
    text = re.sub(r"/\*.*?\*/|#.*?\n", "", path.read_text(), flags=re.DOTALL)
    found = re.findall(r"^ *([\w ]+[ *])(snlp_\w+)(\(.*?\))", text, re.MULTILINE | re.DOTALL)
    return {name: (result + parameters).split() for result, name, parameters in found}


def test_the_header_the_table_and_the_pxd_agree():
    header = declarations(INCLUDE / "sparsenlp.h")
    cython = declarations(Path(sparsenlp.__file__).with_name("capi.pxd"))
    assert sorted(header) == sorted(FUNCTIONS)
    assert {name: cython.get(name) for name in header} == header
    macros = re.findall(r"#define (\w+) \(snlp_table->call_\1\)", (INCLUDE / "sparsenlp_capi.h").read_text())
    assert macros == FUNCTIONS


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    """The two example modules, each built by its own setup.py."""
    folder = tmp_path_factory.mktemp("examples")

    def build(name):
        source = shutil.copytree(TESTS.parents[1] / "examples" / name, folder / name)
        command = sys.executable, "setup.py", "build_ext", "--build-lib", folder / "built"
        run(*command, cwd=source, env={**os.environ, "CFLAGS": "-O0 -g0"})

    with ThreadPoolExecutor() as pool, pytest.MonkeyPatch.context() as patch:
        list(pool.map(build, ["c_extension", "cython_extension"]))
        patch.syspath_prepend(folder / "built")
        return importlib.import_module("inertia"), importlib.import_module("sweep")


def symmetric(seed, n=60):
    half = sp.random(n, n, 0.08, random_state=seed) + sp.eye(n, k=1)
    return sp.csc_array(half + half.T)


def arrays(K):
    lower = sp.csc_array(sp.tril(K)).sorted_indices()
    return lower.indptr.astype(np.int64), lower.indices.astype(np.int32), lower.data


def test_the_c_example_counts_eigenvalues_on_several_threads(examples):
    matrices = [symmetric(seed) for seed in range(6)]
    with ThreadPoolExecutor(3) as pool:
        found = pool.map(lambda K: examples[0].of(*arrays(K)), matrices)
    for K, inertia in zip(matrices, found, strict=True):
        eigenvalues = np.linalg.eigvalsh(K.toarray())
        assert inertia == ((eigenvalues > 0).sum(), (eigenvalues < 0).sum(), 0)


def test_codes_become_exceptions_with_their_messages(examples):
    start, index, values = arrays(symmetric(0))
    with pytest.raises(ValueError, match="lower triangle"):
        examples[0].of(start, index[::-1].copy(), values)
    with pytest.raises(ValueError, match="NaN"):
        examples[1].sweep(symmetric(0), np.ones(60), [0.5, np.nan])


def test_the_cython_example_sweeps_through_a_spectrum(examples):
    K, b, shifts = symmetric(1), np.arange(60.0), np.linspace(-4, 6, 11)
    solutions, below = examples[1].sweep(K, b, shifts)
    assert below.tolist() == np.searchsorted(np.linalg.eigvalsh(K.toarray()), shifts).tolist()
    np.testing.assert_allclose(solutions @ K - shifts[:, None] * solutions, np.tile(b, (11, 1)), atol=1e-8)


def test_an_extension_from_a_later_release_is_refused(tmp_path, monkeypatch):
    later = re.sub(r"(#define SNLP_API_VERSION) \d+", r"\1 999", (INCLUDE / "sparsenlp_capi.h").read_text())
    (tmp_path / "later.c").write_text(later + "PyMODINIT_FUNC PyInit_later(void) { snlp_import(); return NULL; }\n")
    lookup = ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []
    compile_c("-shared", "-fPIC", *lookup, tmp_path / "later.c", "-o", tmp_path / "later.so")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ImportError, match="needs version 999 .* upgrade sparsenlp"):
        importlib.import_module("later")
