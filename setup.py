"""Builds the extension modules. Everything else about the package is in pyproject.toml."""

import os
import shutil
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
        extra_link_args=["-pthread"],
    )


class BuildInParallel(build_ext):
    """Compiles the files of each module on all processors. Setuptools itself takes them one by one."""

    def build_extensions(self) -> None:
        compile_files = self.compiler.compile

        def compile_one(source: str, extra_postargs: list[str], **options: object) -> str:
            flags = extra_postargs if source.startswith("csrc") else extra_postargs + GLUE_FLAGS
            return compile_files([source], extra_postargs=flags, **options)[0]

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
    ),
)
