"""With sparsenlp, Cython and setuptools installed: pip install --no-build-isolation ."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

import sparsenlp

setup(
    name="sparsenlp-example-sweep",
    version="1.0",
    ext_modules=cythonize(
        [Extension("sweep", ["sweep.pyx"], include_dirs=[sparsenlp.get_include()])],
        include_path=[str(Path(sparsenlp.__file__).parents[1])],  # only an editable install needs this
        language_level=3,
    ),
)
