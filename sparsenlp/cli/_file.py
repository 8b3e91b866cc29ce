"""`sparsenlp MODEL.nl`. The file is parsed on a second thread while this one imports NumPy and the solver."""

import contextlib
import os
import threading

from sparsenlp._ext._model import NlFile
from sparsenlp._files import find_file, read_bytes, stem_of
from sparsenlp.cli._quick_numpy import import_numpy
from sparsenlp.cli._request import Request


def solve_file(arguments: list[str], as_ipopt: bool, own_process: bool) -> int:
    request = Request(arguments, as_ipopt)
    if len(request.words) != 1:
        found = f"found {' and '.join(request.words)}" if request.words else "found none"
        raise ValueError(f"expected one model file, {found}. Options are written key=value; see --help")
    (path,) = request.words
    if (stem := stem_of(path)) == path:
        path = find_file(stem, ".nl") or path
    parsed: list[NlFile] = []
    reader = threading.Thread(target=_parse_quietly, args=(path, parsed), daemon=True)
    reader.start()
    if own_process and request.plot is None:
        import_numpy()

    from sparsenlp.cli._solve import report, settings, solving
    from sparsenlp.interfaces._ampl import answer
    from sparsenlp.interfaces._sol import SolFile

    options = settings(request)
    sol = SolFile(request.sol or stem + ".sol", as_ipopt, bare=bool(request.sol) and not request.ampl)
    libraries = "\n".join([*request.libraries, os.environ.get("AMPLFUNC", "")])
    reader.join()
    with solving(request):
        result = answer(path, options, sol if request.write_sol else None, request.ampl or as_ipopt, libraries, parsed)
    report(result, request, options, stem)
    return 0 if request.ampl or request.sol or as_ipopt or result.success else 1


def _parse_quietly(path: str, parsed: list[NlFile]) -> None:
    """After a failure the caller reads the file again, and reports the error."""
    with contextlib.suppress(OSError, ValueError, MemoryError):
        if os.path.isfile(path):
            parsed.append(NlFile(read_bytes(path)))
