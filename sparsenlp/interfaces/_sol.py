"""AMPL's .sol files, which Pyomo and JuMP read too."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sparsenlp import __version__
from sparsenlp._ext._model import listing
from sparsenlp._files import write_whole
from sparsenlp._types import Mask
from sparsenlp.interfaces._ipopt_verdicts import VERDICTS
from sparsenlp.run._result import Result

_REAL_VALUES_OF_VARIABLES = 4  # the kind of a suffix


class SolFile(NamedTuple):
    path: str
    as_ipopt: bool = False  # with Ipopt's message, on the second line, and both suffixes in its order
    bare: bool = False  # it ends with x: no result code and no suffixes


def write_sol(file: SolFile, header: dict[str, Any], bounded: tuple[Mask, Mask], result: Result) -> None:
    """`header` is that of the .nl file, whose writer expects its options back. `bounded` marks the variables that have
    a lower bound, and those that have an upper one."""
    write_whole(file.path, _pieces(file, header, bounded, result))


def _pieces(file: SolFile, header: dict[str, Any], bounded: tuple[Mask, Mask], result: Result) -> Iterator[bytes]:
    options, sizes, verdict = header["options"], [header[size] for size in "mmnn"], VERDICTS[result.status]
    if options[1:2] == [3]:
        numbers = [len(options) + 2, *options, *sizes, header["bound_tolerance"]]
    else:
        numbers = [len(options), *options, *sizes]
    if file.as_ipopt:
        lines = [" ", f"sparsenlp {__version__}: {verdict.sol}", ""]
    else:
        lines = [f"sparsenlp {__version__}: {result.status}; {' '.join(result.message.split())}", ""]
    lines += ["Options", *map(str, numbers)] if options else []
    yield "".join(f"{line}\n" for line in lines).encode(errors="backslashreplace")

    sign = 1.0 if header["maximize"] else -1.0
    yield listing(sign * result.y)
    yield listing(np.ascontiguousarray(result.x))
    if file.bare:
        return
    yield f"objno 0 {verdict.ampl_code}\n".encode()
    suffixes = [("ipopt_zL_out", bounded[0], np.minimum), ("ipopt_zU_out", bounded[1], np.maximum)]
    for name, has_bound, part in suffixes[::-1] if file.as_ipopt else suffixes:
        index = np.flatnonzero(has_bound).astype(np.int32)
        if len(index) or file.as_ipopt:
            yield f"suffix {_REAL_VALUES_OF_VARIABLES} {len(index)} {len(name) + 1} 0 0\n{name}\n".encode()
            yield listing(sign * part(result.z[index], 0.0), index)
