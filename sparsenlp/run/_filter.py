"""The filter of Fletcher and Leyffer."""

import math


class Filter:
    """Pairs of violation and objective that a trial point must beat in one or the other. Callers add the margins."""

    def __init__(self, max_violation: float = math.inf) -> None:
        self.max_violation = max_violation
        self.entries: list[tuple[float, float]] = []

    def accepts(self, violation: float, objective: float) -> bool:
        return violation <= self.max_violation and all(violation < v or objective < f for v, f in self.entries)

    def add(self, violation: float, objective: float) -> None:
        self.entries = [(v, f) for v, f in self.entries if v < violation or f < objective]
        self.entries.append((violation, objective))

    def clear(self) -> None:
        self.entries = []
