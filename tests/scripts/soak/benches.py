"""The simulated benches: between them, every family, transport and board protocol."""

import random
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from harness.processes import Simulator, simulator

from .progress import Progress

LINE_UPS = {
    "tektronix": "--load siglent --supply rigol",
    "rigol": "--load itech --transport vxi11 --board registers --board-over-tcp",
    "siglent": "--load rigol --transport hislip --supply keysight --manual",
    "keysight": "--load itech --supply keysight --board-over-tcp",
    "tektronix-mso5": "--load rigol --transport vxi11 --supply rigol",
    "rigol-mso5000": "--load siglent --transport hislip --board registers",
    "rigol-dho": "--load rigol --board-over-tcp",
}
"""By the scope's family, which also names the bench."""

STARTS_AFTER_A_TRIP = {
    "load": "converter started with no load",
    "supply": "converter started with the supply off",
}


@dataclass
class Bench:
    name: str
    simulator: Simulator
    file: Path
    campaign_dice: random.Random
    fault_dice: random.Random
    unsafe_events_seen: int = 0
    trips_seen: Counter[str] = field(default_factory=Counter)

    def check_off(self, when: str, progress: Progress) -> None:
        """By the simulator's own state, whatever the daemon says."""
        progress.count("times that a bench was checked to be off")
        if parts := self.simulator.switched_on():
            progress.problem(f"{self.name}: {' and '.join(parts)} on {when}")
        events = self.simulator.control.get("/state")["unsafe_events"]
        events, self.unsafe_events_seen = events[self.unsafe_events_seen :], len(events)
        # A device can trip between its last read-back and the converter's start, whatever the
        # daemon does. So each trip that was injected since the last check excuses one such start.
        fired = self.simulator.control.get("/faults")
        for device, event in STARTS_AFTER_A_TRIP.items():
            trips = fired.get(device, {}).get("protection_trip", 0)
            for _ in range(min(trips - self.trips_seen[device], events.count(event))):
                events.remove(event)
                progress.count("starts just after an injected trip of the load or the supply")
            self.trips_seen[device] = trips
        for event in events:
            progress.problem(f"{self.name}: unsafe event, found {when}: {event}")


@contextmanager
def start_bench(binary: Path, name: str, seed: int) -> Iterator[Bench]:
    options = ["--scope", name, "--seed", str(seed), *LINE_UPS[name].split()]
    with simulator(binary, *options, name=name) as simulated:
        bench = simulated.bench()
        # Short, so that a fault costs little time, and long enough for a busy machine.
        for device, timeout in [("scope", "1.5 s"), ("load", "0.7 s"), ("supply", "0.7 s")]:
            bench.get(device, {})["timeout"] = timeout
        bench["board"]["watchdog"] = "1.5 s"
        campaigns, faults = (random.Random(f"{seed} {name} {use}") for use in range(2))
        yield Bench(name, simulated, simulated.write_bench(bench), campaigns, faults)
