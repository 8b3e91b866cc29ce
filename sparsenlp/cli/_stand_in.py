"""`sparsenlp stand-in FOLDER` writes a program named ipopt, for clients that look for one."""

import os
import shlex
import sys

from sparsenlp._files import write_whole

_HEAD = b"#!/bin/sh\n# sparsenlp in the place of Ipopt. Delete this file to undo that.\n"
# Without the working directory on the path, a user's file there cannot take the place of a module.
_PROGRAM = "import sys; sys.path[:] = filter(None, sys.path); from sparsenlp.cli import run; sys.exit(run('ipopt'))"
_USAGE = "usage: sparsenlp stand-in FOLDER    writes FOLDER/ipopt, a program that runs sparsenlp"


def stand_in(arguments: list[str]) -> int:
    if arguments in (["-h"], ["--help"]):
        print(_USAGE)
        return 0
    if len(arguments) != 1 or not arguments[0] or arguments[0].startswith("-"):
        raise ValueError(_USAGE)
    folder = os.path.abspath(arguments[0])
    path = os.path.join(folder, "ipopt")
    if os.path.lexists(path) and not _is_ours(path):
        raise ValueError(f"{path} exists and is not a stand-in, so it is left alone: choose another folder")
    os.makedirs(folder, exist_ok=True)
    write_whole(path, [_HEAD, os.fsencode(f'exec {shlex.join([sys.executable, "-c", _PROGRAM])} "$@"\n')])
    mode = os.stat(path).st_mode
    os.chmod(path, mode | (mode & 0o444) >> 2)  # whoever may read it may run it
    print(path)
    if folder not in map(os.path.abspath, os.get_exec_path()):
        print(f'To let programs find it: export PATH={shlex.quote(folder)}:"$PATH"', file=sys.stderr)
    return 0


def _is_ours(path: str) -> bool:
    if os.path.islink(path) or not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(len(_HEAD)) == _HEAD
