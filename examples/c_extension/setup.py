"""With sparsenlp and setuptools installed: pip install --no-build-isolation ."""

from setuptools import Extension, setup

import sparsenlp

setup(
    name="sparsenlp-example-inertia",
    version="1.0",
    ext_modules=[Extension("inertia", ["inertia.c"], include_dirs=[sparsenlp.get_include()])],
)
