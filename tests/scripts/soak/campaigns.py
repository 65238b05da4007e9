"""Plays the user: submits campaigns, fits parts when asked, and resumes what has stopped."""

import random
import time
import uuid
from dataclasses import dataclass
from queue import SimpleQueue

from harness.processes import PATIENCE_S, Json, expect, wait_until
from loopbench_client import API, Client

from .benches import Bench
from .faults import Saboteur, fired_on
from .keeper import Keeper
from .ledger import Ledger
from .progress import Progress
from .reference import POINTS, Point

UNCONFIRMED = "NOT CONFIRMED OFF"
MOST_FAILURES_OF_A_RUN = 12
STARVING_AFTER_S = 40
"""On a busy machine a run can outlast every life of the daemon, so it is then left in peace."""


def run_campaigns(
    free: "SimpleQueue[Bench]",
    keeper: Keeper,
    ledger: Ledger,
    saboteur: Saboteur,
    progress: Progress,
) -> None:
    while not progress.is_over():
        bench = free.get()
        User(bench, keeper, ledger, saboteur, progress).see_a_campaign_through()
        free.put(bench)


def draw(bench: str, dice: random.Random) -> tuple[Json, list[tuple[Point, str]]]:
    """A campaign, and the point and experiment of each of its runs in order."""
    points = dice.sample(POINTS, dice.randint(2, 3))
    experiments = [{"kind": "steady_state"}]
    if dice.random() < 0.4:
        experiments.append({"kind": "command_step", "by": "1 A"})
    campaign = {
        "name": "Soak",
        "bench": bench,
        # Time with the converter on, at no cost to the processor.
        "settle": "0.4 s",
        "settings": {"current_command": "6 A"},
        "load": {"mode": "cv", "level": "2 V"},
        "sweep": [point.sweep() for point in points],
        "experiments": experiments,
    }
    return campaign, [(point, each["kind"]) for point in points for each in experiments]


@dataclass
class User:
    bench: Bench
    keeper: Keeper
    ledger: Ledger
    saboteur: Saboteur
    progress: Progress

    def see_a_campaign_through(self) -> None:
        spec, plan = draw(self.bench.name, self.bench.campaign_dice)
        trips_known = self._kept_trips()
        key = uuid.uuid4().hex
        number = self.keeper.ask(lambda client: client.submit(spec, key))["id"]
        self.ledger.expect_campaign(number, plan)
        path = f"{API}/campaigns/{number}"
        runs_done, failures, advanced_at = -1, 0, 0.0
        while not self.progress.abandoned.wait(0.15):
            campaign = self.keeper.ask(lambda client: client.get(path))
            self.ledger.look(number, lambda: self.saboteur.has_rounded(self.bench))
            if campaign["runs_done"] > runs_done:
                runs_done, failures, advanced_at = campaign["runs_done"], 0, time.monotonic()
                self.progress.starving.discard(number)
            waited_s = time.monotonic() - advanced_at
            failures += campaign["state"] in ("failed", "paused")
            is_alive = (
                waited_s < STARVING_AFTER_S + 2 * PATIENCE_S and failures <= MOST_FAILURES_OF_A_RUN
            )
            expect(is_alive, f"this campaign is stuck: {campaign}")
            match campaign["state"]:
                case "queued" | "running" if waited_s > STARVING_AFTER_S:
                    self.progress.starving.add(number)
                    self.saboteur.heal(self.bench)
                case "queued" | "running":
                    self.saboteur.act(self.bench)
                case "waiting":
                    self._fit_parts(number)
                case "failed" | "paused":
                    self._recover(campaign)
                    trips_known = self._kept_trips()
                    self.keeper.ask(lambda client: client.post(f"{path}/resume"))
                case state:
                    expect(state == "done", f"campaign {number} is {state}")
                    self.bench.check_off(f"when campaign {number} was done", self.progress)
                    if self._kept_trips() > trips_known:
                        self.progress.problem(f"campaign {number} went on after its supply tripped")
                    self.saboteur.heal(self.bench)
                    self.ledger.check_whole(number)
                    self.progress.count("campaigns")
                    return

    def _kept_trips(self) -> int:
        """Only a supply keeps its trip through every other fault, and through a kill."""
        return fired_on(self.bench)["supply", "protection_trip"]

    def _recover(self, campaign: Json) -> None:
        """A bench may be left on only if the error says so, and only until it answers again."""
        self.progress.count(f"times that a campaign was {campaign['state']} and was resumed")
        self.progress.note(f"campaign {campaign['id']} {campaign['state']}: {campaign['error']}")
        when = f"when campaign {campaign['id']} was {campaign['state']}"
        if UNCONFIRMED in campaign["error"] or UNCONFIRMED in str(self._status()["faults"]):
            self.progress.count("failures that reported a device not confirmed off")
            self.saboteur.heal(self.bench)
            wait_until(self._is_idle, f"{self.bench.name} to be made safe {when}")
        self.bench.check_off(when, self.progress)
        self.saboteur.heal(self.bench)

    def _status(self) -> Json:
        status: Json = self.keeper.ask(
            lambda client: client.get(f"{API}/benches/{self.bench.name}")
        )
        return status

    def _is_idle(self) -> bool:
        return bool(self._status()["state"] == "idle")

    def _fit_parts(self, number: int) -> None:
        def fit_and_confirm(client: Client) -> None:
            for prompt in client.items(f"{API}/prompts", campaign_id=number):
                self.bench.check_off(f"at prompt {prompt['id']}", self.progress)
                self.bench.simulator.control.post("/parts", prompt["settings"])
                client.post(f"{API}/prompts/{prompt['id']}/confirm", {"by": "the soak"})
                self.progress.count("parts fitted on request")

        self.keeper.ask(fit_and_confirm)
