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
    "realistic": "--realistic --load itech --supply rigol",
}
"""By the bench's name, which for all but the last is its scope's family."""


@dataclass
class Bench:
    name: str
    simulator: Simulator
    file: Path
    campaign_dice: random.Random
    fault_dice: random.Random
    events_seen: Counter[str] = field(default_factory=Counter)
    excuses_seen: Counter[str] = field(default_factory=Counter)

    def check_off(self, when: str, progress: Progress) -> None:
        """By the simulator's own state, whatever the daemon says."""
        progress.count("times that a bench was checked to be off")
        if parts := self.simulator.switched_on():
            progress.problem(f"{self.name}: {' and '.join(parts)} on {when}")
        state = self.simulator.control.get("/state")
        events = Counter[str](state["unsafe_events"]) - self.events_seen
        # A device can trip between its last read-back and the converter's start, whatever the
        # daemon does. The simulator knows which starts those were.
        excuses = Counter[str](state["unavoidable_events"]) - self.excuses_seen
        self.events_seen += events
        self.excuses_seen += excuses
        progress.count("starts after a trip that came after the last read-back", excuses.total())
        for event in (events - excuses).elements():
            progress.problem(f"{self.name}: unsafe event, found {when}: {event}")


@contextmanager
def start_bench(binary: Path, name: str, seed: int) -> Iterator[Bench]:
    scope = "keysight" if name == "realistic" else name
    options = ["--scope", scope, "--seed", str(seed), *LINE_UPS[name].split()]
    with simulator(binary, *options, name=name) as simulated:
        bench = simulated.bench()
        # Short, so that a fault costs little time, and long enough for a busy machine.
        for device, timeout in [("scope", "1.5 s"), ("load", "0.7 s"), ("supply", "0.7 s")]:
            bench.get(device, {})["timeout"] = timeout
        bench["board"]["watchdog"] = "1.5 s"
        campaigns, faults = (random.Random(f"{seed} {name} {use}") for use in range(2))
        yield Bench(name, simulated, simulated.write_bench(bench), campaigns, faults)
