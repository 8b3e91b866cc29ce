"""Builds the extension modules. Everything else about the package is in pyproject.toml."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# Each module in sparsenlp/_ext, and the folders of csrc that it links beside csrc/base.
MODULES = {
    "_core": ["linalg", "qp"],
    "_model": ["model"],
    "_vectors": ["methods"],
}

# No -march: kernels for wider vectors are compiled per function and chosen at run time.
FLAGS = ["-std=gnu11", "-O3", "-g0", "-fno-math-errno", "-fno-wrapv", "-fvisibility=hidden", "-pthread"]


def files(folders: list[str], pattern: str) -> list[str]:
    return sorted(path.as_posix() for folder in folders for path in Path("csrc", folder).rglob(pattern))


def extension(name: str, folders: list[str]) -> Extension:
    return Extension(
        f"sparsenlp._ext.{name}",
        [f"sparsenlp/_ext/{name}.pyx", *files(["base", *folders], "*.c")],
        depends=files(["include", "base", *folders], "*.h"),
        include_dirs=["csrc/include", "csrc"],
        extra_compile_args=FLAGS,
        extra_link_args=["-pthread"],
    )


setup(
    ext_modules=cythonize(
        [extension(*module) for module in MODULES.items() if Path(f"sparsenlp/_ext/{module[0]}.pyx").exists()],
        build_dir="build/cython",
        compiler_directives={"language_level": 3, "auto_pickle": False},
    )
)
