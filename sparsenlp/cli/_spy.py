"""A picture of a matrix beside its factor."""

import numpy as np

from sparsenlp._types import Sparse, Vector
from sparsenlp.cli._measure import mirrored
from sparsenlp.run._plot import pyplot

_PIXELS = 400


def _density(matrix: Sparse) -> Vector:
    """The entries under each pixel, on a logarithmic scale that keeps a single one visible. Empty pixels are NaN."""
    entries, n = matrix.tocoo(), max(matrix.shape[0], 1)
    side = min(n, _PIXELS)
    rows, columns = (places.astype(np.int64) * side // n for places in (entries.row, entries.col))
    counts = np.bincount(rows * side + columns, minlength=side * side).reshape(side, side)
    return np.where(counts, 0.5 + 0.5 * np.log1p(counts) / np.log1p(counts.max(initial=1)), np.nan)


def draw_patterns(name: str, lower: Sparse, backend: str, L: Sparse, path: str) -> None:
    figure, panels = pyplot().subplots(1, 2, figsize=(10, 5.2), layout="constrained")
    end = max(lower.shape[0], 1) + 0.5
    titles = name.replace("$", r"\$"), f"L from the {backend} backend"
    for panel, title, matrix in zip(panels, titles, (mirrored(lower), L), strict=True):
        panel.imshow(_density(matrix), "Blues", vmin=0, vmax=1, extent=(0.5, end, end, 0.5), interpolation="nearest")
        panel.set_title(f"{title}: {matrix.nnz:,} entries")
    figure.savefig(path, dpi=120)
    pyplot().close(figure)
