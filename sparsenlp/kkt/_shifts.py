"""Which shifts of the Hessian to try, from what the last matrices needed."""

from collections.abc import Iterator

FIRST, SMALLEST, LARGEST = 1e-4, 1e-20, 1e40  # of the shifts, as Wächter and Biegler have them
DECAY, MAX_DECAYS = 3.0, 5  # the first guess is the last shift over a power of this, up to that one
BLIND_GROWTH, NEAR_GROWTH, GROWTH = 100.0, 4.0, 10.0  # after a miss: without a last shift, twice near it, and then
SINGULAR_RECHECK = 12  # matrices: once one needs a dual shift, it is applied untried to so many


class ShiftHistory:
    """Remembers the shifts of a sequence of similar matrices."""

    def __init__(self) -> None:
        self._last = 0.0  # the last shift that was not zero
        self._shifted = 0  # each of these counts matrices in a row: that were shifted,
        self._easy = 0  # that took the first positive shift tried,
        self._singular = 0  # and that needed a dual shift

    @property
    def expects_singular(self) -> bool:
        return self._singular > 0

    def candidates(self, predict: bool, least: float) -> Iterator[float]:
        """Rising shifts from `least`. With `predict`, zero is left out while the recent matrices had no use for it."""
        hopeless = predict and self._shifted >= 2 and self._easy < 2
        if not (least or hopeless):
            yield 0.0
        # The longer the first guess has been enough, the faster it falls.
        shift = max(SMALLEST, least, self._last / DECAY ** min(max(self._easy, 1), MAX_DECAYS) if self._last else FIRST)
        self._easy += 1
        for tries in range(1000):
            if shift > LARGEST:
                return
            yield shift
            self._easy = 0
            shift *= BLIND_GROWTH if not self._last else NEAR_GROWTH if tries < 2 else GROWTH

    def record(self, shift: float, singular: bool) -> None:
        self._last = shift or self._last
        self._shifted, self._easy = (self._shifted + 1, self._easy) if shift else (0, 0)
        self._singular = (self._singular + 1) % SINGULAR_RECHECK if singular else 0
