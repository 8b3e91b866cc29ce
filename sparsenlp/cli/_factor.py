"""`sparsenlp factor`: factors the matrices in files with any backends, side by side."""

import argparse
import json
import os
from collections.abc import Callable
from typing import Any, NoReturn

from sparsenlp.cli._matrix_files import read_matrix, stem_of_matrix
from sparsenlp.cli._measure import installed_backends, measure
from sparsenlp.cli._request import _IMAGES
from sparsenlp.cli._solve import _plain
from sparsenlp.cli._spy import draw_patterns
from sparsenlp.linalg import backends
from sparsenlp.run._options import nearest
from sparsenlp.run._plot import pyplot

_KEYS = ("backend", "backends", "threads", "repeat")


def duration(seconds: float) -> str:
    unit, name = (1, "s") if seconds >= 0.9995 else (1e-3, "ms") if seconds >= 0.9995e-3 else (1e-6, "us")
    return f"{seconds / unit:.3g} {name}" if seconds < 999 else f"{seconds:.0f} s"


# Each row of the table: its label, its field in a report or among the report's times, and how to show a value.
_ROWS: list[tuple[str, str, Callable[[Any], str]]] = [
    ("inertia (+, -, 0)", "inertia", lambda counts: ", ".join(map(str, counts.values()))),
    ("ordering", "ordering", str),
    ("entries in L", "entries", "{:,}".format),
    ("fill", "fill", "{:.2f}".format),
    ("largest front", "largest_front", "{:,}".format),
    ("delayed pivots", "delayed", "{:,}".format),
    ("2x2 pivots", "two_by_two", "{:,}".format),
    ("memory", "bytes", lambda count: f"{count / 1e6:,.2f} MB"),
    ("analysis", "analysis", duration),
    ("factorization", "factorization", duration),
    ("refactorization", "refactorization", duration),
    ("  GFLOP/s", "gflops", "{:.2f}".format),
    ("solve", "solve", duration),
    ("  backward error", "unrefined_backward_error", "{:.1e}".format),
    ("refined solve", "refined_solve", duration),
    ("  backward error", "backward_error", "{:.1e}".format),
    ("  relative residual", "relative_residual", "{:.1e}".format),
]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see sparsenlp factor --help")


def _count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 10**6:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 to 1000000, not {text!r}")
    return int(text)


def _parse(arguments: list[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="sparsenlp factor",
        description="Factors symmetric matrices, and reports inertia, fill, time per phase and backward error.",
        epilog="Options may also be written key=value. The exit code is 1 if every backend fails on a matrix.",
    )
    add, names = parser.add_argument, ", ".join(backends.NAMES[1:])
    add("matrices", nargs="+", metavar="MATRIX.mtx", help="Matrix Market, Rutherford-Boeing, .mat, .npz or .tar.gz")
    add("--backend", "--backends", action="append", metavar="NAMES", help=f"any of {names} with commas between, or all")
    add("--threads", type=_count, metavar="N", help="for the native backend; by default every processor")
    add("--repeat", type=_count, metavar="N", help="time the best of N refactorizations and solves")
    add("--json", action="store_true", help="print a line of JSON for each matrix")
    add("--plot", nargs="?", const="", metavar="FILE", help="draw the pattern and L, by default to MATRIX.png")
    for k, argument in enumerate(arguments):
        if argument.partition("=")[0] in _KEYS and "=" in argument and not os.path.exists(argument):
            arguments[k] = f"--{argument}"
        elif argument == "--plot" and not "".join(arguments[k + 1 : k + 2]).lower().endswith(_IMAGES):
            arguments[k] = "--plot="  # what follows is a matrix, and must not be overwritten
    options = parser.parse_intermixed_args(arguments)
    if options.plot and len(options.matrices) > 1:
        parser.error("one picture cannot show several matrices: give --plot without a name")
    return options


def _load_backends(wanted: list[str]) -> list[str]:
    names: list[str] = []
    for name in ",".join(wanted).lower().replace(",", " ").split() or ["native"]:
        if name != "all" and name not in backends.NAMES:
            raise ValueError(f"unknown backend {name!r}: {nearest(name, [*backends.NAMES, 'all'])}")
        names += installed_backends() if name == "all" else [name]
    for name in names:
        backends.load(name)
    return list(dict.fromkeys(names))


def _print_table(summary: dict[str, Any]) -> None:
    print(f"{summary['matrix']}: order {summary['order']:,}, {summary['entries']:,} entries in a triangle")
    reports = [{**report, **report["seconds"]} for report in summary["results"] if "error" not in report]
    rows = [["", *(report["backend"] for report in reports)]]
    for label, field, show in _ROWS:
        rows.append([label, *("-" if report[field] is None else show(report[field]) for report in reports)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for label, *cells in rows if reports else ():
        print(label.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="   ")
    for report in summary["results"]:
        if "error" in report:
            print(f"{report['backend']} failed: {report['error']}")
        elif report["warning"]:
            print(f"{report['backend']} is inaccurate: {report['warning']}")


def _factor_file(path: str, names: list[str], options: argparse.Namespace) -> bool:
    lower, reports, factors = read_matrix(path), [], None
    for name in names:
        report, F = measure(lower, name, options.threads, options.repeat)
        reports.append(report)
        if options.plot is not None and F is not None and factors is None:
            factors = name, F.factors()[0]
        del F  # before the next backend needs the memory
    summary = {"matrix": path, "order": lower.shape[0], "entries": lower.nnz, "results": reports}
    if options.json:
        print(json.dumps(_plain(summary)), flush=True)
    else:
        _print_table(summary)
    if factors is not None:
        draw_patterns(os.path.basename(path), lower, *factors, options.plot or stem_of_matrix(path) + ".png")
    return any("error" not in report and not report["warning"] for report in reports)


def factor(arguments: list[str]) -> int:
    options = _parse(list(arguments))
    names = _load_backends(options.backend or [])
    if options.plot is not None:  # a missing library should show before the work, not after it
        pyplot().switch_backend("agg")
    factored: list[bool] = []
    for path in options.matrices:
        if factored and not options.json:
            print()
        factored.append(_factor_file(path, names, options))
    return 0 if all(factored) else 1
