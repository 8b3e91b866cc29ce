"""S2QP, the second-derivative ℓ1 SQP method of Gould and Robinson (2008)."""

from sparsenlp.methods.s2qp._main import s2qp

__all__ = ["s2qp"]
