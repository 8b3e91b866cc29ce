"""Where the C headers and the shared library are."""

import os
import sys

_PACKAGE = os.path.dirname(os.path.realpath(__file__))


def get_include() -> str:
    """The folder with sparsenlp.h and sparsenlp_capi.h, for a compiler's -I or an extension's `include_dirs`.

    Examples
    --------
    >>> import os, sparsenlp
    >>> "sparsenlp.h" in os.listdir(sparsenlp.get_include())
    True
    """
    installed = os.path.join(_PACKAGE, "include")
    return installed if os.path.isdir(installed) else os.path.join(os.path.dirname(_PACKAGE), "csrc", "include")


def get_library() -> str:
    """The path of a shared library that needs no Python.

    It has every function of sparsenlp.h, and the entry points of HSL's MA97 that Ipopt loads from its option hsllib.

    Examples
    --------
    >>> import ctypes, sparsenlp
    >>> message = ctypes.CDLL(sparsenlp.get_library()).snlp_status_message
    >>> message.restype = ctypes.c_char_p
    >>> b"memory" in message(1)
    True
    """
    return os.path.join(_PACKAGE, "lib", "libsparsenlp" + (".dylib" if sys.platform == "darwin" else ".so"))
