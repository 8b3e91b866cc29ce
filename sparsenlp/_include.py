"""Where the C headers are."""

from pathlib import Path


def get_include() -> str:
    """The folder with sparsenlp.h and sparsenlp_capi.h, for an extension's `include_dirs`."""
    package = Path(__file__).resolve().parent
    installed, in_checkout = package / "include", package.parent / "csrc" / "include"
    return str(installed if installed.is_dir() else in_checkout)
