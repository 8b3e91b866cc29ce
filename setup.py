"""Builds the extension modules and the shared library. Everything else about the package is in pyproject.toml."""

import compileall
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py

# Each module in sparsenlp/_ext, and the folders of csrc that it links beside csrc/base.
MODULES = {
    "_core": ["linalg", "qp"],
    "_model": ["model"],
    "_vectors": ["methods"],
}

# No -march: kernels for wider vectors are compiled per function and chosen at run time.
FLAGS = ["-std=gnu11", "-O3", "-g0", "-fno-math-errno", "-fno-wrapv", "-fvisibility=hidden", "-pthread"]

# The modules and the library share their compiled files. Each binds its calls to its own copy.
EXPORTS = ["-include", "csrc/library/exports.h"]
LINK_FLAGS = ["-pthread", *(["-Wl,-Bsymbolic"] if sys.platform == "linux" else [])]
LIBRARY = "sparsenlp.lib.libsparsenlp"

# What Cython writes is long and only passes arguments on: optimizing it harder buys nothing but a slower build.
GLUE_FLAGS = ["-O1"]


def files(folders: list[str], pattern: str) -> list[str]:
    return sorted(path.as_posix() for folder in folders for path in Path("csrc", folder).rglob(pattern))


def extension(name: str, folders: list[str]) -> Extension:
    glue = f"sparsenlp/_ext/{name}.pyx"
    if not Path(glue).is_file():
        raise SystemExit(f"{glue} is missing: this copy of the source is not complete")
    return Extension(
        f"sparsenlp._ext.{name}",
        [glue, *files(["base", *folders], "*.c")],
        depends=["setup.py", *files(["include", "base", *folders], "*.h")],
        include_dirs=["csrc/include", "csrc"],
        extra_compile_args=FLAGS,
        extra_link_args=LINK_FLAGS,
    )


def library() -> Extension:
    """Built like a module, but without Python. `sparsenlp.get_library()` finds it."""
    folders, linux = ["base", "linalg", "library"], sys.platform == "linux"
    return Extension(
        LIBRARY,
        files(folders, "*.c"),
        depends=["setup.py", *files(["include", *folders], "*.h")],
        include_dirs=["csrc/include", "csrc"],
        libraries=["m", "dl"] if linux else [],
        extra_compile_args=FLAGS,
        # Its threads outlive a call, so it must stay when Ipopt closes it.
        extra_link_args=LINK_FLAGS + (["-Wl,-soname,libsparsenlp.so,-z,nodelete"] if linux else []),
    )


class BuildInParallel(build_ext):
    """Compiles the files of each module on all processors. Setuptools itself takes them one by one."""

    def get_ext_filename(self, name: str) -> str:
        if name.endswith("libsparsenlp"):
            return os.path.join(*name.split(".")) + (".dylib" if sys.platform == "darwin" else ".so")
        return super().get_ext_filename(name)

    def copy_extensions_to_source(self) -> None:
        os.makedirs("sparsenlp/lib", exist_ok=True)
        super().copy_extensions_to_source()
        compileall.compile_dir("sparsenlp", quiet=2)  # as pip does elsewhere: a command may be unable to write bytecode

    def build_extensions(self) -> None:
        compile_files, compiled = self.compiler.compile, {}

        def compile_one(source: str, extra_postargs: list[str], **options: object) -> str:
            if source not in compiled:
                flags = extra_postargs + (EXPORTS if source.startswith("csrc") else GLUE_FLAGS)
                (compiled[source],) = compile_files([source], extra_postargs=flags, **options)
            return compiled[source]

        processors = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        with ThreadPoolExecutor(processors) as pool:
            self.compiler.compile = lambda sources, **options: list(
                pool.map(lambda source: compile_one(source, **options), sources)
            )
            super().build_extensions()


class BuildWithHeaders(build_py):
    """Puts the public headers where `sparsenlp.get_include()` finds them."""

    def run(self) -> None:
        super().run()
        shutil.copytree("csrc/include", Path(self.build_lib, "sparsenlp", "include"), dirs_exist_ok=True)


setup(
    cmdclass={"build_ext": BuildInParallel, "build_py": BuildWithHeaders},
    ext_modules=cythonize(
        [extension(*module) for module in MODULES.items()],
        build_dir="build/cython",
        compiler_directives={"language_level": 3, "auto_pickle": False, "binding": False},
    )
    + [library()],
)
