"""The C table. Compiled extensions look for it under this name, which therefore never changes."""

from sparsenlp._ext import _core

table = _core.c_table()
