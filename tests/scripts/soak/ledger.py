"""Remembers every run that the API has shown, and demands that it stays as it was."""

import hashlib
import sqlite3
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from harness.processes import Json, expect
from loopbench_client import API, Client

from .keeper import Keeper
from .progress import Progress
from .reference import Point, complaints, is_rounded

Plan = list[tuple[Point, str]]


@dataclass(frozen=True)
class Shown:
    run: Json
    digest: str


def digest(client: Client, run: Json) -> str:
    """Of what is stored beside a run. An envelope is made from every sample of its shot."""
    parts = ["transcript"]
    if run["state"] == "done":
        last_shot = run["step"]["shots"] if run["step"] else 0
        parts += ["spectrum", "cycles", "waveform?points=500"]
        parts += [f"waveform?points=500&shot={last_shot}"] if last_shot else []
    replies = (client.request("GET", f"{API}/runs/{run['id']}/{part}") for part in parts)
    return hashlib.sha256(b"".join(replies)).hexdigest()


class Ledger:
    def __init__(self, keeper: Keeper, progress: Progress) -> None:
        self._keeper, self._progress = keeper, progress
        self._plans: dict[int, Plan] = {}
        self._shown: dict[int, dict[int, Shown]] = {}

    def expect_campaign(self, number: int, plan: Plan) -> None:
        expect(number not in self._plans, f"two campaigns were given the id {number}")
        self._plans[number], self._shown[number] = plan, {}

    def look(self, number: int, may_be_rounded: Callable[[], bool]) -> None:
        for run in self._listed(number):
            if run["id"] not in self._shown[number]:
                self._progress.result_shown.set()
                self._shown[number][run["id"]] = Shown(run, self._digest(run))
                if run["state"] == "done":
                    self._judge(run, may_be_rounded)

    def check_whole(self, number: int) -> None:
        """Each run of a finished campaign was done exactly once."""
        campaign = self._keeper.ask(lambda client: client.get(f"{API}/campaigns/{number}"))
        done = sorted(run["sequence"] for run in self._listed(number) if run["state"] == "done")
        if done != list(range(len(self._plans[number]))) or campaign["runs_done"] != len(done):
            self._progress.problem(f"campaign {number} has the runs {done}: {campaign}")

    def check_all(self) -> None:
        campaigns = self._keeper.ask(lambda client: list(client.items(f"{API}/campaigns")))
        if strays := {campaign["id"] for campaign in campaigns} ^ self._plans.keys():
            self._progress.problem(f"campaigns lost or doubled: {strays}")
        for number, runs in self._shown.items():
            self.check_whole(number)
            for shown in runs.values():
                if self._digest(shown.run) != shown.digest:
                    self._progress.problem(f"the data of run {shown.run['id']} has changed")

    def _listed(self, number: int) -> list[Json]:
        path = f"{API}/campaigns/{number}/runs"
        runs: list[Json] = self._keeper.ask(lambda client: list(client.items(path)))
        for shown in self._shown[number].values():
            expect(shown.run in runs, f"run {shown.run['id']} was lost or changed")
        return runs

    def _digest(self, run: Json) -> str:
        return self._keeper.ask(lambda client: digest(client, run))

    def _judge(self, run: Json, may_be_rounded: Callable[[], bool]) -> None:
        progress = self._progress
        point, experiment = self._plans[run["campaign_id"]][run["sequence"]]
        if run["attempts"] > 1:
            progress.count("results that took more than one attempt")
        if is_rounded(run, point) and may_be_rounded():
            progress.count("results at a rounded setting, for which there is no reference")
            return
        path = f"{API}/runs/{run['id']}/cycles"
        cycles = self._keeper.ask(lambda client: client.get(path))["items"]
        for complaint in complaints(run, cycles, point, experiment):
            progress.problem(f"run {run['id']} of campaign {run['campaign_id']}: {complaint}")
        progress.count("results held against the reference")


def check_database(path: Path, progress: Progress) -> None:
    with closing(sqlite3.connect(path)) as database:
        if (found := database.execute("PRAGMA integrity_check").fetchall()) != [("ok",)]:
            progress.problem(f"integrity_check: {found}")
        if found := database.execute("PRAGMA foreign_key_check").fetchall():
            progress.problem(f"foreign_key_check: {found}")
    if "panicked" in path.with_suffix(".log").read_text():
        progress.problem("the daemon's log has a panic")
