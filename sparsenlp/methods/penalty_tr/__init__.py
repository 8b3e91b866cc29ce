"""The quadratic-penalty trust-region method of Coleman, Liu and Yuan (2002), for equality constraints."""

from sparsenlp.methods.penalty_tr._main import penalty_tr

__all__ = ["penalty_tr"]
