"""Compiled modules: they check arguments, release the GIL and call csrc."""
