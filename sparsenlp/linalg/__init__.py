"""Sparse symmetric-indefinite factorizations that report inertia."""
