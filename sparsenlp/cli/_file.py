"""`sparsenlp MODEL.nl`. The file is parsed on a second thread while this one imports NumPy and the solver."""

import contextlib
import os
import threading

from sparsenlp._ext._model import NlFile
from sparsenlp._files import find_file, read_bytes, stem_of
from sparsenlp.cli._request import Request


def solve_file(arguments: list[str]) -> int:
    request = Request(arguments)
    if len(request.words) != 1:
        found = f"found {' and '.join(request.words)}" if request.words else "found none"
        raise ValueError(f"expected one model file, {found}. Options are written key=value; see --help")
    (path,) = request.words
    if (stem := stem_of(path)) == path:
        path = find_file(stem, ".nl") or path
    parsed: list[NlFile] = []
    reader = threading.Thread(target=_parse_quietly, args=(path, parsed), daemon=True)
    reader.start()

    from sparsenlp.cli._solve import report, settings, solve_with
    from sparsenlp.interfaces._sol import write_sol
    from sparsenlp.model._nl import parse, problem_of

    options = settings(request)
    reader.join()
    file = parsed.pop() if parsed else parse(read_bytes(path), path)
    problem, header = problem_of(file, path), file.header()
    del file
    result = solve_with(problem, request, options)
    if request.write_sol:
        write_sol(stem + ".sol", problem, header, result)
    report(result, request, options, stem)
    return 0 if request.ampl or result.success else 1


def _parse_quietly(path: str, parsed: list[NlFile]) -> None:
    """After a failure the caller reads the file again, and reports the error."""
    with contextlib.suppress(OSError, ValueError, MemoryError):
        if os.path.isfile(path):
            parsed.append(NlFile(read_bytes(path)))
