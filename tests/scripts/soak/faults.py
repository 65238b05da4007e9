"""Injects faults into the benches that are at work, the rarest kinds first."""

import threading
import time
from collections import Counter

from .benches import Bench
from .progress import FAULTS, KILLS, Progress

PATIENCE_S = 4.0
"""For a fault's chance to come. Some kinds have to wait for a new connection."""

OFTEN_OFFERED = {"disconnect", "silent", "lost_reply", "late_reply", "stale_reply", "unknown_query"}
"""Every message is a chance for these, so they can be put off to any point of a run."""

Kind = tuple[str, str]
"""A device, and one of its faults."""

TRIPS = [("supply", "protection_trip"), ("load", "protection_trip"), ("board", "overvoltage")]
COVERS = [("board", "reset"), *((device, "disconnect") for device in ("board", "load", "supply"))]
"""Passing faults, whose retry could hide a trip that comes at the same time."""
OVERLAP_SHARE = 0.15


def fired_on(bench: Bench) -> Counter[Kind]:
    """By the simulator's own count."""
    ledger = bench.simulator.control.get("/faults")
    return Counter(
        {
            (device, kind): count
            for device, counts in ledger.items()
            if device != "pending"
            for kind, count in counts.items()
        }
    )


class Saboteur:
    def __init__(self, benches: list[Bench], progress: Progress) -> None:
        self._progress = progress
        self._fired = {bench.name: fired_on(bench) for bench in benches}
        self._due = {bench.name: 0.0 for bench in benches}
        self._tried: Counter[Kind] = Counter()
        self._lock = threading.Lock()

    def fired(self) -> Counter[Kind]:
        total: Counter[Kind] = Counter()
        for counts in self._fired.values():
            total.update(counts)
        return total

    def has_rounded(self, bench: Bench) -> bool:
        return fired_on(bench)["board", "rounded_setting"] > 0

    def act(self, bench: Bench) -> None:
        """Called again and again while a campaign runs. It keeps pace with the kills."""
        now, progress = time.monotonic(), self._progress
        if now < self._due[bench.name]:
            return
        self.heal(bench)
        if progress.is_over() or progress.share(FAULTS) > progress.share(KILLS) + progress.lead:
            self._due[bench.name] = now + 0.5
            return
        if bench.fault_dice.random() < OVERLAP_SHARE:
            self._inject_a_covered_trip(bench)
        else:
            for _ in range(bench.fault_dice.randint(1, 3)):
                self._inject(bench)
        self._due[bench.name] = now + bench.fault_dice.uniform(0.5, 1) * PATIENCE_S

    def heal(self, bench: Bench) -> None:
        """Drops what has not fired, ends what lasts, and counts."""
        bench.simulator.control.request("DELETE", "/faults")
        fired = fired_on(bench)
        self._progress.count(FAULTS, fired.total() - self._fired[bench.name].total())
        self._fired[bench.name] = fired

    def _inject_a_covered_trip(self, bench: Bench) -> None:
        dice, offered = bench.fault_dice, self._fired[bench.name]
        covers = dice.sample([kind for kind in COVERS if kind in offered], dice.randint(1, 2))
        faults = [*covers, dice.choice([kind for kind in TRIPS if kind in offered])]
        dice.shuffle(faults)
        for device, kind in faults:
            fault = {"device": device, "kind": kind, "ms": dice.choice([50, 200, 500])}
            bench.simulator.control.post("/faults", fault)
        self._progress.count("trips injected together with other faults")
        self._progress.note(f"{bench.name}: injected {faults} at once")

    def _inject(self, bench: Bench) -> None:
        dice, fired = bench.fault_dice, self.fired()
        draws = {kind: dice.random() for kind in self._fired[bench.name]}
        with self._lock:
            # Tries count a little too, or a kind that seldom gets its chance would take every turn.
            chosen = min(draws, key=lambda it: fired[it] + 0.25 * self._tried[it] + draws[it])
            self._tried[chosen] += 1
        device, kind = chosen
        latest = (60 if device == "scope" else 8) if kind in OFTEN_OFFERED else 1
        fault = {
            "device": device,
            "kind": kind,
            "after": dice.randint(0, latest) if fired[chosen] else 0,
            # Both sides of the timeouts and of the watchdog's time.
            "ms": dice.choice([50, 200, 500, 1000, 2000]),
        }
        bench.simulator.control.post("/faults", fault)
        self._progress.note(f"{bench.name}: injected {fault}")
