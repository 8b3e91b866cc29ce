"""The interior ℓ1-penalty method of Gould, Orban and Toint (2010), with implicit elastic variables."""

from sparsenlp.methods.elastic._main import elastic

__all__ = ["elastic"]
