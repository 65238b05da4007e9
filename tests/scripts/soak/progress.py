"""What the soak's threads share: how far it has come, and what has gone wrong."""

import sys
import threading
from collections import Counter

KILLS = "kills"
FAULTS = "faults that fired"


class Progress:
    def __init__(self, kills: int, faults: int, wants_every_kind: bool) -> None:
        self.targets = {KILLS: kills, FAULTS: faults}
        # How far kills or faults may get ahead of the other, as a share of their target.
        self.lead = 2 / kills + 0.02
        self.wants_every_kind = wants_every_kind
        self.counts: Counter[str] = Counter()
        self.problems: list[str] = []
        self.starving: set[int] = set()
        self.abandoned = threading.Event()
        self.result_shown = threading.Event()
        self._lock = threading.Lock()

    def count(self, what: str, by: int = 1) -> None:
        with self._lock:
            self.counts[what] += by

    def share(self, target: str) -> float:
        return self.counts[target] / self.targets[target]

    def is_over(self) -> bool:
        return self.abandoned.is_set() or min(map(self.share, self.targets)) >= 1

    def note(self, text: str) -> None:
        print(f"[{self.counts[KILLS]} kills, {self.counts[FAULTS]} faults] {text}", file=sys.stderr)

    def problem(self, text: str) -> None:
        """The soak goes on, so that one long run shows all that it can."""
        self.problems.append(text)
        self.note(f"PROBLEM {text}")
