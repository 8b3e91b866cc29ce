"""`python -m sparsenlp` is the `sparsenlp` command."""

import sys

from sparsenlp.cli import main

sys.exit(main())
