"""`python -m sparsenlp` is the `sparsenlp` command."""

import sys

from sparsenlp.cli import run

sys.exit(run())
