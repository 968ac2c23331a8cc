"""Where a run's particles and their energy came from and went."""

from collections import defaultdict
from typing import Any

import numpy as np

# Entries that are not changes: what the cap withheld, and the total at the latest snapshot.
CAPPED = "capped"
PRESENT = "present"


class Budget:
    """For each species and entry, a number and an energy in erg. Gains are positive."""

    def __init__(self, plain: dict[str, dict[str, list[float]]] | None = None) -> None:
        self.entries: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(2))
        for species, entries in (plain or {}).items():
            for entry, amount in entries.items():
                self.add(species, entry, amount)

    def add(self, species: str, entry: str, amount: Any) -> None:
        self.entries[species, entry] += amount

    def merge(self, others: list["Budget"]) -> "Budget":
        for other in others:
            for key, amount in other.entries.items():
                self.entries[key] += amount
        return self

    def plain(self) -> dict[str, dict[str, list[float]]]:
        result: dict[str, dict[str, list[float]]] = {}
        for (species, entry), amount in sorted(self.entries.items()):
            result.setdefault(species, {})[entry] = amount.tolist()
        return result


def imbalance(entries: dict[str, list[float]]) -> np.ndarray:
    """Return how far one species' number and energy are from closing, over all that was gained.

    The present total is summed from the stored spectra, independently of the changes.
    """
    changes = np.array([v for entry, v in entries.items() if entry not in (CAPPED, PRESENT)])
    gained = np.maximum(changes, 0).sum(axis=0)
    return np.abs(changes.sum(axis=0) - entries[PRESENT]) / np.where(gained > 0, gained, 1)
