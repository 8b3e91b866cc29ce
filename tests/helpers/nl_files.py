"""Writes .nl files for tests. An expression is a number, a string "v3", or a tuple (operator code, operands...).

A name in place of the code calls an imported function, whose strings are bytes.
"""

import struct

import numpy as np

PLUS, MINUS, TIMES, DIVIDE, POWER, NEGATE, IF, SQRT, SIN, LOG, EXP, SUM = 0, 1, 2, 3, 5, 16, 35, 39, 41, 43, 44, 54
LISTS, PIECEWISE = (11, 12, 54, 59, 70, 71), 64


def _expression(root, functions):
    stack = [root]
    while stack:
        node = stack.pop()
        if isinstance(node, str):
            yield "v", int(node[1:])
        elif isinstance(node, bytes):
            yield "h", node.decode()
        elif isinstance(node, tuple) and isinstance(node[0], str):
            yield "f", functions.setdefault(node[0], len(functions)), len(node) - 1
            stack += node[:0:-1]
        elif isinstance(node, tuple):
            yield "o", node[0]
            if node[0] in (*LISTS, PIECEWISE):
                yield "", (len(node) - 1) // (2 if node[0] == PIECEWISE else 1)
            stack += node[:0:-1]
        else:
            yield "n", float(node)


def _bounds(letter, pairs):
    yield (letter,)
    for pair in pairs:
        if isinstance(pair, str):
            yield "5", 1, int(pair[1:]) + 1
            continue
        lower, upper = pair
        finite = [float(bound) for bound in (lower, upper) if np.isfinite(bound)]
        kind = "4" if lower == upper else "0" if len(finite) == 2 else "3" if not finite else "12"[lower > -np.inf]
        yield kind, *finite[: 1 if kind == "4" else 2]


def _entries(head, entries):
    yield head
    for index, value in entries.items():
        yield "", index, float(value)


def _encoded(record, order):
    letter, *fields = record
    if order is None and letter == "h":
        return f"h{len(fields[0])}:{fields[0]}\n".encode()
    if order is None:
        return (letter + " " * letter.isdigit() + " ".join(map(str, fields))).strip().encode() + b"\n"
    data = letter.encode()
    for field in fields:
        if isinstance(field, str):
            data += struct.pack(order + "i", len(field)) + field.encode()
        else:
            data += struct.pack(order + ("d" if isinstance(field, float) else "i"), field)
    return data


def nl_bytes(
    x0, objective=0, constraints=(), *, defined=(), bounds=None, ranges=None, gradient=None, jacobian=(),
    maximize=False, duals=None, suffixes=None, integers=0, order=None,
):  # fmt: skip
    """`gradient` and each row of `jacobian` map variables to coefficients. `order` is "<" or ">" for a binary file.
    A variable in place of a range is the one that the row complements."""
    n, m, gradient = len(x0), len(constraints), gradient or {}
    records, functions = [], {}
    for name, values in (suffixes or {}).items():
        records += _entries(("S", 4, len(values), name), values)
    for k, definition in enumerate(defined):
        records += [("V", n + k, 0, 0), *_expression(definition, functions)]
    for i, constraint in enumerate(constraints):
        records += [("C", i), *_expression(constraint, functions)]
    records += [("O", 0, int(maximize)), *_expression(objective, functions)]
    records += _entries(("d", len(duals)), duals) if duals else []
    records += _entries(("x", n), dict(enumerate(x0)))
    records += _bounds("r", ranges or [(0, 0)] * m)
    records += _bounds("b", bounds or [(-np.inf, np.inf)] * n)
    for i, row in enumerate(jacobian):
        records += _entries(("J", i, len(row)), row)
    records += _entries(("G", 0, len(gradient)), gradient) if gradient else []
    records[:0] = [("F", index, 1, -1, name) for name, index in functions.items()]
    header = (
        f"{'b' if order else 'g'}3 1 1 0\t# test\n {n} {m} 1 0 0\t# variables, constraints\n 0 0\n 0 0\n 0 0 0\n"
        f" 0 {len(functions)} {2 if order == '>' else 1} 1\n"
        f" 0 {integers} 0 0 0\n {sum(map(len, jacobian))} {len(gradient)}\n"
        f" 0 0\n {len(defined)} 0 0 0 0\n"
    )
    return header.encode() + b"".join(_encoded(record, order) for record in records)


def hs071_bytes(**changes):
    """Problem 71 of Hock and Schittkowski."""
    parts = {
        "objective": (TIMES, (TIMES, "v0", "v3"), (SUM, "v0", "v1", "v2")),
        "gradient": {0: 0, 1: 0, 2: 1, 3: 0},
        "constraints": [
            (TIMES, (TIMES, "v0", "v1"), (TIMES, "v2", "v3")),
            (SUM, *((POWER, f"v{j}", 2) for j in range(4))),
        ],
        "jacobian": [dict.fromkeys(range(4), 0)] * 2,
        "ranges": [(25, np.inf), (40, 40)],
        "bounds": [(1, 5)] * 4,
    }
    return nl_bytes([1, 5, 5, 1], **parts | changes)
