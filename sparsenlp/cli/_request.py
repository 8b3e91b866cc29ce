"""The arguments of a command that solves."""

import os
from typing import Any

from sparsenlp.interfaces._ipopt_options import split_options, translate_options
from sparsenlp.methods._options import nearest

_FLAGS = ("-AMPL", "--json", "--plot")
_IMAGES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")


class Request:
    """Flags, options and the remaining words, which may come in any order."""

    def __init__(self, arguments: list[str]) -> None:
        self.words: list[str] = []
        self.write_sol = self.ampl = self.json = False
        self.plot: str | None = None  # empty for the default name
        pairs = split_options(os.environ.get("sparsenlp_options", ""))  # noqa: SIM112 (AMPL's convention)
        for previous, argument in zip(["", *arguments], arguments, strict=False):
            if argument.startswith("-"):
                self._take_flag(argument)
            elif previous == "--plot" and argument.lower().endswith(_IMAGES):
                self.plot = argument
            elif (key := argument.partition("="))[1] and not _is_model(argument):
                pairs.append((key[0], key[2].strip("\"'")))
            else:
                self.words.append(argument)
        wanted = [value for name, value in pairs if name == "wantsol"]
        self.write_sol |= bool(wanted) and wanted[-1].endswith(tuple("13579"))
        options = translate_options(pair for pair in pairs if pair[0] != "wantsol")
        self.options: dict[str, Any] = {"verbose": not self.json, **options}

    def _take_flag(self, argument: str) -> None:
        flag, _, value = argument.partition("=")
        if argument in ("-AMPL", "-s"):
            self.write_sol, self.ampl = True, self.ampl or argument == "-AMPL"
        elif argument == "--json":
            self.json = True
        elif flag == "--plot":
            self.plot = value
        else:
            meant = next((known for known in _FLAGS if known.lower() == flag.lower()), None)
            hint = f"did you mean {meant!r}?" if meant else nearest(flag, _FLAGS)
            raise ValueError(f"unknown flag {argument}: {hint} Options are written key=value; see --help")


def _is_model(argument: str) -> bool:
    """Whether an argument with an equals sign in it names a file."""
    return os.path.isfile(argument) or os.path.isfile(argument + ".nl")
