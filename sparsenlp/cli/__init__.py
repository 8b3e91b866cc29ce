"""The `sparsenlp` command. This module imports next to nothing, so that `-v` is quick and errors are caught early."""

import atexit
import gc
import importlib
import os
import sys
import warnings

from sparsenlp import __version__

# The first argument, and the "module:function" here that takes the others and returns the exit code.
_COMMANDS = {
    "demo": "_solve:demo",
    "factor": "_factor:factor",
    "stand-in": "_stand_in:stand_in",
}
_HELP = {"-h", "--help", "-=", "-?"}
BAD_INPUT = 2
# Pyomo takes a program for Ipopt if --version begins with that name and a version. This one's options are understood.
_AS_IPOPT = f"Ipopt 3.14.19 interface of sparsenlp {__version__}"


def main(arguments: list[str] | None = None, program: str = "sparsenlp") -> int:
    """Runs a command line, by default the process's own, and returns its exit code. Named ipopt, it acts as one."""
    own_process = arguments is None
    if arguments is None:
        arguments = sys.argv[1:]
        program = "ipopt" if os.path.basename(sys.argv[0]) == "ipopt" else program
        _prepare_process()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return _dispatch(arguments, program == "ipopt", own_process)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except (ValueError, MemoryError, ImportError) as error:
        return _fail(str(error) or "out of memory")


def run(program: str = "sparsenlp") -> int:
    """The command as a process. It ends without taking the interpreter apart piece by piece."""
    code = main(program=program)
    ctypes = sys.modules.get("ctypes")  # NumPy has loaded it
    if ctypes is None or "mpi4py" in sys.modules:  # MPI is finalized with the interpreter
        return code
    atexit._run_exitfuncs()
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    except (OSError, AttributeError):
        return code
    return int(ctypes.CDLL(None).exit(code))  # unlike os._exit, this lets C libraries finish


def _prepare_process() -> None:
    # OpenBLAS would start a thread for each processor, and they would spin beside ours.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage, and arrays are freed by their reference counts.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # spares the collection at exit
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")


def _dispatch(arguments: list[str], as_ipopt: bool, own_process: bool) -> int:
    first = arguments[0] if arguments else "--help"
    if first in ("-v", "--version"):
        print(_AS_IPOPT if as_ipopt or first == "--version" else f"sparsenlp {__version__}")
        return 0
    if arguments in (["--library"], ["--include"]):
        from sparsenlp._include import get_include, get_library

        print(get_library() if first == "--library" else get_include())
        return 0
    target, rest = (_COMMANDS[first], arguments[1:]) if first in _COMMANDS else ("_file:solve_file", arguments)
    if target.startswith(("_file:", "_solve:")) and _HELP & {first, *rest}:
        target = "_help:show_help"
    module, function = target.split(":")
    command = getattr(importlib.import_module(f"{__name__}.{module}"), function)
    code: int = command(rest, as_ipopt, own_process) if function == "solve_file" else command(rest)
    return code


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    print(f"sparsenlp: warning: {message}", file=sys.stderr)


def _fail(message: str, code: int = BAD_INPUT) -> int:
    print(f"sparsenlp: {message}", file=sys.stderr)
    return code
