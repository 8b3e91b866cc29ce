"""The check on the one argument that every example takes."""

import operator


def checked_size(size: int, least: int) -> int:
    if operator.index(size) < least:
        raise ValueError(f"the size must be at least {least}, not {size}")
    return operator.index(size)
