"""`sparsenlp --help`."""

import textwrap

from sparsenlp.interfaces._ipopt_options import ALIASES, REQUESTS
from sparsenlp.run._options import describe_options

_USAGE = """\
usage: sparsenlp MODEL.nl [key=value ...]          solve a model, with an iteration log
       sparsenlp MODEL[.nl] -AMPL [key=value ...]  the AMPL protocol: also write MODEL.sol
       sparsenlp demo [NAME] [SIZE] [key=value]    solve an example: {examples}
       sparsenlp factor MATRIX.mtx [--help]        inertia, fill, times and backward error of an LDL' factorization
       sparsenlp stand-in FOLDER                   write FOLDER/ipopt, for programs that look for Ipopt
       sparsenlp --library | --include             the path of the shared library, or the folder of its header
       sparsenlp -v                                the version

  --json           print the result as JSON; a log, if asked for, goes to standard error
  --plot[=FILE]    draw the convergence, by default to MODEL.png
  -oFILE           write the duals and x to FILE, in the format of a .sol file
  -iLIBRARY        look for imported functions there, before the libraries in the variable AMPLFUNC

The exit code is 0 for a solution, 1 for any other end of a solve, and 2 for bad input. With -AMPL it is 0 whenever a
.sol file was written. Options come from the command line, then the variable sparsenlp_options, then an option file.
"""
_OWN = [
    ("warm_start", "false", "trust the model's starting point and multipliers"),
    ("option_file_name", "", "a file with `key value` lines; by default sparsenlp.opt or ipopt.opt, if present"),
]


def show_help(arguments: list[str]) -> int:
    from sparsenlp.problems import EXAMPLES

    print(_USAGE.format(examples=", ".join(EXAMPLES)))
    print("options, with their defaults:")
    for name, default, text in [*describe_options(), *_OWN]:
        setting = f"  {name}={'true' if name == 'verbose' else default} "
        print(textwrap.fill(text, 118, initial_indent=setting.ljust(28), subsequent_indent=" " * 28))
    aliases = ", ".join(name for name in [*ALIASES, *REQUESTS] if name != "warm_start")
    print("", textwrap.fill(f"Ipopt's names work too: {aliases}. Its other options get a warning.", 118), sep="\n")
    return 0 if arguments else 2
