"""The arguments of a command that solves."""

import os

_FLAGS = ("-AMPL", "--json", "--plot")
_IMAGES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")


class Request:
    """Flags, options and the remaining words, which may come in any order. Reading them does not load NumPy."""

    def __init__(self, arguments: list[str], as_ipopt: bool = False) -> None:
        self.as_ipopt, self.sol = as_ipopt, ""  # the file that -o names
        self.libraries: list[str] = []
        self.words: list[str] = []
        self.write_sol = self.ampl = self.json = False
        self.plot: str | None = None  # empty for the default name
        self.pairs: list[tuple[str, str]] = []
        for previous, argument in zip(["", *arguments], arguments, strict=False):
            if argument.startswith("-"):
                self._take_flag(argument)
            elif previous == "--plot" and argument.lower().endswith(_IMAGES):
                self.plot = argument
            elif (key := argument.partition("="))[1] and not _is_model(argument):
                self.pairs.append((key[0], key[2].strip("\"'")))
            else:
                self.words.append(argument)

    def _take_flag(self, argument: str) -> None:
        flag, _, value = argument.partition("=")
        if argument in ("-AMPL", "-s"):
            self.write_sol, self.ampl = True, self.ampl or argument == "-AMPL"
        elif argument.startswith("-o") and argument[2:]:
            self.write_sol, self.sol = True, argument[2:]
        elif argument.startswith("-i") and argument[2:]:
            self.libraries.append(argument[2:])
        elif argument == "-e":
            pass  # asks AMPL's solvers not to echo the options, which are never echoed here
        elif argument == "--json":
            self.json = True
        elif flag == "--plot":
            self.plot = value
        else:
            from sparsenlp.run._options import nearest

            meant = next((known for known in _FLAGS if known.lower() == flag.lower()), None)
            hint = f"did you mean {meant!r}?" if meant else nearest(flag, _FLAGS)
            raise ValueError(f"unknown flag {argument}: {hint} Options are written key=value; see --help")


def _is_model(argument: str) -> bool:
    """Whether an argument with an equals sign in it names a file."""
    return os.path.isfile(argument) or os.path.isfile(argument + ".nl")
