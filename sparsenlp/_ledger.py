"""What one solve has spent, and may still spend."""

import math
from collections import defaultdict
from collections.abc import Callable
from time import perf_counter
from typing import TypeVar

from sparsenlp._ext._core import OutOfTime, call_within

__all__ = ["Ledger", "OutOfTime"]

T = TypeVar("T")


class Ledger:
    """Counts of events and seconds of work, each by name, and the deadline."""

    def __init__(self, time_limit: float | None = None) -> None:
        self.restart(time_limit, perf_counter())

    def restart(self, time_limit: float | None, started: float) -> None:
        """Forgets all, for a solve that began at this perf_counter()."""
        self.counts: defaultdict[str, int] = defaultdict(int)
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self.started, self.deadline = started, math.inf if time_limit is None else started + time_limit

    def times(self) -> dict[str, float]:
        """As a Result gives them."""
        total, spent = self.elapsed, {name: self.seconds[name] for name in ("derivatives", "factorization")}
        return {"total": total, **spent, "other": total - sum(spent.values())}

    def charge(self, event: str, account: str, since: float) -> None:
        """Counts one event, and books the time since the given perf_counter() on the account."""
        self.counts[event] += 1
        self.seconds[account] += perf_counter() - since

    def check_time(self) -> None:
        if perf_counter() > self.deadline:
            raise OutOfTime

    def in_time(self, function: Callable[..., T], *arguments: object) -> T:
        """Calls the function, and lets the deadline stop the native factorization or analysis that it runs."""
        return call_within(self.remaining, function, *arguments)

    @property
    def elapsed(self) -> float:
        return perf_counter() - self.started

    @property
    def remaining(self) -> float:
        return self.deadline - perf_counter()
